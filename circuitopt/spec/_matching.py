"""Matching a key under `parts`, such as `C1` or `L*`, to the parts and parameters of a circuit."""

import fnmatch
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

from circuitopt.circuit._circuit import TEMPERATURE, Circuit, Quantity
from circuitopt.circuit._elements import VALUE, Element, Instance
from circuitopt.circuit.expr._expr import Name, core
from circuitopt.circuit.topology._macromodels import vendor_model_paths
from circuitopt.errors import Origin, SpecError, suggest
from circuitopt.spec._spec import PartRule

_ON_DEVICE_CARD = ("area", "w", "l", "ad", "as", "pd", "ps", "nrd", "nrs")


@dataclass(frozen=True, eq=False)
class Subject:
    """Something that a rule can be about: a value, a parameter, a subcircuit, a line or a device."""

    name: str
    quantity: Quantity | None  # None for a subcircuit, a line or a device as a whole
    whole: Element | Instance | None  # what a model would stand for
    unit: str | None  # None if it is not known, as for most parameters
    nominal: float | None
    is_hidden: bool = False  # it lies inside a vendor's model

    @property
    def is_model_parameter(self) -> bool:
        """Whether it is a number in a semiconductor's `.model`, and not on the device's own card."""
        if self.quantity is None or self.quantity.element is None or not self.quantity.element.model:
            return False
        return self.quantity.field not in _ON_DEVICE_CARD and not isinstance(core(self.quantity.expr), Name)

    @property
    def is_parameter(self) -> bool:
        return self.quantity is not None and self.quantity.element is None


def is_pattern(key: str) -> bool:
    return "*" in key or "?" in key


def find_subjects(circuit: Circuit) -> dict[str, Subject]:
    """Return everything that a key can name, by lower-case name and in the circuit's order."""
    uses: dict[str, set[str]] = {}
    for quantity in circuit.quantities.values():
        if quantity.element and isinstance(name := core(quantity.expr), Name):
            uses.setdefault(name.key, set()).add(quantity.unit)
    subjects, hidden = {}, vendor_model_paths(circuit)
    for key, quantity in circuit.quantities.items():
        units = {quantity.unit} if quantity.element else uses.get(key, set())
        whole = quantity.element if quantity.field == VALUE else None
        unit = next(iter(units)) if len(units) == 1 else None
        nominal = circuit.nominal(quantity.expr)
        subjects[key] = Subject(quantity.name, quantity, whole, unit, nominal, key.startswith(hidden))
    wholes: list[Element | Instance] = [
        *circuit.instances,
        *(e for e in circuit.elements if e.kind == "T" or e.model),
    ]
    return subjects | {whole.name.lower(): Subject(whole.name, None, whole, None, None) for whole in wholes}


def select(entry: PartRule, subjects: dict[str, Subject], protected: Collection[str]) -> list[str]:
    """Return the lower-case names that an entry is about, or raise if there is none.

    A pattern skips the names in `protected`, which are those of the ports' terminations.
    """
    key = entry.key.lower()
    named = [key] if key in subjects else []
    if is_pattern(key):
        named = [name for name, subject in subjects.items() if _matches(key, name, subject)]
    usable = [name for name in named if subjects[name].quantity or entry.model or entry.bom is not None]
    if is_pattern(key):
        usable = [name for name in usable if name not in protected and not _is_passed_over(subjects[name])]
        parts = [name for name in usable if not subjects[name].is_parameter]
        # A pattern that was meant for the ports' resistors must not fall on a parameter instead.
        usable = parts if parts or any(name in protected for name in named) else usable
    if not usable:
        _explain(entry, [subjects[name] for name in named], subjects)
    return usable


def is_left_out(
    entry: PartRule, circuit: Circuit, subjects: dict[str, Subject], protected: Collection[str]
) -> bool:
    """Tell whether an entry is only about parts that are ignored, omitted, or cannot affect the measures."""
    key = entry.key.lower()
    left_out = circuit.assembly.left_out if circuit.assembly else ()
    if key not in circuit.omitted and not any(fits_pattern(name, key) for name in left_out):
        return False
    present = (name for name, subject in subjects.items() if _matches(key, name, subject))
    return all(name in protected or (is_pattern(key) and _is_passed_over(subjects[name])) for name in present)


def refuse_left_out(name: str, circuit: Circuit, origin: Origin | None) -> None:
    """Raise an error that gives the reason, if the name is that of a part left out, or of a value in one."""
    key = name.lower()
    if not circuit.assembly or key in circuit.quantities:
        return
    for part in (key, key.rpartition(".")[0]):
        if reason := circuit.assembly.left_out.get(part):
            hint = "Name a part that is analysed, or remove this from the mask."
            raise SpecError(f"{part.upper()} is left out of the analysis: {reason}", origin, hint)


def _matches(pattern: str, name: str, subject: Subject) -> bool:
    """Tell whether a pattern is meant for a subject. It enters a subcircuit only if it holds a dot."""
    if ("." in name) != ("." in pattern) or not fits_pattern(name, pattern):
        return False
    head, _, tail = pattern.rpartition(".")
    element = subject.quantity.element if subject.quantity else None
    if subject.quantity and element and subject.quantity.field != VALUE:
        # X1.* and *.R* are not meant for a coil's rser.
        is_named = tail == subject.quantity.field or element.kind == "T"
        return is_named and fits_pattern(element.name.lower(), head)
    return bool(tail.strip("*")) or (element is not None and element.type.is_rlc)


def fits_pattern(name: str, pattern: str) -> bool:
    """Tell whether a name fits a pattern, in which only * and ? are special."""
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]"))


def _is_passed_over(subject: Subject) -> bool:
    """Tell whether patterns skip a subject: a source, the temperature, a zero, or a vendor's value."""
    if subject.quantity is None:
        return False
    element = subject.quantity.element
    is_setting = element.type.is_source if element else subject.quantity.field == TEMPERATURE
    return is_setting or subject.is_hidden or not subject.nominal


def _explain(entry: PartRule, named: list[Subject], subjects: dict[str, Subject]) -> NoReturn:
    """Raise the error for a key that names nothing usable, with the likeliest cause."""
    key = entry.key
    if whole := next((subject.whole for subject in named if not subject.quantity), None):
        is_line = isinstance(whole, Element)
        inside = f"{key}.z0 or {key}.td" if is_line else f"{key}.C1 or {key}.* for its parts"
        if isinstance(whole, Element) and whole.model:
            example = next(name for name in ("bf", "vto", *whole.type.fields) if name in whole.values)
            inside = f"one of its model's parameters, such as {key}.{example}"
        raise SpecError(f"{whole.name} has no single value", entry.origin, f"Write {inside}.")
    if named:
        first = named[0].name
        skipped = (
            "the inside of a vendor's model" if named[0].is_hidden else "ports, sources and parts of no value"
        )
        hint = f"Patterns skip {skipped}. Name {first} itself if you mean it."
        raise SpecError(f"'{key}' matches only {', '.join(s.name for s in named[:5])}", entry.origin, hint)
    if nested := next(
        (s.name for name, s in subjects.items() if fits_pattern(name, "*." + key.lower())), None
    ):
        hint = f"Did you mean '{nested.rpartition('.')[0]}.{key}'? A key needs a dot to enter a subcircuit."
    elif "," in key:
        hint = "Write one entry for each part, or a pattern such as C?."
    else:
        hint = suggest(key, (subject.name for subject in subjects.values()))
    raise SpecError(f"'{key[:60]}' matches no part or parameter", entry.origin, hint)
