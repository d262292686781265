"""The design space: which values a search may move, within what bounds, and how the parts follow them.

A *quantity* is a named value of the circuit: a part's, such as `C1` or `T1.z0`, or a `.param`. The mask's
rules free some of them. Quantities that must stay equal, through `same_as` or a shared parameter, become one
variable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt._util._listing import listed
from circuitopt.circuit._circuit import Circuit, Quantity
from circuitopt.circuit._elements import VALUE
from circuitopt.circuit.expr._expr import Expr, Name, Number, core, evaluate, names
from circuitopt.circuit.topology._connectivity import DisjointSet
from circuitopt.errors import NetlistError, Origin, SpecError
from circuitopt.parts._series import SLACK, series_values
from circuitopt.spec._rules import MatchedRule
from circuitopt.spec._spec import PartRule

_DECADE = 10
_FAR_OUTSIDE = 1e3  # a given value that is this factor outside its range suggests a missing prefix
_NEARLY_ZERO = 1e-6  # of its other end, for a range that ends at zero


class NothingMoves(SpecError):
    """The error for a mask that leaves no value free."""


@dataclass(frozen=True, eq=False)
class Variable:
    """One design variable: the magnitude of a value, or of several that stay equal.

    `name` is for people, and `key` is its name in the circuit's expressions. A search moves its logarithm.
    """

    name: str
    key: str
    start: float
    low: float
    high: float
    choices: Floats | None  # what can be bought, rising
    pair_values: Floats | None = None  # what the two parts of a pair may be, if the mask allows pairs


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """The variables of a circuit, and each free quantity as an expression over them.

    `reported` names the quantities whose values a result lists, and `notes` are sentences for the user.
    """

    circuit: Circuit
    variables: tuple[Variable, ...] = ()
    assigned: Mapping[Quantity, Expr] = field(default_factory=dict)  # nominal values over the variables
    reported: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def applied_to(self, circuit: Circuit) -> Circuit:
        """Write the variables into `circuit`, which is this one, perhaps with further elements."""
        return circuit.with_expressions({q: self.circuit.moved(q, expr) for q, expr in self.assigned.items()})

    def at(self, values: Sequence[float] | Floats) -> Circuit:
        """Return the circuit with these values for the variables."""
        inputs = {variable.key: value for variable, value in zip(self.variables, values, strict=True)}
        numbers = {q: Number(float(evaluate(expr, inputs))) for q, expr in self.assigned.items()}
        return replace(self, assigned=numbers).applied_to(self.circuit)


def is_freeing(rule: PartRule) -> bool:
    """Tell whether a rule lets its part move."""
    return not rule.fixed and not rule.model and bool(rule.range or rule.series or rule.stock or rule.same_as)


def is_discrete(rule: PartRule) -> bool:
    """Tell whether a rule offers only certain values."""
    return bool(rule.series or rule.stock or rule.step)


def aliased_parameters(circuit: Circuit, quantity: Quantity) -> list[Quantity]:
    """List the parameters that a value merely names, as in `{c}`, the nearest first."""
    chain = []
    while isinstance(inner := core(quantity.expr), Name) and inner.key in circuit.parameters:
        chain.append(quantity := circuit.parameter_quantities[inner.key])
    return chain


def find_design_space(circuit: Circuit, rules: Mapping[str, MatchedRule], continuous: bool) -> DesignSpace:
    """Turn the mask's rules into variables. With `continuous`, series and stock lists are ignored."""
    matched = {circuit.quantities[key]: match for key, match in rules.items() if key in circuit.quantities}
    uses = _parameters_used(circuit)
    notes = []
    free = {quantity: match.rule for quantity, match in matched.items() if is_freeing(match.rule)}
    if all(rule.same_as and not (rule.range or rule.series or rule.stock) for rule in free.values()):
        notes.append("The mask frees no part, so every top-level L and C may move a decade either way.")
        free = _default_freedom(circuit, matched) | free
    # A pattern leaves alone a part that follows a parameter which the mask frees or fixes by name.
    governing = {q.field for q, m in matched.items() if q.element is None and (q in free or m.rule.fixed)}
    for quantity in [q for q in free if q.element and uses[q] & governing]:
        explicit = quantity in matched and matched[quantity].explicit
        if not explicit and not any(parameter in free for parameter in aliased_parameters(circuit, quantity)):
            del free[quantity]

    unnamed = [quantity for quantity in free if not (quantity in matched and matched[quantity].explicit)]
    stuck = [q for q in unnamed if not _can_be_written(circuit, _target(circuit, q, free, uses, []))]
    stuck_note = f"{listed(q.name for q in stuck)}: held, since the file has no field for a new value."
    if stuck:
        notes.append(stuck_note)
        free = {quantity: rule for quantity, rule in free.items() if quantity not in stuck}

    _refuse_pairs(circuit, free)
    targets, twins = _targets_and_twins(circuit, matched, free, uses, notes)
    groups = DisjointSet([*targets.items(), *twins])
    for quantity, rule in free.items():
        if rule.same_as:
            groups.join(circuit.quantities[rule.same_as], quantity)
    members: dict[object, list[Quantity]] = {}
    for quantity in free:
        members.setdefault(groups.of(quantity), []).append(quantity)

    variables: list[Variable] = []
    assigned: dict[Quantity, Expr] = {}
    copies: dict[Quantity, Quantity] = {}
    for group in members.values():
        originals = [circuit.quantities[name] for quantity in group if (name := free[quantity].same_as)]
        if held := next((original for original in originals if original not in free), None):
            copies |= {targets[quantity]: held for quantity in group}
            continue
        group.sort(key=lambda quantity: bool(free[quantity].same_as))
        variable, sign = _variable(circuit, {q: free[q] for q in group}, f"$x{len(variables)}", continuous)
        variables.append(variable)
        given = abs(circuit.nominal(group[0].expr) or variable.start)
        if not 1 / _FAR_OUTSIDE < given / variable.start < _FAR_OUTSIDE:
            notes.append(f"{variable.name} is given far outside its range. Does the range lack a prefix?")
        assigned |= dict.fromkeys((targets[quantity] for quantity in group), sign * Name(variable.key))
    moving = circuit.with_expressions(assigned)
    assigned |= {copy: moving.resolved(assigned.get(held, held.expr)) for copy, held in copies.items()}
    if not assigned:
        hint = "Give a part a range, a series or a stock under 'parts'."
        raise NothingMoves(
            "no part may move", Origin(circuit.file), f"{stuck_note} {hint}" if stuck else hint
        )
    moved = {quantity.field for quantity in assigned if quantity.element is None}
    following = [q for q in circuit.quantities.values() if q.element and q not in free and uses[q] & moved]
    if following := [q for q in following if circuit.nominal(q.expr) is not None]:
        notes.append(f"{listed(q.name for q in following)}: set by a parameter that moves.")
    reported = tuple(q.name for q in circuit.quantities.values() if q in free or q in following)
    return DesignSpace(circuit, tuple(variables), assigned, reported, tuple(notes))


