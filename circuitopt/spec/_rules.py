"""A mask's entries under `parts`, merged into one checked rule for each part of a circuit.

Entries apply in order, and a later one overrides an earlier one field by field.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit.expr._expr import names
from circuitopt.circuit.expr._measure import Measure
from circuitopt.errors import Origin, SpecError, suggest, warn
from circuitopt.parts._distributions import MeasuredDistribution
from circuitopt.parts._models import check_fit
from circuitopt.parts._series import SLACK, series_values
from circuitopt.requirements.figures._dc import DcValue
from circuitopt.spec._matching import Subject, find_subjects, is_left_out, is_pattern, refuse_left_out, select
from circuitopt.spec._spec import PartRule, Spec
from circuitopt.units import fits, format_quantity

_FREEING = ("range", "series", "stock", "step")
_LINKS = ("same_as", "tuned")
_LOSSES = ("q", "q_at", "esr", "srf")
_REPLACES = {
    "range": ("fixed",),
    "series": ("fixed", "stock", "step"),
    "stock": ("fixed", "series", "step"),
    "step": ("fixed", "series", "stock"),
}
_MOST_STEPS = 100_000
_SURE_OFFSET, _LARGEST_OFFSET = 0.05, 0.2  # of a batch's median from the nominal value inferred for it


@dataclass(frozen=True, eq=False)
class MatchedRule:
    """The merged rule of one part."""

    rule: PartRule  # its same_as and tuned are lower-case names
    explicit: bool  # some key named it without a wildcard

    @property
    def origins(self) -> Mapping[str, Origin]:
        """Where the mask gives each of the rule's fields."""
        return self.rule.origins


def dc_signals(spec: Spec) -> list[Measure]:
    """Return what the mask measures at the operating point."""
    return [f.subject for each in spec.requirements for f in each.figures if isinstance(f, DcValue)]


def as_judged(circuit: Circuit, spec: Spec) -> Circuit:
    """Return the circuit, with its sources' DC values among its quantities if the mask measures at DC."""
    return replace(circuit, is_measured_at_dc=True) if dc_signals(spec) and not circuit.is_biased else circuit


def match_rules(circuit: Circuit, spec: Spec, protected: Collection[str] = ()) -> dict[str, MatchedRule]:
    """Merge the mask's entries into rules, by the lower-case name of what each is about.

    Patterns skip the lower-case names in `protected`. The names in the constraints are checked too.
    """
    if not spec.parts and not spec.constraints and not circuit.board:
        return {}
    circuit = as_judged(circuit, spec)
    subjects = find_subjects(circuit)
    matched: dict[str, MatchedRule] = {}
    for entry in spec.parts:
        if is_left_out(entry, circuit, subjects, protected):
            continue
        if (key := circuit.value_key(entry.key.lower())) != entry.key.lower():
            entry = replace(entry, key=subjects[key].name)
        for link in _LINKS:
            if linked := getattr(entry, link):
                refuse_left_out(linked, circuit, entry.origin)
        chosen = {name: subjects[name] for name in select(entry, subjects, protected)}
        for name, values in _values_by_part(entry, chosen, subjects).items():
            matched[name] = _merged(matched.get(name), entry, values)
    for name, text in circuit.board.tolerances.items() if circuit.board else ():
        if name in subjects and subjects[name].nominal and name not in protected:
            matched[name] = _with_stated_tolerance(matched.get(name), subjects[name], text)
    for name, match in matched.items():
        _check_rule(match.rule, subjects[name])
    for link in _LINKS:
        _check_acyclic(matched, link, subjects)
    for constraint in spec.constraints:
        for name in sorted(names(constraint.smaller, constraint.larger)):
            refuse_left_out(name, circuit, constraint.origin)
            _valued(name, subjects, constraint.origin)
    return {name: matched[name] for name in subjects if name in matched}


def _valued(name: str, subjects: dict[str, Subject], origin: Origin | None) -> Subject:
    """Find the part or parameter of this name, which must have a single value."""
    subject = subjects.get(name.lower())
    if subject is None or subject.nominal is None:
        valid = (other.name for other in subjects.values() if other.nominal is not None)
        raise SpecError(f"no part or parameter '{name[:60]}' with a value", origin, suggest(name, valid))
    return subject


