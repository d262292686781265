"""Edit a mask.

Each edit changes the mask's fields, the keys and texts of its file, and builds a new `Spec` from them. So the
result is validated like any mask, and can be written.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import termination_keys
from circuitopt.errors import CircuitOptError, SpecError, suggest
from circuitopt.model._design_space import is_freeing
from circuitopt.spec._matching import find_subjects, select
from circuitopt.spec._rules import match_rules
from circuitopt.spec._spec import PartRule, Spec
from circuitopt.spec._writer import spec_fields
from circuitopt.spec.read._reader import make_spec

# The fields that a new part does not take from another part's rule.
_NOT_INHERITED = ("same_as", "tuned", "fixed", "model")


def with_fields(spec: Spec, fields: Mapping[str, object]) -> Spec:
    """Return a mask with these fields, which is written with the comments and the layout of `spec`."""
    return replace(make_spec(**fields), document=spec.document)


def with_requirement(spec: Spec, name: str | None, changes: Mapping[str, object]) -> Spec:
    """Change the requirement of that name, or add one if the name is None. A field of None is dropped."""
    fields = spec_fields(spec)
    entries = fields["requirements"] = as_list(fields["requirements"])
    if name is None:
        entries.append({})
    number = -1 if name is None else number_of(spec, name)
    entries[number] = {
        key: field for key, field in {**entries[number], **changes}.items() if field is not None
    }
    return with_fields(spec, fields)


def without_requirement(spec: Spec, name: str) -> Spec:
    """Return the mask without the requirement of that name."""
    fields, number = spec_fields(spec), number_of(spec, name)
    if len(spec.requirements) == 1:
        raise CircuitOptError("a mask needs one requirement at least", hint="Add another first.")
    del fields["requirements"][number]
    return with_fields(spec, fields)


def requirement_fields(spec: Spec) -> list[dict[str, Any]]:
    """List the fields of each requirement."""
    return as_list(spec_fields(spec)["requirements"])


def as_list(fields: Any) -> list[Any]:
    return fields if isinstance(fields, list) else [fields]


def number_of(spec: Spec, name: str) -> int:
    """Return the index of the requirement of that name."""
    names = [requirement.name for requirement in spec.requirements]
    if name not in names:
        raise CircuitOptError(f"the mask has no requirement '{name}'", hint=suggest(str(name), names))
    return names.index(name)


def _named(entry: PartRule, circuit: Circuit, spec: Spec) -> list[str]:
    """List the parts that an entry under `parts` names in this circuit, in lower case."""
    try:
        return select(entry, find_subjects(circuit), _terminations(circuit, spec))
    except SpecError:
        return []


def _terminations(circuit: Circuit, spec: Spec) -> set[str]:
    return termination_keys(spec.ports or circuit.ports)


def without_idle_rules(circuit: Circuit, spec: Spec) -> Spec:
    """Return the mask without the entries under `parts` that no longer name a part."""
    idle = [entry.key for entry in spec.parts if not _named(entry, circuit, spec)]
    fields = spec_fields(spec)
    for key in idle:
        del fields["parts"][key]
    return with_fields(spec, fields) if idle else spec


def rule_of_kind(circuit: Circuit, spec: Spec, kind: str) -> dict[str, Any]:
    """Return the fields of the rule of some R, L or C, for a new one to inherit. A part that may move is
    preferred.
    """
    rules = match_rules(circuit, spec, _terminations(circuit, spec))
    kin = [key for key in rules if key in circuit.by_name and circuit.by_name[key].kind == kind]
    kin = [key for key in kin if key not in _terminations(circuit, spec)]
    if not kin:
        return {}
    key = max(kin, key=lambda key: is_freeing(rules[key].rule))
    entries = spec_fields(spec)["parts"]
    naming = (entries[entry.key] for entry in spec.parts if key in _named(entry, circuit, spec))
    merged = {field: value for entry in naming for field, value in entry.items()}
    return {
        field: merged[field]
        for field in rules[key].origins
        if field in merged and field not in _NOT_INHERITED
    }


def with_rule(circuit: Circuit, spec: Spec, part: str, inherited: Mapping[str, Any]) -> Spec:
    """Return the mask with the `inherited` rule for a new part, unless a pattern already frees that part.

    If the rule would leave the part fixed, it gets a range of a decade either way.
    """
    rules = match_rules(circuit, spec, _terminations(circuit, spec))
    if part.lower() in rules and is_freeing(rules[part.lower()].rule):
        return spec
    rule, value = dict(inherited), circuit.values[part]
    # A mask that frees nothing frees every L and C, and one range would put an end to that.
    frees_some = any(r.range or r.series or r.stock for r in spec.parts)
    if frees_some and not rule.keys() & {"range", "series", "stock"}:
        rule["range"] = [f"{value / 10:.3g}", f"{value * 10:.3g}"]
    fields = spec_fields(spec)
    return with_fields(spec, fields | {"parts": {**fields.get("parts", {}), part: rule}}) if rule else spec