def _can_be_written(circuit: Circuit, quantity: Quantity) -> bool:
    """Tell whether the circuit's file can take a new value back. A potentiometer's halves have no field."""
    try:
        if circuit.source:
            circuit.source.storage_of(quantity)
    except NetlistError:
        return False
    return True


def _refuse_pairs(circuit: Circuit, free: Mapping[Quantity, PartRule]) -> None:
    """Raise an error if the mask allows pairs, but the circuit's file cannot take a second part."""
    paired = [quantity for quantity, rule in free.items() if rule.pairs]
    if paired and circuit.source and not circuit.source.can_add_parts:
        message = (
            f"a pair for {listed(q.name for q in paired)} needs a new part, which a schematic cannot take"
        )
        hint = "Remove 'pairs', draw the second part yourself, or write a netlist with -o NAME.net."
        if circuit.assembly and not circuit.assembly.has_whole_netlist:
            hint = "Remove 'pairs', or draw the second part yourself."
        raise SpecError(message, free[paired[0]].origin, hint)


def _targets_and_twins(
    circuit: Circuit,
    matched: Mapping[Quantity, MatchedRule],
    free: dict[Quantity, PartRule],
    uses: Mapping[object, set[str]],
    notes: list[str],
) -> tuple[dict[Quantity, Quantity], list[tuple[Quantity, Quantity]]]:
    """Find where each free value is written, and the pairs of values that the file holds in one place.

    Such twins are on a sheet that is used twice. One that the mask does not free is added to `free`.
    """
    targets = {quantity: _target(circuit, quantity, free, uses, notes) for quantity in free}
    if circuit.source is None:
        return targets, []
    movers = {circuit.source.storage_of(target): quantity for quantity, target in targets.items()}
    twins = []
    for twin in circuit.quantities.values():
        try:
            mover = movers.get(circuit.source.storage_of(twin))
        except NetlistError:  # it has no place, so it shares none
            continue
        if mover is None or twin is targets[mover]:
            continue
        if twin not in free and twin in matched and (matched[twin].rule.fixed or matched[twin].rule.model):
            message = f"{twin.name} is held and {mover.name} is free, but the drawing has one value for both"
            raise SpecError(
                message, matched[twin].rule.origin, "Treat them alike, or give each its own sheet."
            )
        free.setdefault(twin, free[mover])
        targets[twin] = twin
        twins.append((mover, twin))
    if twins:
        pairs = listed(f"{twin.name} with {mover.name}" for mover, twin in twins)
        notes.append(f"The drawing has one value for each use of a sheet, so these move together: {pairs}.")
    return targets, twins


def _default_freedom(circuit: Circuit, matched: Mapping[Quantity, MatchedRule]) -> dict[Quantity, PartRule]:
    """Free every top-level L and C that the mask does not hold."""

    def is_free(quantity: Quantity) -> bool:
        rule = matched[quantity].rule if quantity in matched else PartRule("")
        reactive = quantity.element and quantity.element.type.is_reactive and quantity.field == VALUE
        top_level = circuit.is_top_level(quantity.name)
        held = rule.fixed or rule.model or rule.bom is False
        return bool(reactive and top_level and circuit.nominal(quantity.expr) and not held)

    quantities = filter(is_free, circuit.quantities.values())
    return {q: matched[q].rule if q in matched else PartRule(q.name) for q in quantities}