def _values_by_part(
    entry: PartRule, chosen: dict[str, Subject], subjects: dict[str, Subject]
) -> dict[str, dict[str, Any]]:
    """Hand each field of an entry to the chosen parts that it suits. It must suit at least one."""
    values: dict[str, dict[str, Any]] = {} if is_pattern(entry.key) else {name: {} for name in chosen}
    for field, origin in entry.origins.items():
        faults = {name: _misfit(entry, field, subject, subjects) for name, subject in chosen.items()}
        suited = {name: chosen[name] for name, fault in faults.items() if not fault}
        if not suited:
            message, hint = next(filter(None, faults.values()))
            raise SpecError(message, origin, hint)
        value = getattr(entry, field)
        if isinstance(value, MeasuredDistribution) and not value.relative and not value.nominal:
            value = replace(value, nominal=_batch_nominal(value, suited.values(), origin))
        for name, subject in suited.items():
            values.setdefault(name, {})[field] = _own_value(field, value, subject)
    return values


def _own_value(field: str, value: Any, subject: Subject) -> Any:
    """Return a field's value for one part: a stock list keeps only the rows of that part's kind."""
    if field == "stock":
        return tuple(row for row in value if _suits(row.unit, subject))
    return value.lower() if field in _LINKS else value


def _suits(unit: str, subject: Subject) -> bool:
    return subject.unit is None or fits(unit, subject.unit)


def _misfit(
    entry: PartRule, field: str, subject: Subject, subjects: dict[str, Subject]
) -> tuple[str, str] | None:
    """Return why a field makes no sense for a subject, and what to write; or None if it does."""
    name, origin = subject.name, entry.origins[field]
    if field == "model":
        if subject.whole is None:
            return f"{name} is a number, so it cannot have a model", "Name the part itself."
        return None
    if subject.nominal is None and field not in ("fixed", "bom"):
        return f"{name} has no single value for {field} to act on", "Name a part or a parameter inside it."
    if field == "range" and entry.range and entry.range[1] < 0 < (subject.nominal or 0):
        return f"{name} is above zero, but its range is below", "Write a part's values, such as [1p, 220p]."
    if field in _FREEING and subject.is_model_parameter:
        hint = "Give it a tolerance. To choose it, write it as {a .param} in the model, and free that."
        return f"{name} belongs to a model, so it cannot be chosen for one device", hint
    is_reactive = subject.unit in ("F", "H") and subject.whole is not None
    may_be_reactive = subject.is_parameter and subject.unit in (None, "F", "H")
    if field in _LOSSES and not (is_reactive or may_be_reactive):
        return f"{name} is not an inductor or a capacitor, so it has no {field}", f"Leave out {field}."
    if field in _LINKS:
        other = _valued(getattr(entry, field), subjects, origin)
        if other is subject:
            return f"{name} cannot be {field} itself", "Name another part."
        if field == "same_as" and None not in (subject.unit, other.unit) and subject.unit != other.unit:
            return f"{name} and {other.name} are different kinds of part", "Name a part of the same kind."
    units = _written_units(entry, field)
    if not any(_suits(unit, subject) for unit in units):
        wanted = f"in {subject.unit}" if subject.unit else "as a plain number"
        return f"the {field} is in {min(units)}, which does not fit {name}", f"Write it {wanted}."
    if subject.unit is None and len(units - {""}) > 1:
        return f"the {field} mixes kinds of part, and {name} has no unit", "List one kind only."
    return None


def _written_units(entry: PartRule, field: str) -> set[str]:
    """Return the units in which a field's numbers were written. "" stands for none."""
    if field == "stock" and entry.stock:
        return {row.unit for row in entry.stock}
    if field == "step":
        return {entry.step_unit}
    if field == "lot" and entry.lot:
        return {entry.lot.tolerance.unit}
    return {entry.range_unit if field == "range" else getattr(getattr(entry, field), "unit", "")}


def _batch_nominal(batch: MeasuredDistribution, parts: Collection[Subject], origin: Origin) -> float:
    """Guess the value that a measured batch was sold as: the nearest of its parts', or else of E24."""
    median = float(np.median(batch.samples))

    def offset(nominal: float) -> float:
        return abs(median / nominal - 1)

    nominal = min((abs(part.nominal) for part in parts if part.nominal), key=offset, default=np.inf)
    if offset(nominal) <= _SURE_OFFSET:
        return nominal
    if offset(nominal) > _LARGEST_OFFSET:
        nominal = min(series_values("E24", median / 2, median * 2).tolist(), key=offset)
    hint = "To be sure, write distribution: {file: ..., nominal: ...}."
    warn(f"the measured parts are taken to be marked {format_quantity(nominal, batch.unit)}", origin, hint)
    return nominal


def _merged(earlier: MatchedRule | None, entry: PartRule, values: dict[str, Any]) -> MatchedRule:
    """Lay an entry's values over a part's earlier rule, dropping the fields that they replace."""
    rule = earlier.rule if earlier else PartRule(entry.key)
    undone: dict[str, Any] = {field: None for given in values for field in _REPLACES.get(given, ())}
    origins = {field: origin for field, origin in rule.origins.items() if field not in undone}
    origins |= {field: entry.origins[field] for field in values}
    rule = replace(rule, key=entry.key, origin=entry.origin, origins=origins, **undone | values)
    return MatchedRule(rule, not is_pattern(entry.key) or bool(earlier and earlier.explicit))


