"""Figures from a datasheet that are used where they may not hold, or that disagree with one another."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from circuitopt._util._listing import listed
from circuitopt.circuit.expr._expr import walk
from circuitopt.circuit.expr._signals import Scattering
from circuitopt.model._drift import reaches_zero
from circuitopt.model._model import Model
from circuitopt.model._real_parts import resistance_for_q
from circuitopt.parts.stock._row import StockRow
from circuitopt.requirements._requirement import Requirement
from circuitopt.units import format_quantity

_FAR = 3  # a ratio of frequencies over which skin effect changes a coil's resistance by 70 %


def datasheet_doubts(model: Model) -> Iterator[str]:
    """Yield one note for each doubt, with the parts that it concerns."""
    parts = defaultdict(list)
    for name, doubt in (*_about_losses(model), *_about_drift(model)):
        parts[doubt].append(name)
    yield from (f"{listed(names)}: {doubt}" for doubt, names in parts.items())
    rules, environment = model.rules.values(), model.spec.environment
    if any(rule.tempco for rule in rules) and not environment.temperature:
        yield "tempco has no effect without environment: {temperature: [low, high]}."
    if any(rule.aging for rule in rules) and not environment.years:
        yield "aging has no effect without environment: {years: ...}."


def _about_losses(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the name of each inductor or capacitor whose Q is in doubt, with the doubt."""
    circuit = model.circuit
    for key, stock_table in model.parametric.stock_tables.items():
        element = circuit.by_name.get(key)
        if not element or not element.type.is_reactive or (key in model.rules and model.rules[key].model):
            continue
        value = abs(circuit.nominal(circuit.quantities[key].expr) or 0)
        if value and not (row := stock_table.rows[int(stock_table.index(np.array(value)))]).model:
            for doubt in _about_q(element.kind, value, row, model.spec.requirements):
                yield element.name, doubt


def _about_q(kind: str, value: float, row: StockRow, requirements: Sequence[Requirement]) -> Iterator[str]:
    """Yield the doubts about one stock row's Q, for a part of this kind and value."""
    if not (row.q and row.q_at):
        if row.q and row.esr and row.origin:
            yield "the stock's Q has no test frequency, so the ESR is added to its loss. Give q_at."
        return
    measured = f"Q is given at {format_quantity(row.q_at, 'Hz')}"
    if row.srf and row.srf <= row.q_at:
        yield f"{measured}, beyond the self-resonance, so it is taken as Q without the stray. Check both."
    if row.esr and row.esr > resistance_for_q(kind, value, row):
        yield f"{measured}, but the ESR alone leaves a lower Q there, and is taken as the whole loss."
    spans = [r.span for r in requirements if not _is_stopband(r)] or [r.span for r in requirements]
    used = [float(np.clip(row.q_at, low, high)) for low, high in spans if high]
    nearest = min(used, key=lambda hz: abs(np.log(hz / (row.q_at or 1))), default=row.q_at)
    if not 1 / _FAR <= nearest / row.q_at <= _FAR:
        yield (
            f"{measured} but used at {format_quantity(nearest, 'Hz')}, far from that test frequency. "
            "The loss resistance is taken to be the same there; give q and q_at near the band, or a model."
        )


def _is_stopband(requirement: Requirement) -> bool:
    """Tell whether it only asks for attenuation, on which losses have little bearing."""
    signals = walk([requirement.measure.expr])
    is_match = any(isinstance(s, Scattering) and s.in_port == s.out_port for s in signals)
    from_below = requirement.minimum or requirement.target or requirement.ripple is not None
    return requirement.measure.unit == "dB" and not from_below and not is_match


def _about_drift(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the name of each value whose `tempco` or `aging` is in doubt, with the doubt."""
    for key, rule in model.rules.items():
        if not (quantity := model.circuit.quantities.get(key)):
            continue
        for cause, drift in (("tempco", rule.tempco), ("aging", rule.aging)):
            if drift and reaches_zero(cause, drift, model.spec.environment):
                yield quantity.name, f"{cause} takes the value to zero, and is cut off there. Check its unit."
        if rule.aging and rule.aging.per_decade and rule.aging.rate > 0 and quantity.unit == "F":
            doubt = "aging raises the value, but a ceramic's lowers it. Write a minus sign for that."
            yield quantity.name, doubt