def _parameters_used(circuit: Circuit) -> dict[object, set[str]]:
    """Find for each quantity and each element the parameters behind it, at any depth."""
    behind: dict[str, set[str]] = {}

    def used(*exprs: Expr) -> set[str]:
        direct = {key for key in names(*exprs) if key in behind}
        return direct.union(*(behind[key] for key in direct))

    for key, parameter in circuit.parameters.items():
        behind[key] = used(parameter.expr)
    found: dict[object, set[str]] = {q: used(q.expr) for q in circuit.quantities.values()}
    for element in circuit.elements:
        own = {id(expr) for key, expr in element.values.items() if key in element.type.fields}
        found[element] = used(*(expr for expr in element.expressions() if id(expr) not in own))
    return found


def _target(
    circuit: Circuit,
    quantity: Quantity,
    free: Mapping[Quantity, PartRule],
    uses: Mapping[object, set[str]],
    notes: list[str],
) -> Quantity:
    """Find where a free value is written: at the deepest parameter it names that moves nothing else."""
    target = quantity
    for parameter in aliased_parameters(circuit, quantity):
        others = (user for user, used in uses.items() if parameter.field in used and user not in free)
        held = [user for user in others if not isinstance(user, Quantity) or user.element]
        if held and not any(p in free for p in (parameter, *aliased_parameters(circuit, parameter))):
            break
        target = parameter
    in_value = names(core(quantity.expr))
    if target is quantity and quantity.element and in_value & uses[quantity]:
        in_tolerance = names(quantity.expr) - in_value  # these still count
        used = listed(circuit.parameters[key].name for key in sorted(uses[quantity] - in_tolerance))
        notes.append(f"{quantity.name} gets a value of its own and no longer follows {used}.")
    return target


def _variable(
    circuit: Circuit, group: Mapping[Quantity, PartRule], key: str, continuous: bool
) -> tuple[Variable, int]:
    """Make one variable that suits every rule of a group, and give its sign. A parameter's rule leads."""
    leader = next((quantity for quantity in group if quantity.element is None), next(iter(group)))
    own = [group[leader]] if leader.element is None else []
    start = circuit.nominal(leader.expr) or 0.0
    ranges = [r.range for r in own if r.range] or [r.range for r in group.values() if r.range]
    ranges = ranges or [(min(start / 10, start * 10), max(start / 10, start * 10))]
    low, high = max(ends[0] for ends in ranges), min(ends[1] for ends in ranges)
    who, origin = listed(quantity.name for quantity in group), group[leader].origin
    if low > high:
        raise SpecError(f"{who} must be equal, but their ranges do not overlap", origin, "Widen a range.")
    if low < 0 < high:
        raise SpecError(f"the range of {who} crosses zero", origin, "Search each sign with its own range.")
    sign = -1 if low < 0 else 1
    low, high = sorted((abs(low), abs(high)))
    low = low or high * _NEARLY_ZERO
    if leader.element and leader.element.coupled and high > 1:
        low, high = min(low, 1.0), 1.0
    offers = list(filter(is_discrete, own)) or list(filter(is_discrete, group.values()))
    choices = None if continuous or not offers else _offered_by_all(offers, low, high)
    if choices is not None and not len(choices):
        raise SpecError(f"no value in range is on offer for {who}", origin, "Widen the range.")
    pair_values = None
    if choices is not None and any(rule.pairs for rule in group.values()):
        # A wide range tells which parts can be had. A narrow one, or our own, bounds only what they make.
        beyond = 1 if high >= _DECADE * low and any(rule.range for rule in group.values()) else _DECADE
        pair_values = _offered_by_all(offers, low / beyond, high * beyond)
        low = min(max(low, pair_values[0] / 2), choices[0])
        high = max(min(high, 2 * pair_values[-1]), choices[-1])
    elif choices is not None:
        low, high = choices[[0, -1]]
    start = min(max(abs(start), low), high)
    return Variable(leader.name, key, float(start), float(low), float(high), choices, pair_values), sign


def _offered_by_all(rules: Sequence[PartRule], low: float, high: float) -> Floats:
    """List the values from `low` to `high` that every one of the rules offers."""
    return reduce(np.intersect1d, (offered(rule, low, high) for rule in rules))


def offered(rule: PartRule, low: float, high: float) -> Floats:
    """List the values from `low` to `high` that a rule's series, step or stock list offers."""
    if rule.series:
        return series_values(rule.series, low, high)
    if rule.step and rule.range:
        first, last = rule.range
        exact = first + rule.step * np.arange(int((last - first) / rule.step + 1e-6) + 1)
        values = np.array([float(f"{value:.12g}") for value in exact])  # as they would be written
    else:
        values = np.unique([row.value for row in rule.stock or ()])
    return np.asarray(values[(values >= low * (1 - SLACK)) & (values <= high * (1 + SLACK))])