def _with_stated_tolerance(match: MatchedRule | None, subject: Subject, text: str) -> MatchedRule:
    """Give a part the tolerance that its value states in the schematic, unless the mask gives it one."""
    from circuitopt.parts.stock._descriptions import tolerance_in

    match = match or MatchedRule(PartRule(subject.name), explicit=False)
    if match.rule.tolerance or not (subject.quantity and subject.quantity.origin):
        return match
    origins = {**match.origins, "tolerance": subject.quantity.origin}
    return replace(match, rule=replace(match.rule, tolerance=tolerance_in(text), origins=origins))


def _check_rule(rule: PartRule, subject: Subject) -> None:
    """Refuse a merged rule whose fields do not go together, or do not fit the part's value."""
    if rule.model and subject.whole:
        check_fit(subject.whole, rule.model, rule.origins["model"])
        return
    if rule.q_at and not rule.q and not any(row.q for row in rule.stock or ()):
        hint = "Add q, or leave out q_at."
        raise SpecError(f"{subject.name} has q_at but no q", rule.origins["q_at"], hint)
    if rule.step and not rule.fixed:
        _check_step(rule, rule.step, subject)
    if rule.same_as:
        return
    size = abs(subject.nominal or 0)
    if not rule.fixed and any(field in rule.origins for field in _FREEING):
        _check_choices(rule, subject, size)
    elif rule.tolerance and not rule.tolerance.relative and 0 < size <= -rule.tolerance.low:
        message = f"the tolerance takes {subject.name} to zero or below"
        hint = "Write a percentage, or an absolute tolerance smaller than the value."
        raise SpecError(message, rule.origins["tolerance"], hint)


def _check_step(rule: PartRule, step: float, subject: Subject) -> None:
    """Refuse a `step` that gives no values within the range, or too many."""
    origin = rule.origins["step"]
    if not rule.range:
        hint = "Add one, as in {range: [1, 20], step: 1}."
        raise SpecError(f"{subject.name} has a step but no range", origin, hint)
    steps = (rule.range[1] - rule.range[0]) / step
    if steps < 1 - SLACK:
        hint = "Write the step with its prefix, as in 0.5p, or widen the range."
        raise SpecError(f"the step of {subject.name} is wider than its range", origin, hint)
    if steps > _MOST_STEPS:
        hint = "Give a larger step, or none for a continuous value."
        raise SpecError(f"the range of {subject.name} has more than {_MOST_STEPS:,} steps", origin, hint)


def _check_choices(rule: PartRule, subject: Subject, size: float) -> None:
    """Refuse a series or a stock list that offers no value within the part's range."""
    field = "series" if rule.series else "stock" if rule.stock else "range"
    if not rule.range and not size:
        message = f"{subject.name} is zero, so it has no decade to move in"
        raise SpecError(message, rule.origins[field], "Add a range.")
    low, high = rule.range or (size / 10, size * 10)
    if high < 0 and (rule.series or rule.stock or rule.step):
        message = f"{subject.name} has a range below zero, so it cannot keep to a list of values"
        raise SpecError(message, rule.origins["range"], "Keep only the range.")
    if field == "range" or rule.pairs:
        return
    values = series_values(rule.series, low, high) if rule.series else [row.value for row in rule.stock or ()]
    if not any(low * (1 - SLACK) <= value <= high * (1 + SLACK) for value in values):
        ends = " and ".join(format_quantity(end, subject.unit or "") for end in (low, high))
        message = f"{rule.series or 'the stock'} has no value for {subject.name} between {ends}"
        for_stock = "Give a wider range, and check that the stock has its units."
        hint = "Widen the range." if rule.series else for_stock
        raise SpecError(message, rule.origins.get("range", rule.origins[field]), hint)


def _check_acyclic(matched: dict[str, MatchedRule], link: str, subjects: dict[str, Subject]) -> None:
    """Refuse `same_as` or `tuned` links that go round in a circle."""
    follows = {name: getattr(match.rule, link) for name, match in matched.items() if link in match.origins}
    while follows:
        name, chain = next(iter(follows)), []
        while name in follows:
            chain.append(name)
            name = follows.pop(name)
        if name in chain:
            circle = " → ".join(subjects[each].name for each in (*chain[chain.index(name) :], name))
            origin = matched[name].origins[link]
            raise SpecError(f"{link} goes in a circle: {circle}", origin, "Remove one of them.")
