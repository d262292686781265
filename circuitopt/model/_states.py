"""A mask's states, such as the positions of a switch, matched to the values of a circuit.

Each value that some state sets becomes an input of the compiled circuit, so a state is a row of inputs like
any other, and a built unit keeps its deviations in all of them.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from circuitopt._util import _limits
from circuitopt._util._listing import listed
from circuitopt.circuit._circuit import TEMPERATURE, Circuit, Quantity, parameters_behind
from circuitopt.circuit._elements import VALUE
from circuitopt.circuit._steps import SteppedValue
from circuitopt.circuit.expr._expr import Expr, Name, call, evaluate, names
from circuitopt.errors import CircuitOptError, Origin, SpecError, suggest
from circuitopt.model._conditions import CELSIUS, ROOM_TEMPERATURE, SETTING, STATE
from circuitopt.model._design_space import is_freeing
from circuitopt.requirements._requirement import Requirement
from circuitopt.spec._matching import refuse_left_out
from circuitopt.spec._rules import MatchedRule
from circuitopt.spec._spec import STATES_EXAMPLE, DeckStates, Environment, PartRule, Spec, State, StateSetting
from circuitopt.units import parse_quantity

_NOTHING = 1e-15  # of a value: what rounding may leave of a zero
_ABSOLUTE_ZERO = -273.15


class _Given(NamedTuple):
    """The number that one state gives a value, and the line that says so."""

    number: float
    origin: Origin | None


# What a state sets. The key None stands for the temperature.
_Settings = dict[Quantity | None, _Given]


class States:
    """The states of a mask, as settings of a circuit's values.

    `names` is empty for a mask with no states. `inputs` has by each name the inputs that select that state,
    and `own_inputs` those that leave the netlist as it stands. `environment` is the mask's, with the range of
    the states' temperatures if they set any.
    """

    def __init__(self, circuit: Circuit, spec: Spec) -> None:
        self._circuit, self._entries = circuit, spec.parts
        if isinstance(spec.states, DeckStates):
            self._states = _from_steps(circuit, spec.states.origin)
        else:
            self._states = {state.name: _from_mask(circuit, state) for state in spec.states}
        self.names = tuple(self._states)
        # One setting of each value, whose line an error points at.
        self._set = {q: given for each in self._states.values() for q, given in each.items() if q}
        self._sets_temperature = any(None in settings for settings in self._states.values())
        self._check(spec.environment)
        self.inputs = {name: self._inputs(n, self._states[name]) for n, name in enumerate(self.names)}
        self.own_inputs = self._inputs(-1, {}) if self.names else {}
        self.environment = spec.environment
        if self._sets_temperature:
            temperatures = [inputs[CELSIUS.key] for inputs in self.inputs.values()]
            self.environment = replace(spec.environment, temperature=(min(temperatures), max(temperatures)))

    def _check(self, environment: Environment) -> None:
        """Refuse settings that the compiled circuit could not follow."""
        for quantity, given in self._set.items():
            if not quantity.element and (origin := self._circuit.read_once.get(quantity.field)):
                message = f"a state cannot set {quantity.name}: it decides how the card at {origin} is read"
                hint = f"Switch a value instead, as in R1 a b {{if({quantity.name}==1, 0, 1T)}}."
                raise SpecError(message, given.origin, hint)
        for given in (settings[None] for settings in self._states.values() if None in settings):
            if environment.temperature:
                message = "the temperature is set both by the states and by the mask's environment"
                raise SpecError(message, given.origin, "Keep one of the two.")
            if given.number < _ABSOLUTE_ZERO:
                raise SpecError(
                    "the temperature is below absolute zero", given.origin, "Write degrees Celsius."
                )

    def _is_always_set(self, quantity: Quantity) -> bool:
        return all(quantity in settings for settings in self._states.values())

    def _needs_flag(self, quantity: Quantity) -> bool:
        """Tell whether a value's own expression is needed too, since no number can stand for it."""
        return not self._is_always_set(quantity) or self._circuit.nominal(quantity.expr) is None

    def _inputs(self, number: int, settings: _Settings) -> dict[str, float]:
        """Return the inputs for the state of this number."""
        circuit, found = self._circuit, {STATE.key: float(number)}
        for n, quantity in enumerate(self._set):
            given = settings.get(quantity)
            found[f"{SETTING}{n}"] = given.number if given else circuit.nominal(quantity.expr) or 0.0
            if self._needs_flag(quantity):
                found[f"$is_set{n}"] = 1.0 if given else 0.0
        if None in settings:
            found[CELSIUS.key] = settings[None].number
        elif self._sets_temperature:
            own = circuit.nominal(circuit.temperature)
            found[CELSIUS.key] = ROOM_TEMPERATURE if own is None else own
        return found

    def applied_to(self, circuit: Circuit) -> Circuit:
        """Write the states' inputs into `circuit`, which is this one with ports and variables written in."""
        if not self._set:
            return circuit
        changes: dict[Quantity, Expr] = {}
        for n, original in enumerate(self._set):
            if original.element:
                quantity = circuit.quantities[original.name.lower()]
            else:
                quantity = circuit.parameter_quantities[original.field]
            changes[quantity] = circuit.moved(quantity, Name(f"{SETTING}{n}"))
            if self._needs_flag(original):
                changes[quantity] = call("if", Name(f"$is_set{n}"), changes[quantity], quantity.expr)
        return circuit.with_expressions(changes)

    def zeroed(self, circuit: Circuit, nominal: Mapping[str, float]) -> list[Quantity]:
        """List the elements' values that some state takes to zero, and refuse any that it leaves undefined.

        `circuit` has the states written in, and `nominal` has the values of its design variables.
        """
        found = []
        for quantity in circuit.quantities.values() if self._set else ():
            value = circuit.resolved(quantity.expr)
            used = names(value)
            if not quantity.element or used <= nominal.keys() or not used <= {*self.own_inputs, *nominal}:
                continue
            for name, inputs in self.inputs.items():
                number = evaluate(value, {**nominal, **inputs})
                if not math.isfinite(abs(number)) or (number == 0 and quantity.field in ("rpar", "lpar")):
                    hint = "Change the state's setting, or keep the value off that point, as in {1k*pos+1m}."
                    raise SpecError(
                        f"{quantity.name} has no value in the state {name}", quantity.origin, hint
                    )
                if abs(number) <= _NOTHING * abs(evaluate(value, {**nominal, **self.own_inputs})):
                    found.append(quantity)
        return found

    def with_held_values(self, matched: Mapping[str, MatchedRule]) -> dict[str, MatchedRule]:
        """Fix the values that the states decide, which a pattern or the default would otherwise free.

        A value that only some states set may be free, since the others use it. A rule that frees a decided
        value by name is refused.
        """
        circuit, found = self._circuit, dict(matched)
        named = {entry.key.lower() for entry in self._entries if is_freeing(entry)}
        parameters = {quantity.field for quantity in self._set if not quantity.element}
        for key, quantity in circuit.quantities.items() if self._set else ():
            match = matched.get(key) or MatchedRule(PartRule(quantity.name), explicit=False)
            followed = sorted(parameters_behind(circuit.parameters, quantity.expr) & parameters)
            if match.rule.model and (followed or quantity in self._set):
                message = f"{quantity.name} has a model, so a state cannot change its value"
                hint = "Give each position a part of its own, and switch them with resistors."
                raise SpecError(message, match.origins["model"], hint)
            if quantity in self._set and match.rule.pairs:  # a state would set only one part of the pair
                found[key] = match = replace(match, rule=replace(match.rule, pairs=False))
            if followed:
                cause = f"it follows {circuit.parameters[followed[0]].name}, which the states set"
                hint = "Make the part's own value a .param, as in {rpot*pos}, and free that."
            elif quantity in self._set and self._is_always_set(quantity):
                cause = "every state sets it"
                hint = "Leave it out of one state, or give each position a .param of its own, and free those."
            else:
                continue
            if is_freeing(match.rule) and key in named:
                raise SpecError(f"{quantity.name} cannot be free: {cause}", match.rule.origin, hint)
            if key in matched or (quantity.element and quantity.element.type.is_reactive):
                found[key] = replace(match, rule=replace(match.rule, fixed=True))
        return found

    def of_requirement(self, requirement: Requirement) -> list[int]:
        """Return the numbers of the states in which a requirement holds."""
        origin = requirement.states_origin
        chosen = {number for name in requirement.states for number in self.matching(name, origin)}
        return sorted(chosen) if requirement.states else list(range(len(self.names)))

    def matching(self, name: str, origin: Origin | None = None) -> list[int]:
        """Return the numbers of the states of a name. Of nested steps, `pos=0` names all that have it."""
        if not self.names:
            hint = f"Add to the mask, say, {STATES_EXAMPLE}, or states: deck."
            raise SpecError(f"there is no state '{name[:60]}', since no states are defined", origin, hint)
        spelt = " ".join(name.lower().split())
        found = [n for n, own in enumerate(self.names) if own.lower() == spelt]
        if not found and (wanted := _assignments(name)):
            found = [n for n, own in enumerate(self.names) if wanted <= _assignments(own)]
        if not found:
            raise SpecError(
                f"there is no state '{name[:60]}'", origin, f"Write one of: {listed(self.names, 12)}."
            )
        return found

    def inputs_of(self, name: str | None) -> dict[str, float]:
        """Return the inputs of the one state of this name, or for None those of the netlist as it stands."""
        if name is None:
            return self.own_inputs
        first, *others = self.matching(name)
        if others:
            hint = f"Write one of: {listed((self.names[n] for n in (first, *others)), 12)}."
            raise SpecError(f"'{name}' fits {len(others) + 1} states", hint=hint)
        return self.inputs[self.names[first]]


