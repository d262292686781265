"""The responses of many built units on fixed frequency grids, in the two forms that criteria are given.

A *scanned* response has only the least slacks of its requirement's limits, which were found while the circuit
was solved. A *stored* one has every value, takes longer, and serves any measure and any criterion. In both, a
measure in dB is computed as a power, |x|², and compared with limits that were converted beforehand, which
spares a logarithm at each frequency.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.circuit.expr._expr import Call
from circuitopt.circuit.expr._measure import Measure, as_power
from circuitopt.margins._frequency_grids import joined
from circuitopt.model._model import Model
from circuitopt.requirements._response import LeastSlack, OneSidedLimit, Response

_LANES_AT_ONCE = 420_000  # rows times frequencies; with fewer, the threads wait for the interpreter
_MOST_ROWS_AT_ONCE = 8192  # where no response is stored
_FEW_PARTS = 50  # for which the figures of so many rows need little memory
_ROW_STEP = 128  # a multiple of this many rows fills the kernel's blocks exactly
LANES_OF_FIGURES = 128  # about how many frequencies the figures of a mask solve for each row
_ZERO = OneSidedLimit(1)


class RequirementGrid:
    """The frequencies of one requirement, with each of its limits as a linear function of the reading."""

    def __init__(self, freq_hz: Floats, is_power: bool) -> None:
        self.freq_hz, self.is_power = freq_hz, is_power
        self._linear: dict[OneSidedLimit, tuple[Floats, Floats]] = {}

    def gain_and_offset(self, limit: OneSidedLimit) -> tuple[Floats, Floats]:
        """Return a and b such that a · reading + b rises with the slack. A power is divided by its limit."""
        if limit not in self._linear:
            zeros = np.zeros(len(self.freq_hz))
            bound = limit.bound(self.freq_hz) + zeros
            if self.is_power:
                gain, offset = 10 ** (-np.clip(bound, -3000, 3000) / 10), zeros
            else:
                gain, offset = zeros + 1, -bound
            self._linear[limit] = limit.sign * gain, limit.sign * offset
        return self._linear[limit]

    def slack(self, limit: OneSidedLimit, linear: Floats) -> Floats:
        """Turn values of that linear function into slacks, in the measure's own unit."""
        if self.is_power:
            return np.asarray(10 * limit.sign * np.log10(np.maximum(limit.sign * linear, 0)))
        return linear


def requirement_grids(model: Model, grids: Mapping[int, Floats]) -> dict[int, RequirementGrid]:
    """Wrap the grid that `grids` has for the number of each requirement."""
    requirements = model.spec.requirements
    return {n: RequirementGrid(grid, bool(as_power(requirements[n].measure))) for n, grid in grids.items()}


class _StoredResponse(Response):
    """A response whose least slacks come from a compiled loop. With `floors`, so do their floors."""

    def __init__(self, inputs: Floats, grid: RequirementGrid, readings: Floats, floors: bool) -> None:
        super().__init__(inputs, grid.freq_hz, readings)
        self._grid, self._floors = grid, floors

    @property
    def values(self) -> Floats:
        return 10 * np.log10(self._values) if self._grid.is_power else self._values

    def least_slacks(
        self, limits: Sequence[OneSidedLimit], allowance: Floats | float = 0.0
    ) -> list[LeastSlack]:
        from circuitopt.analysis.jit._least import least_over_rows

        readings, found = np.ascontiguousarray(self._values.T), []
        for limit in limits:
            slacks, where = np.empty((2, len(self.inputs))), np.empty(len(self.inputs), np.intp)
            gain, offset = self._grid.gain_and_offset(limit)
            least_over_rows(readings, gain, offset, self._floors, slacks[0], where, slacks[1])
            slacks = self._grid.slack(limit, slacks if self._floors else slacks[:1])
            found.append(LeastSlack(slacks[0], slacks[-1], self.freq_hz[where]))
        return found


