"""Limit lines from files: `min` and `max` as a table, which is straight between its rows and may step."""

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._measure import Measure
from circuitopt.errors import SpecError
from circuitopt.parts._series import SLACK
from circuitopt.parts.measured._measurement import Choice, Measurement, read_measurement
from circuitopt.parts.measured._readings import read_rows
from circuitopt.parts.measured._touchstone import NetworkData, is_touchstone
from circuitopt.requirements._requirement import STEP_WIDTH, Profile
from circuitopt.spec.read._levels import level_offset, level_unit
from circuitopt.spec.read._library import Library, file_and_options
from circuitopt.spec.read._nodes import Node
from circuitopt.spec.read._targets import read_choice, wanted_column
from circuitopt.units import format_frequency


def read_limit_line(node: Node, key: str, measure: Measure, logarithmic: bool, library: Library) -> Profile:
    """Read the whole of the line that the key "min" or "max" names. It covers the range of its `freq_hz`."""
    source, options = file_and_options(node, Choice._fields, "{file: limit.csv, column: average}")
    if isinstance(source.value, NetworkData) or is_touchstone(library.path_of(source)):
        hint = "Name a table of frequencies and limits, or write target and within."
        node.fail(f"{key} cannot be S-parameter data", hint)
    measurement = library.read(source, read_measurement, read_choice(options))
    wanted = wanted_column(measure)
    trace, values = read_rows(measurement, wanted)
    if measure.unit == "dB" and (unit := level_unit(trace.heading)):
        values = values + level_offset(unit, measure, node.origin)
    return _stepped_line(measurement, values.real, key, logarithmic)


def _stepped_line(measurement: Measurement, values: Floats, key: str, logarithmic: bool) -> Profile:
    """Join the rows. Where a frequency repeats the line steps, and the tightest of its values holds there."""
    order, freq_hz = measurement.rising_rows(values)
    rows = [measurement.grid.rows[number] for number in order]
    values, directions = values[order], np.diff(freq_hz[np.argsort(order)])
    if freq_hz[0] < 0:
        raise SpecError("the frequency is negative", rows[0].origin, "Correct it, or delete the row.")
    corners, firsts, counts = np.unique(freq_hz, return_index=True, return_counts=True)
    before, after = values[firsts], values[firsts + counts - 1]
    if np.all(directions <= 0):  # the file runs downward
        before, after = after, before
    elif np.any(directions < 0) and np.any(before != after):
        origin = rows[firsts[np.argmax(before != after)]].origin
        hint = "Sort the rows by frequency, with the two sides of each step in that order."
        raise SpecError("the limit steps here, but the rows are not in order", origin, hint)
    tightest = (np.maximum if key == "min" else np.minimum).reduceat(values, firsts)
    if logarithmic and len(corners) > 1 and not corners[0] and not tightest[0] == after[0] == before[1]:
        hint = "Add scale: linear, or start higher."
        raise SpecError("a slope in log frequency cannot start at 0 Hz", rows[0].origin, hint)
    # The loose side of a step lies next to it, so that every grid through the corners has both sides.
    below = (before != tightest) & (corners > corners[0])
    above = (after != tightest) & (corners < corners[-1])
    just_above = np.maximum(corners[above] * (1 + STEP_WIDTH), STEP_WIDTH)
    points = np.concatenate([corners, corners[below] * (1 - STEP_WIDTH), just_above])
    levels = np.concatenate([tightest, before[below], after[above]])
    rising = np.argsort(points)
    return Profile(points[rising], levels[rising], logarithmic)


def whole_range(lines: dict[str, Profile], fields: dict[str, Node]) -> Floats:
    """Return the ends of the lines, which must agree, for a requirement that states no frequencies."""
    low = max(line.freq_hz[0] for line in lines.values())
    key = min(lines, key=lambda key: lines[key].freq_hz[-1])
    high = lines[key].freq_hz[-1]
    if len(lines[key].freq_hz) == 1:
        fields[key].fail(f"the file of {key} has only one frequency", "Name it with at.")
    if any(not np.allclose(line.freq_hz[[0, -1]], [low, high], SLACK, 0) for line in lines.values()):
        hint = "Write a requirement for each, or add a band that both cover."
        fields[key].fail("the files of min and max cover different frequencies", hint)
    return np.array([low, high])


def _check_coverage(node: Node, line: Profile, wanted: Floats, is_band: bool) -> None:
    """Refuse frequencies beyond the ends of a line, where nothing says what the limit is."""
    low, high = line.freq_hz[[0, -1]]
    if wanted[0] >= low * (1 - SLACK) and wanted[-1] <= high * (1 + SLACK):
        return

    def named(*ends: float) -> list[str]:
        return [format_frequency(end, [low, high, wanted[0], wanted[-1]], 7) for end in ends]

    shared = max(low, wanted[0]), min(high, wanted[-1])
    hint = "Leave out band to hold the whole line." if is_band else "Name frequencies within the line."
    if is_band and shared[0] < shared[1]:
        hint = (
            f"Write band: [{', '.join(end.replace(' ', '') for end in named(*shared))}], or extend the file."
        )
    first, last, missed = named(low, high, wanted[0] if wanted[0] < low * (1 - SLACK) else wanted[-1])
    hint += " A file's frequencies are in hertz unless its heading gives a unit, as in Frequency (MHz)."
    node.fail(f"the limit line of {node.key} covers {first} to {last}, but {missed} is needed", hint)


def line_over(node: Node, line: Profile, wanted: Floats, is_band: bool) -> Profile:
    """Cut a line to the band with the ends `wanted`, or to those points."""
    _check_coverage(node, line, wanted, is_band)
    inside = line.freq_hz[(line.freq_hz > wanted[0]) & (line.freq_hz < wanted[-1])]
    points = np.union1d(wanted, inside) if is_band else wanted
    # A line that starts at 0 Hz is level up to its next row, and a logarithmic scale starts there.
    first = 1 if line.logarithmic and len(line.freq_hz) > 1 and not line.freq_hz[0] else 0
    whole = Profile(line.freq_hz[first:], line.values[first:], line.logarithmic)
    if first and len(points) > 1 and not points[0]:
        points = points[1:]
    return Profile(points, whole(points), line.logarithmic)
