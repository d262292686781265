"""Wiring a mask's models and op-amp to the pins of the symbols that have none of their own."""

from dataclasses import replace

from circuitopt._util._listing import listed
from circuitopt.circuit._board import Pin, UnmodelledPart
from circuitopt.circuit._circuit import Circuit
from circuitopt.circuit._elements import Instance
from circuitopt.errors import Origin, SpecError, suggest, warn
from circuitopt.parts._models import MeasuredModel, PartModel, substitute_model
from circuitopt.spec._spec import PartRule


def placed(instance: Instance, model: PartModel, origin: Origin | None) -> Circuit:
    """Return a circuit of this one instance, with the model's elements inside it."""
    if not isinstance(model, MeasuredModel):
        instance = replace(instance, pins=model.pins)
    circuit = substitute_model(Circuit("", (), instances=(instance,)), instance.name, model, origin)
    if isinstance(model, MeasuredModel):
        return replace(circuit, elements=tuple(replace(e, name=f"{e.name}.N1") for e in circuit.elements))
    return circuit


def modelled(part: UnmodelledPart, rule: PartRule, rails: set[str], *, is_quiet: bool) -> Circuit:
    """Return the circuit that a rule's model makes of a part."""
    assert rule.model
    origin = rule.origins["model"]
    if rule.pins:
        pins = [_pin(part, word, origin) for word in rule.pins]
    elif not (pins := _pins_by_name(part, rule.model)):
        pins = _pins_by_number(part, rule.model, rails, origin)
        if len(part.pins) > 2 and not is_quiet:
            message = (
                f"the model of {part.name} is wired to its pins {listed(map(_label, pins))}, in that order"
            )
            warn(message, origin, f"To be sure, add pins: [{', '.join(pin.number for pin in pins)}].")
    return placed(Instance(part.name, tuple(pin.node for pin in pins), part.origin), rule.model, origin)


def _label(pin: Pin) -> str:
    return pin.number if pin.name in ("", "~", pin.number) else f"{pin.number} ({pin.name})"


def _pin(part: UnmodelledPart, word: str, origin: Origin) -> Pin:
    """Find a pin by its number, or else by its name."""
    found = [pin for pin in part.pins if pin.number.lower() == word.lower()]
    found = found or [pin for pin in part.pins if pin.name.lower() == word.lower()]
    if not found:
        raise SpecError(f"{part.name} has no pin '{word}'", origin, suggest(word, map(_label, part.pins)))
    if len({pin.node for pin in found}) > 1:
        hint = f"Write one of the numbers {listed(pin.number for pin in found)}."
        raise SpecError(f"{part.name} has several pins named '{word}'", origin, hint)
    return found[0]


def _pins_by_name(part: UnmodelledPart, model: PartModel) -> list[Pin]:
    """Return the symbol's pins in the subcircuit's order if both name them alike, and otherwise none."""
    if isinstance(model, MeasuredModel):
        return []
    found = [[pin for pin in part.pins if pin.name.lower() == name] for name in model.pins]
    return [alike[0] for alike in found] if all(len({p.node for p in alike}) == 1 for alike in found) else []


def _pins_by_number(part: UnmodelledPart, model: PartModel, rails: set[str], origin: Origin) -> list[Pin]:
    """Return all the pins by rising number, or else those on no rail, if they are as many as the model's."""
    count = model.data.ports if isinstance(model, MeasuredModel) else len(model.pins)
    signal_pins = [pin for pin in part.pins if pin.node not in rails]
    if len(part.pins) in (count, 2):
        return list(part.pins)
    if len(signal_pins) == count:
        return signal_pins
    hint = f"Add pins: [...] with some of {listed(map(_label, part.pins), 24)}, in the order of the model."
    raise SpecError(f"{part.name} has {len(part.pins)} pins, but its model has {count}", origin, hint)
