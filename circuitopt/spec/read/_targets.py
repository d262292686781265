"""Targets from files: a column of a measurement, or a measure of S-parameter data."""

import math

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import Call, Expr, walk
from circuitopt.circuit.expr._measure import Measure
from circuitopt.circuit.expr._signals import (
    GROUND,
    Current,
    InputImpedance,
    LoopGain,
    MixedMode,
    Scattering,
    Voltage,
)
from circuitopt.errors import Origin, SpecError
from circuitopt.parts.measured._curves import check_coverage
from circuitopt.parts.measured._measurement import PAIRS, Choice, Measurement, read_measurement
from circuitopt.parts.measured._readings import (
    Wanted,
    as_one_port,
    holds_impedance,
    holds_reflection_alone,
    read_rows,
)
from circuitopt.parts.measured._touchstone import NetworkData, is_touchstone, read_touchstone
from circuitopt.parts.measured._traces import FORM_BY_UNIT, IMPEDANCE, TraceForm
from circuitopt.requirements._requirement import Profile
from circuitopt.spec._network_targets import network_target
from circuitopt.spec.read._levels import is_level_of, level_offset, level_unit
from circuitopt.spec.read._library import Library, file_and_options, looks_like_file
from circuitopt.spec.read._nodes import Node

_FEWEST_STEPS = 200  # across a band, so that straight lines follow the smooth curve through sparse data
_FORM_BY_FUNCTION = {
    "abs": TraceForm.MAGNITUDE,
    "real": TraceForm.REAL,
    "imag": TraceForm.IMAGINARY,
    "vswr": TraceForm.VSWR,
}


def names_file(node: Node) -> bool:
    return isinstance(node.value, NetworkData) or looks_like_file(node)


def read_choice(options: dict[str, Node]) -> Choice:
    """Read what the keys beside a file's name say about its columns."""
    column, step = (options[key].text() if key in options else None for key in ("column", "step"))
    return Choice(column, options["form"].choice(PAIRS) if "form" in options else None, step)


def read_target(
    node: Node, measure: Measure, wanted: Floats | None, is_band: bool, logarithmic: bool, library: Library
) -> Profile:
    """Read a target over the band with the ends `wanted`, or at those points; for None, over all the data."""
    source, options = file_and_options(node, Choice._fields, "{file: gain.csv, column: s21}")
    choice = read_choice(options)
    if isinstance(source.value, NetworkData) or is_touchstone(library.path_of(source)):
        if any(choice):
            node.fail("S-parameter data has no columns", "Name the file alone: the measure chooses.")
        held = source.value
        data = held if isinstance(held, NetworkData) else library.read(source, read_touchstone)
    else:
        measurement = library.read(source, read_measurement, choice)
        if not _crosses_port(measure, measurement):
            trace, rows = read_rows(measurement, wanted_column(measure))
            known, values = measurement.by_frequency(rows)
            # Other levels stand as they are: a gain that was measured with 1 V, or an offset in the measure.
            if (unit := level_unit(trace.heading)) and is_level_of(unit, measure):
                values = values + level_offset(unit, measure, node.origin)
            freq_hz = _points(known, wanted, is_band, str(source.path), node.origin)
            return Profile(freq_hz, Profile(known, values, logarithmic)(freq_hz), logarithmic)
        data = as_one_port(measurement, node.origin)
    if measure.reference:
        hint = "Name a table of the relative values, or leave relative_to out."
        node.fail("S-parameter data cannot be the target of a relative measure", hint)
    freq_hz = _points(data.freq_hz, wanted, is_band, data.file, node.origin)
    if is_band:
        steps = math.ceil(_FEWEST_STEPS / (len(freq_hz) - 1))
        freq_hz = np.unique(np.linspace(freq_hz[:-1], freq_hz[1:], steps + 1))
    return network_target(data, measure, freq_hz, logarithmic, node.origin)


def _points(known: Floats, wanted: Floats | None, is_band: bool, file: str, origin: Origin) -> Floats:
    """Return the frequencies at which a target is kept, which the `known` ones of its file must cover."""
    if wanted is None:
        if len(known) < 2:
            raise SpecError(f"'{file}' has only one frequency", origin, "Name it with at.")
        return known
    check_coverage(known, wanted, file, origin)
    return np.union1d(wanted, known[(known > wanted[0]) & (known < wanted[-1])]) if is_band else wanted


def _signals(measure: Measure) -> set[Expr]:
    kinds = Voltage | Current | Scattering | InputImpedance | LoopGain
    return {each for each in walk([measure.expr]) if isinstance(each, kinds)}


def _crosses_port(measure: Measure, measurement: Measurement) -> bool:
    """Tell whether the measure is of port 1's reflection and the file holds an impedance, or the reverse."""
    signals = _signals(measure)
    if signals == {Scattering(1, 1)}:
        is_named = any("s11" in trace.signal.split() for trace in measurement.offered)
        return holds_impedance(measurement) and not is_named
    return signals == {InputImpedance(1)} and holds_reflection_alone(measurement)


def wanted_column(measure: Measure) -> Wanted:
    """Return what to look for among a file's columns."""
    functions = {each.function for each in walk([measure.expr]) if isinstance(each, Call)}
    forms = [form for function, form in _FORM_BY_FUNCTION.items() if function in functions]
    if not measure.is_real:
        form = TraceForm.COMPLEX
    else:
        form = FORM_BY_UNIT.get(measure.unit) or (forms[0] if len(forms) == 1 else TraceForm.UNKNOWN)
    signals = _signals(measure)
    name, unit = _name_and_unit(signals.pop()) if len(signals) == 1 else ("", None)
    if measure.unit in FORM_BY_UNIT:
        return Wanted(measure.text, form, measure.unit, name, unit)
    is_one_function = isinstance(measure.expr, Call) and measure.expr.function in _FORM_BY_FUNCTION
    is_direct = is_one_function or not measure.is_real
    return Wanted(measure.text, form, measure.unit, name, measure.unit, is_direct)


def _name_and_unit(signal: Expr) -> tuple[str, str | None]:
    match signal:
        case Voltage(positive, negative):
            return f"v({positive})" if negative == GROUND else f"v({positive},{negative})", "V"
        case Current(element):
            return f"i({element})", "A"
        case LoopGain(probe):
            return f"loop({probe})", ""
        case MixedMode(out_pair, in_pair, out_mode, in_mode):
            return f"s{out_mode}{in_mode}{out_pair}{in_pair}", ""
        case Scattering(out_port, in_port):
            return f"s{out_port}{in_port}", ""
    return IMPEDANCE, "Ω"