def _assignments(name: str) -> set[tuple[str, str]]:
    """Split a name such as `pos=0.5 r=1k` into pairs, with the numbers in one spelling; else return none."""
    pairs = (word.partition("=") for word in re.split(r"[\s,]+", re.sub(r"\s*=\s*", "=", name.strip())))
    try:
        return {(key.lower(), f"{parse_quantity(text, None):.6g}") for key, _, text in pairs}
    except CircuitOptError:
        return set()


def _from_mask(circuit: Circuit, state: State) -> _Settings:
    """Match the settings of a state that the mask writes out."""
    return dict(_matched(circuit, setting) for setting in state.settings)


def _matched(circuit: Circuit, setting: StateSetting) -> tuple[Quantity | None, _Given]:
    key, origin = circuit.value_key(setting.name.lower()), setting.origin
    if key == TEMPERATURE:
        return None, _Given(parse_quantity(setting.text.rstrip("°C "), "", origin), origin)
    if key not in circuit.quantities:
        refuse_left_out(setting.name, circuit, origin)
        hint = suggest(setting.name, (quantity.name for quantity in circuit.quantities.values()))
        raise SpecError(f"no part, parameter or source '{setting.name[:60]}' to set", origin, hint)
    quantity = circuit.quantities[key]
    number = parse_quantity(setting.text, quantity.unit or None, origin)
    if quantity.element and quantity.element.coupled and quantity.field == VALUE and abs(number) > 1:
        raise SpecError(f"the coupling {quantity.name} cannot be {setting.text}", origin, "Write -1 to 1.")
    return quantity, _Given(number, origin)