class StoredResponses:
    """A function that gives the stored responses of the requirements that have `grids`, by their numbers.

    It should be given no more than `rows_at_once` rows of inputs.
    """

    def __init__(self, model: Model, grids: Mapping[int, RequirementGrid], floors: bool) -> None:
        self._model, self._floors = model, floors
        self.numbers = set(grids)
        # Figures solve the circuit themselves.
        self._figures = [number for number in grids if model.spec.requirements[number].figures]
        self._grids = {number: grid for number, grid in grids.items() if number not in self._figures}
        self._freq_hz, self._places = joined([grid.freq_hz for grid in self._grids.values()])
        lanes = len(self._freq_hz) + (LANES_OF_FIGURES if self._figures else 0)
        self.rows_at_once = max(_ROW_STEP, _LANES_AT_ONCE // max(lanes, 1) // _ROW_STEP * _ROW_STEP)
        if not self._grids and len(model.parametric.circuit.elements) <= _FEW_PARTS:
            self.rows_at_once = (
                _MOST_ROWS_AT_ONCE  # locating a figure takes milliseconds, however few the rows
            )

    def __call__(self, inputs: Floats) -> dict[int, Response]:
        responses = dict.fromkeys(self._figures, without_values(inputs))
        if self._grids:
            readings = self._model.power_evaluator.evaluate(inputs, self._freq_hz, compiled=True).values
            for (number, grid), place in zip(self._grids.items(), self._places, strict=True):
                requirement = self._model.spec.requirements[number]
                observed = requirement.observed(readings[number][:, place], grid.freq_hz)
                responses[number] = _StoredResponse(
                    inputs, grid, observed, self._floors and bool(requirement.band)
                )
        return responses


def without_values(inputs: Floats) -> Response:
    """Return a response at no frequency, for a criterion that looks at the inputs alone."""
    return Response(inputs, np.empty(0), np.empty((len(inputs), 0)))


class _ScannedResponse(Response):
    """A response that consists of the least `slacks` of some limits."""

    def __init__(self, inputs: Floats) -> None:
        super().__init__(inputs, np.empty(0), np.empty((len(inputs), 0)))
        self.slacks: dict[OneSidedLimit, LeastSlack] = {}

    def least_slacks(
        self, limits: Sequence[OneSidedLimit], allowance: Floats | float = 0.0
    ) -> list[LeastSlack]:
        return [self.slacks[limit] for limit in limits]


class ScannedResponses:
    """A function that gives scanned responses, for the `numbers` of the requirements that allow it.

    `typical` gives a few rows of inputs like those to come. The slacks of a row that could not be solved
    accurately are NaN, and so are all frequencies unless `located` is set. `long_run` is as for `BandScan`.
    """

    rows_at_once = _MOST_ROWS_AT_ONCE

    def __init__(
        self,
        model: Model,
        grids: Mapping[int, RequirementGrid],
        typical: Callable[[], Floats],
        floors: bool,
        located: bool,
        long_run: bool,
    ) -> None:
        from circuitopt.analysis.ac._scanners import BandScan
        from circuitopt.analysis.jit._scanner import Band

        self._grids = grids
        self._limits = _limits_by_band(model, grids)
        bands = []
        for limits in self._limits:
            first = limits[0].number
            linear = np.array([grids[each.number].gain_and_offset(each.limit) for each in limits])
            outputs = tuple(each.output for each in limits)
            is_continuous = bool(model.spec.requirements[first].band)
            bands.append(Band(grids[first].freq_hz, outputs, linear[:, 0], linear[:, 1], is_continuous))
        # A reference is the least slack of a lower limit of zero, on a band of one frequency.
        self._reference_bands: dict[int, int] = {}
        places: dict[tuple[float, int], int] = {}
        for number, output, _ in chain(*self._limits):
            if reference := model.spec.requirements[number].measure.reference:
                self._reference_bands[number] = places.setdefault((reference.span[0], output), len(bands))
                if self._reference_bands[number] == len(bands):
                    at_hz = np.array(reference.span[:1])
                    bands.append(Band(at_hz, (output,), np.ones((1, 1)), np.zeros((1, 1)), False))
        self._scan = None
        if bands:
            self._scan = BandScan(model.evaluator.scanners, bands, typical, floors, located, long_run)
        scanned = self._scan.methods if self._scan else {}
        self.numbers = {
            each.number
            for band, limits in enumerate(self._limits)
            for each in limits
            if band in scanned and self._reference_bands.get(each.number, band) in scanned
        }

    def __call__(self, inputs: Floats) -> dict[int, Response]:
        responses = {number: _ScannedResponse(inputs) for number in self.numbers}
        found, nowhere = self._scan(inputs) if self._scan else {}, np.full(len(inputs), np.nan)
        for band, limits in enumerate(self._limits):
            for n, (number, _, limit) in enumerate(limits):
                if number not in responses:
                    continue
                (least, floor, freq_hz), grid = found[band], self._grids[number]
                slack = grid.slack(limit, least[n])
                lowest = slack if floor is None else grid.slack(limit, floor[n])
                if number in self._reference_bands:
                    shift = limit.sign * grid.slack(_ZERO, found[self._reference_bands[number]].least[0])
                    slack, lowest = slack - shift, lowest - shift
                at_hz = nowhere if freq_hz is None else freq_hz[n]
                responses[number].slacks[limit] = LeastSlack(slack, lowest, at_hz)
        return dict(responses)


class _ScannedLimit(NamedTuple):
    """A limit of the requirement `number`, whose measure is the solver's `output`."""

    number: int
    output: int
    limit: OneSidedLimit


def _limits_by_band(model: Model, grids: Mapping[int, RequirementGrid]) -> list[list[_ScannedLimit]]:
    """Group the limits that can be scanned by their grids.

    A grid on which some requirement needs a stored response is left out, since it is solved anyway.
    """
    bands: dict[tuple[bytes, bool], list[_ScannedLimit]] = {}
    stored = set()
    for number, grid in grids.items():
        requirement = model.spec.requirements[number]
        limits = [each.limits for each in model.criteria[number]]
        if requirement.figures or not limits:
            continue
        is_plain = None not in limits and _can_be_scanned(requirement.measure, grid.is_power)
        output = model.evaluator.scanned_output(number) if is_plain else None
        if output is None:
            stored.add(grid.freq_hz.tobytes())
        else:
            own = [_ScannedLimit(number, output, limit) for each in limits for limit in each or ()]
            bands.setdefault((grid.freq_hz.tobytes(), bool(requirement.band)), []).extend(own)
    return [limits for (frequencies, _), limits in bands.items() if frequencies not in stored]


def _can_be_scanned(measure: Measure, is_power: bool) -> bool:
    """Tell whether a measure is real, is read as a power if in dB, and at most has a level taken off."""
    is_in_db = isinstance(measure.expr, Call) and measure.expr.function == "db"
    if measure.reference and (measure.reference.is_peak or measure.reference.is_ratio):
        return False
    return measure.is_real and is_in_db == is_power
