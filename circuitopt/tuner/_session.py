"""A design that is being tuned by hand: its circuit, mask and locks, with a history for undo.

This module has no display. `Tuner` adds the panel.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from circuitopt._formats import bound_for
from circuitopt._util._arrays import nearest
from circuitopt._util._files import FilePath
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit.expr._expr import Number, evaluate, names
from circuitopt.design._optimize import check_choice
from circuitopt.design._result_builder import DesignResult
from circuitopt.errors import CircuitOptError, suggest
from circuitopt.margins._check import CheckResult, evaluate_design, model_of
from circuitopt.model._design_space import NothingMoves, Variable
from circuitopt.model._model import Model
from circuitopt.report.html._page import write_report
from circuitopt.runtime._run_control import Progress
from circuitopt.spec._spec import Spec
from circuitopt.tuner._arms import FORMS, LadderEditor
from circuitopt.tuner._files import check_targets, save_design
from circuitopt.tuner._mask import (
    rule_of_kind,
    with_requirement,
    with_rule,
    without_idle_rules,
    without_requirement,
)
from circuitopt.tuner._search import lock_name, optimize_unlocked
from circuitopt.units import parse_quantity
from circuitopt.variation._monte_carlo import BLOCK, MonteCarloSampler, YieldEstimate
from circuitopt.variation._yield import estimate_yield

# How far undo goes back.
_MOST_STEPS = 200
_OHMS = 50.0  # the impedance of a new part when the ladder has no resistor to go by


@dataclass(frozen=True, eq=False)
class TuningState:
    """One state of the design: the circuit and mask with their check, and the locks.

    The figures come by the route of `check` and `yield`, so they hold for values outside the ranges too.
    `sliders` is the model that has the variables. It outlives a change of values, so that their ranges stay
    put.
    """

    checked: CheckResult
    sliders: Model
    locked: frozenset[str]

    @property
    def has_tolerances(self) -> bool:
        return bool(model_of(self.checked).variation.random_variables)

    @cached_property
    def yield_(self) -> YieldEstimate | None:
        """The yield, from the same samples every time, so that it moves only when the design does."""
        if not self.has_tolerances:
            return None
        return MonteCarloSampler(model_of(self.checked), 0)((0, BLOCK)).estimate

    @cached_property
    def arms(self) -> LadderEditor:
        return LadderEditor(self.checked.circuit, self.checked.spec)


def _slider_model(circuit: Circuit, spec: Spec) -> Model:
    """Return the model whose variables are the sliders. It has none if the mask lets nothing move."""
    try:
        return Model(circuit, spec, "standard")
    except NothingMoves:
        return Model(circuit, spec)


def _moved(circuit: Circuit, model: Model, variable: Variable, magnitude: float) -> Circuit:
    """Return the circuit with a variable at a new value: every part that follows it moves, and no other."""
    values = circuit.values
    design = {each.key: abs(values[each.name]) for each in model.variables} | {variable.key: magnitude}
    changes = {}
    for old, expr in model.design_space.assigned.items():
        if variable.key in names(expr):
            quantity = circuit.quantity(old.name) if old.element else circuit.parameter_quantities[old.field]
            changes[quantity] = circuit.moved(quantity, Number(float(evaluate(expr, design))))
    return circuit.with_expressions(changes)


class TuningSession:
    """A design under edit. Each edit makes a new `TuningState`, and one that fails changes nothing."""

    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        if not isinstance(circuit, Circuit) or not isinstance(spec, Spec):
            hint = 'Write co.tune(co.read_netlist("filter.net"), co.read_spec("mask.yaml")).'
            raise CircuitOptError("the tuner takes a circuit and a mask", hint=hint)
        checked = evaluate_design(circuit, spec, None)
        self._first = self._state = TuningState(checked, _slider_model(circuit, spec), frozenset())
        self._past: list[TuningState] = []
        self._future: list[TuningState] = []
        self._saved: set[Path] = set()
        self._is_optimizing = False

    @property
    def circuit(self) -> Circuit:
        """The circuit as it is now."""
        return self._state.checked.circuit

    @property
    def spec(self) -> Spec:
        """The mask as it is now. Locks are no part of it."""
        return self._state.checked.spec

    @property
    def locked(self) -> frozenset[str]:
        """The parts that `optimize` leaves alone."""
        return self._state.locked

    def set_values(self, values: Mapping[str, float | str]) -> None:
        """Give parts new values. Parts that are `same_as` one of them follow.

        Parameters
        ----------
        values : mapping of str to float or str
            The new values by name, such as {"C1": "82p"}.
        """
        self._commit(self._with_values(values))

    def lock(self, *parts: str) -> None:
        """Keep `optimize` from moving some parts.

        Parameters
        ----------
        *parts : str
            Their names.
        """
        self._commit(replace(self._state, locked=self.locked | self._lock_names(parts)))

    def unlock(self, *parts: str) -> None:
        """Let `optimize` move some parts again.

        Parameters
        ----------
        *parts : str
            Their names.
        """
        self._commit(replace(self._state, locked=self.locked - self._lock_names(parts)))

    def optimize(
        self, *, goal: str | None = None, seed: int = 0, time_limit: float | None = None
    ) -> DesignResult:
        """Run `circuitopt.optimize` on the parts that are not locked, and take its design.

        Parameters
        ----------
        goal : {"margin", "yield"}, optional
            What to raise. By default the yield if parts have tolerances, and else the margin.
        seed : int
            The seed of the search.
        time_limit : float, optional
            Seconds after which the search stops with its best design so far.

        Returns
        -------
        DesignResult
            The outcome of the search.
        """
        self._require_idle()
        self._is_optimizing = True
        try:
            model = _slider_model(self.circuit, self.spec)
            result = optimize_unlocked(model, self.locked, self._progressed, goal, seed, time_limit)
        finally:
            self._is_optimizing = False
        self._commit(self._rebuilt(result.circuit, self.spec))
        return result

    def add_requirement(self, **fields: object) -> None:
        """Add a requirement to the mask.

        Parameters
        ----------
        **fields
            As in a mask file: measure="db(s21)", band=["60MHz", "90MHz"], max=-40.
        """
        self._change_mask(with_requirement(self.spec, None, fields))

    def change_requirement(self, name: str, /, **fields: object) -> None:
        """Replace some of a requirement's fields.

        Parameters
        ----------
        name : str
            The requirement's name.
        **fields
            As in a mask file. None takes a field out.
        """
        self._change_mask(with_requirement(self.spec, name, fields))

    def remove_requirement(self, name: str) -> None:
        """Take a requirement out of the mask.

        Parameters
        ----------
        name : str
            The requirement's name.
        """
        self._change_mask(without_requirement(self.spec, name))

    def add_arm(self, place: str, form: str, *, before: str | None = None) -> None:
        """Add an arm to a ladder. A new part takes the rule of others of its kind.

        Parameters
        ----------
        place : {"series", "shunt"}
            Whether the arm lies in the path of the signal or goes to ground.
        form : {"L", "C", "R", "L+C", "L||C"}
            Its parts.
        before : str, optional
            A part of the arm that the new one goes ahead of. By default it goes ahead of the load.
        """
        check_choice("place", place, ("series", "shunt"))
        check_choice("form", form, FORMS)
        arms, spec, first = self._state.arms, self.spec, self._first.checked
        following = None if before is None else arms.holding(before)
        circuit = arms.with_arm(place == "shunt", form, following, self._typical_values())
        circuit = bound_for(circuit, Path("tuned.net"))  # its own schematic can no longer take it
        added = [part for part in circuit.elements if part.name.lower() not in self.circuit.by_name]
        for part in added:
            inherited = rule_of_kind(self.circuit, self.spec, part.kind)
            inherited = inherited or rule_of_kind(first.circuit, first.spec, part.kind)
            spec = with_rule(circuit, spec, part.name, inherited)
        model = _slider_model(circuit, spec)
        for variable in (v for v in model.variables if any(v.name == part.name for part in added)):
            offered = np.array([variable.start]) if variable.choices is None else variable.choices
            magnitude = float(offered[nearest(np.log(offered), np.log(variable.start))])
            circuit = _moved(circuit, model, variable, magnitude)
        self._commit(self._rebuilt(circuit, spec))

    def remove_arm(self, part: str) -> None:
        """Take an arm out of a ladder, and its parts' entries out of the mask.

        Parameters
        ----------
        part : str
            Any part of the arm.
        """
        circuit = self._state.arms.without(self._state.arms.holding(part))
        self._commit(self._rebuilt(circuit, without_idle_rules(circuit, self.spec)))

    def undo(self) -> None:
        """Go back one step, if there is one."""
        self._move_in_history(self._past, self._future)

    def redo(self) -> None:
        """Repeat the last step that was undone, if there is one."""
        self._move_in_history(self._future, self._past)

    def save(
        self, netlist: FilePath | None = None, mask: FilePath | None = None, *, overwrite: bool = False
    ) -> CheckResult:
        """Write the netlist, the mask or both.

        Parameters
        ----------
        netlist, mask : str or path, optional
            Where to write each.
        overwrite : bool
            Whether to replace a file that this tuner did not write.

        Returns
        -------
        CheckResult
            The check of what was written, read back.
        """
        self._require_idle()
        targets = [Path(path) if path else None for path in (netlist, mask)]
        paths = [path for path in targets if path]
        resolved = {path.resolve() for path in paths}
        check_targets(paths, resolved if overwrite else self._saved)
        self._saved |= {path for path in resolved if not path.exists()}
        return save_design(self.circuit, self.spec, *targets)

    def write_report(self, path: FilePath, *, overwrite: bool = False) -> CheckResult:
        """Write the HTML report of the design as it is now, with its yield if parts have tolerances.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file of that name, even an earlier report of this tuner's.

        Returns
        -------
        CheckResult
            What the report shows: the result of `estimate_yield`, or of `check` if nothing has a tolerance.
        """
        self._require_idle()
        if not path:
            raise CircuitOptError("name a file for the report")
        check_targets([Path(path)], {Path(path).resolve()} if overwrite else ())
        result = self._state.checked
        if self._state.has_tolerances:
            result = estimate_yield(self.circuit, self.spec)
        write_report(result, path)
        return result

    def _changed(self) -> None:
        """Follow a change of state. A display overrides this."""

    def _progressed(self, state: Progress, design: CheckResult | None) -> None:
        """Follow a search, which now and then has a better design. Raising KeyboardInterrupt ends it."""

    def _variable(self, name: str) -> Variable | None:
        """Return the variable that is this part's magnitude, or None if the mask does not let it move."""
        model, quantity = self._state.sliders, self.circuit.quantity(name)
        if quantity.name not in model.design_space.reported:
            return None
        used = names(model.parametric.nominal_of(name.lower()))
        return next((v for v in model.variables if used == {v.key} and abs(self._sign(name, v)) == 1), None)

    def _sign(self, name: str, variable: Variable) -> float:
        """Return a part's value per unit of a variable: 1, or -1 if its range is negative."""
        return float(evaluate(self._state.sliders.parametric.nominal_of(name.lower()), {variable.key: 1.0}))

    def _lock_names(self, parts: tuple[str, ...]) -> set[str]:
        """Return the names under which these parts are locked."""
        found = set()
        for part in parts:
            if not (variable := self._variable(part)):
                free = (variable.name for variable in self._state.sliders.variables)
                raise CircuitOptError(f"the mask does not let {part} move", hint=suggest(part, free))
            found.add(lock_name(variable.name))
        return found

    def _with_values(self, values: Mapping[str, float | str]) -> TuningState:
        """Return the state with these values changed, without committing it."""
        circuit, model = self.circuit, self._state.sliders
        for name, given in values.items():
            quantity = circuit.quantity(name)
            value = parse_quantity(given, quantity.unit or None) if isinstance(given, str) else float(given)
            if variable := self._variable(name):
                magnitude = value * self._sign(name, variable)
                if not 0 < magnitude < math.inf:
                    hint = "Give a value other than 0, with the sign of its range."
                    raise CircuitOptError(f"{quantity.name} cannot be {given}", hint=hint)
                circuit = _moved(circuit, model, variable, magnitude)
            else:
                circuit = circuit.with_values({name: value})
                model = _slider_model(circuit, self.spec)
        return TuningState(evaluate_design(circuit, self.spec, None), model, self.locked)

    def _typical_values(self) -> dict[str, float]:
        """Choose a value for a new R, L and C: like the others, or else resonant in the middle of
        the mask.
        """
        values, (low, high) = self.circuit.values, self._state.sliders.span
        parts = [element for element in self.circuit.elements if values.get(element.name)]
        by_kind = {kind: [abs(values[part.name]) for part in parts if part.kind == kind] for kind in "RLC"}
        ohms, omega = geometric_mean(by_kind["R"] or [_OHMS]), math.pi * (low + high) or 1.0
        fallback = {"R": ohms, "L": ohms / omega, "C": 1 / (ohms * omega)}
        return {kind: float(f"{geometric_mean(by_kind[kind] or [fallback[kind]]):.2g}") for kind in by_kind}

    def _change_mask(self, spec: Spec, amends: bool = False) -> None:
        self._commit(replace(self._state, checked=evaluate_design(self.circuit, spec, None)), amends)

    def _rebuilt(self, circuit: Circuit, spec: Spec) -> TuningState:
        """Return the state for a circuit and mask with new sliders, and the locks that still apply."""
        model, checked = _slider_model(circuit, spec), evaluate_design(circuit, spec, None)
        return TuningState(checked, model, self.locked & {v.name for v in model.variables})

    def _commit(self, state: TuningState, amends: bool = False) -> None:
        """Make a state the current one. If it `amends` the last, both are undone at once, as in a drag."""
        self._require_idle()
        if not amends:
            self._past = [*self._past[-_MOST_STEPS:], self._state]
        self._state, self._future = state, []
        self._changed()

    def _move_in_history(self, source: list[TuningState], other: list[TuningState]) -> None:
        """Take the current state from `source`, and put the one that it replaces on `other`."""
        self._require_idle()
        if source:
            other.append(self._state)
            self._state = source.pop()
            self._changed()

    def _require_idle(self) -> None:
        if self._is_optimizing:
            raise CircuitOptError("the tuner is optimizing", hint="Wait for it, or press Stop.")