def _from_steps(circuit: Circuit, origin: Origin | None) -> dict[str, _Settings]:
    """Make a state of each combination of the values of the deck's `.step` cards."""
    steps = circuit.steps
    if not steps:
        message = f"{circuit.file} has no .step that changes a setting, so it has no states"
        hint = f"Add one, such as .step param pos list 0 0.5 1, or write them out: {STATES_EXAMPLE}"
        raise SpecError(message, origin, hint)
    if fault := next((step.fault for step in steps if step.fault), None):
        raise fault
    if (count := math.prod(len(step.values) for step in steps)) > _limits.STATES:
        message = f"the .step cards make {count:,} states, over the limit of {_limits.STATES:,}"
        raise SpecError(message, origin, "Take coarser steps, or write the states out.")
    _refuse_repeats(steps)
    return {
        " ".join(name for name, _ in choices): {q: given for _, each in choices for q, given in each.items()}
        for choices in product(*(_choices(circuit, step) for step in steps))
    }


def _refuse_repeats(steps: Sequence[SteppedValue]) -> None:
    seen = set()
    for step in steps:
        if (step.name.lower(), step.is_parameter) in seen:
            raise SpecError(f"{step.name} is stepped twice", step.origin, "Keep one .step card for it.")
        seen.add((step.name.lower(), step.is_parameter))


def _choices(circuit: Circuit, step: SteppedValue) -> list[tuple[str, _Settings]]:
    """List the name and the setting of each value of one step."""
    labels = [f"{step.name}={label}" for label in step.labels]
    if step.key is None:
        return [(label, {}) for label in labels]
    quantities = circuit.parameter_quantities if step.is_parameter else circuit.quantities
    if step.key != TEMPERATURE and step.key not in quantities:
        hint = "Step a parameter or a part's value, or write the states out in the mask."
        raise SpecError(f"a .step of '{step.name[:40]}' cannot give states", step.origin, hint)
    quantity = None if step.key == TEMPERATURE else quantities[step.key]
    return [(label, {quantity: _Given(x, step.origin)}) for label, x in zip(labels, step.values, strict=True)]
