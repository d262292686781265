"""The parts that a match may use, as tables: their ranges, standard values, losses and tolerances.

The tables are read from the `Model` of a ladder that has every part, so the screen sees the same ports and
the same losses as `check` does.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from circuitopt._util._arrays import Complexes, Floats, Ints, nearest
from circuitopt.circuit._elements import termination_keys
from circuitopt.circuit._parasitics import impedance_of
from circuitopt.circuit._plain import plain_elements
from circuitopt.circuit.expr._expr import S, evaluate
from circuitopt.circuit.topology._ports import terminals
from circuitopt.errors import Origin, SpecError
from circuitopt.model._model import Model
from circuitopt.spec._matching import fits_pattern
from circuitopt.spec._spec import Objective, PartRule, Spec
from circuitopt.synthesis.matching._deck import MatchDeck
from circuitopt.synthesis.matching._limits import grid_of, passbands
from circuitopt.synthesis.matching._topologies import MOST_PARTS, LadderBranch, Topology

# What is sold, in henries and farads. It bounds a part for which the mask gives no range or stock.
_SOLD = {"L": (0.5e-9, 10.0), "C": (0.1e-12, 10e-3)}
_REACH = 30.0  # the factor by which such a part's reactance may lie beyond the ports' impedances
_ANY_VALUE = (1e-18, 1e6)
_ROWS_IN_A_DECADE = 48  # of the table of a part that has no standard values


class Catalogue:
    """The parts L1 to L8 and C1 to C8 as the mask offers them. Values are natural logarithms.

    A part's number is its place in `names`. `low` and `high` bound each part, and `choices` has its standard
    values, or None. The rows of all parts make one table: `log_values`, with the relative `tolerances`
    [row, 2]. `omega` and `ohms` are an angular frequency and an impedance that are typical of the passbands.
    """

    def __init__(self, spec: Spec, deck: MatchDeck, continuous: bool) -> None:
        self._spec = spec
        every = Topology((LadderBranch(False, "L"), LadderBranch(True, "C")) * MOST_PARTS)
        self.names = every.names
        _refuse_held_parts(spec, self.names)
        passing = np.concatenate([grid_of(each, 9) for each in passbands(spec.requirements)])
        passing = passing[passing > 0]
        bare = Model(
            deck.circuit(Topology(()), []), replace(spec, parts=self._port_rules(deck), constraints=())
        )
        nominal = bare.nominal_circuit()
        self._terminals = terminals(plain_elements(nominal), nominal.ports or deck.ports)
        ends, omega = np.array(self.impedances(passing)), 2 * np.pi * passing
        self.omega, self.ohms = (float(np.exp(np.log(abs(each)).mean())) for each in (omega, ends))
        self._ranges = _usual_ranges(ends, omega)
        self._deck = deck
        # Rules that tie one part to another are left to the full search.
        untied = [_without(rule, "same_as", "tuned", "lot") for rule in self.search_spec(every).parts]
        middles = [math.sqrt(math.prod(self._ranges[name[0]])) for name in self.names]
        self._model = model = Model(
            deck.circuit(every, middles),
            replace(spec, parts=tuple(untied), constraints=()),
            "continuous" if continuous else "standard",
        )
        by_name = {variable.name: variable for variable in model.variables}
        variables = [by_name[name] for name in self.names]
        self.low, self.high = np.log([[each.low for each in variables], [each.high for each in variables]])
        self.choices = [None if each.choices is None else np.log(each.choices) for each in variables]
        self._rows = [
            np.linspace(low, high, 2 + int((high - low) / math.log(10) * _ROWS_IN_A_DECADE))
            if own is None
            else own
            for low, high, own in zip(self.low, self.high, self.choices, strict=True)
        ]
        self.log_values = np.concatenate(self._rows)
        self._part_of_row = np.repeat(np.arange(len(self.names)), list(map(len, self._rows)))
        self._keys = _sort_keys(self._part_of_row, self.log_values)
        self._designs = np.tile(model.start, (len(self.log_values), 1))
        columns = np.array([model.variables.index(each) for each in variables])
        self._designs[np.arange(len(self._designs)), columns[self._part_of_row]] = np.exp(self.log_values)
        self.tolerances = self._tolerances()

    def impedances(self, freq_hz: Floats) -> tuple[Complexes, Complexes]:
        """Return the impedances of the source and the load."""
        source, load = (terminal.impedance_at(freq_hz, {}) for terminal in self._terminals)
        return source, load

    def _port_rules(self, deck: MatchDeck) -> tuple[PartRule, ...]:
        return tuple(rule for rule in self._spec.parts if rule.key.lower() in termination_keys(deck.ports))

    def search_spec(self, topology: Topology) -> Spec:
        """Return the mask with every part of a ladder set free. Its own entries come later, and win."""
        spec, origin = self._spec, Origin(self._spec.file)
        free = []
        for name in topology.names:
            is_stocked = any(
                rule.stock and fits_pattern(name.lower(), rule.key.lower()) for rule in spec.parts
            )
            free.append(
                PartRule(name, _ANY_VALUE if is_stocked else self._ranges[name[0]], origins={"range": origin})
            )
        # A pair would be a part that is not counted. Ladders with like parts in one arm stand for pairs.
        own = [_without(rule, "pairs") for rule in spec.parts]
        held = [
            PartRule(rule.key, fixed=True, origins={"fixed": origin}) for rule in self._port_rules(self._deck)
        ]
        return replace(spec, parts=(*free, *own, *held), objective=Objective())

    def _tolerances(self) -> Floats:
        table = np.zeros((len(self.log_values), 2))
        limits = np.stack(self._model.limits(self._designs), axis=-1)
        for column, deviation in enumerate(self._model.variation.deviations):
            if deviation.part in self.names:
                own = self._part_of_row == self.names.index(deviation.part)
                table[own] = limits[own, column]
        return table

    def is_at_end(self, name: str, log_value: float) -> bool:
        """Tell whether a value is the least or the greatest that a part may have."""
        part = self.names.index(name)
        return bool(min(log_value - self.low[part], self.high[part] - log_value) < 1e-6)

    def rows(self, parts: Ints, log_values: Floats) -> Ints:
        """Return the row of each of these parts that is nearest to its value."""
        return nearest(self._keys, _sort_keys(parts, log_values))

    def part_impedances(self, freq_hz: Floats) -> Complexes:
        """Return the impedance of each row with its losses, as [row, frequency]."""
        model, found = self._model, []
        inputs = model.inputs(self._designs)
        for number, name in enumerate(self.names):
            own = inputs[self._part_of_row == number]
            named = dict(zip(model.keys, own.T[:, :, None], strict=True)) | {S.key: 2j * np.pi * freq_hz}
            ohms = evaluate(impedance_of(model.parametric.circuit.by_name[name.lower()]), named)
            found.append(np.broadcast_to(ohms, (len(own), len(freq_hz))))
        return np.concatenate(found)


def _usual_ranges(ends: Complexes, omega: Floats) -> dict[str, tuple[float, float]]:
    """Choose the range of an L and of a C: what is sold, and has an effect between the impedances `ends`."""
    least, most = float(np.quantile(ends.real, 0.1)) / _REACH, float(abs(ends).max()) * _REACH
    useful = {
        "L": (least / omega.max(), most / omega.min()),
        "C": (1 / (most * omega.max()), 1 / (least * omega.min())),
    }
    ranges = {}
    for kind, (smallest, largest) in _SOLD.items():
        low = min(max(useful[kind][0], smallest), largest / 10)
        ranges[kind] = float(low), float(max(min(useful[kind][1], largest), 10 * low))
    return ranges


def _sort_keys(parts: Ints, log_values: Floats) -> Floats:
    """Return numbers that rise with the value, and that keep each part's rows far from any other's."""
    return 1000.0 * parts + log_values


def _without(rule: PartRule, *fields: str) -> PartRule:
    origins = {field: origin for field, origin in rule.origins.items() if field not in fields}
    cleared: dict[str, Any] = dict.fromkeys(fields)
    return replace(rule, origins=origins, **cleared)


def _refuse_held_parts(spec: Spec, names: tuple[str, ...]) -> None:
    """Refuse an entry under `parts` that takes the value of a new part for granted."""
    for rule in spec.parts:
        is_new = any(fits_pattern(name.lower(), rule.key.lower()) for name in names)
        if is_new and (rule.fixed or rule.model):
            field = "fixed" if rule.fixed else "model"
            raise SpecError(
                f"the parts of a match have no values yet, so '{rule.key}' cannot have '{field}'",
                rule.origins[field],
                "Give a stock instead. It may hold a single value, and its rows may name models.",
            )
