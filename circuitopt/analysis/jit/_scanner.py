"""Find each sample's least slack over a band of frequencies, in the same pass that solves the circuit.

The running minimum is recorded on the solver's tape, so no response is ever stored. A sample for which some
frequency fails the solver's check of its error is flagged, and is left for the caller to solve again.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.arithmetic._tape import PER_LANE, Tape
from circuitopt.analysis.jit._program import SweepProgram, TapeSweep
from circuitopt.analysis.jit._recorder import Recorder, TapeInputs

_LARGEST_THRESHOLD = 1e250  # beyond it, the value that it guards may have overflowed
_BELOW_ANY = -1e300


class Guard(NamedTuple):
    """The check that a polynomial in the frequency is far enough from zero for its rounding not to matter.

    The reference `squared` is its squared magnitude. That magnitude must be at least
    `share` · Σ size · (frequency / `unit_hz`)^power, where `sizes` has the references by power.
    """

    squared: int
    sizes: tuple[tuple[int, int], ...]
    share: float
    unit_hz: float


class TapeReading(NamedTuple):
    """A real `value` on a tape, which is accurate if `error_ratio` is under 1 and its guards hold.

    With guards, the value is the ratio of their squared magnitudes.
    """

    value: int
    error_ratio: int = 0
    numerator: Guard | None = None
    denominator: Guard | None = None


class Question(NamedTuple):
    """What is asked of a band, apart from its numbers. Bands with equal questions share their code."""

    outputs: tuple[int, ...]
    is_upper: tuple[bool, ...]  # for each limit, whether its gains are negative
    floors: bool  # whether to find the least that could hide between the frequencies
    located: bool  # whether to find the frequency of each least slack


class Band(NamedTuple):
    """Some limits on one grid of frequencies. The slack of each is gain · output + offset."""

    freq_hz: Floats
    outputs: tuple[int, ...]  # for each limit, the number of the solver's output that it applies to
    gains: Floats  # [limit, frequency]
    offsets: Floats  # [limit, frequency]
    is_continuous: bool  # whether the limits also hold between the frequencies

    def question(self, floors: bool, located: bool) -> Question:
        is_upper = tuple((self.gains[:, 0] < 0).tolist())
        return Question(self.outputs, is_upper, floors and self.is_continuous, located)


class Scanned(NamedTuple):
    """The answer for one band. Each array is [limit, sample], and the slacks of a flagged sample are NaN."""

    least: Floats
    floor: Floats | None
    freq_hz: Floats | None


class Rows(NamedTuple):
    """A band made ready for a scanner."""

    sweep: int
    table: Floats  # [row, frequency]: what the sweep reads at each frequency; the guards' thresholds are last
    weights: Floats  # [guard, frequency, size]: the sum of the sizes times these is the root of a threshold


class Scanner:
    """The compiled code that answers the `questions`, from the `readings` of a recorded solve by output.

    `keys` names the columns of the samples. `is_possible` is false if the tape needs an input for each lane.
    """

    def __init__(
        self,
        record: Recorder,
        readings: Mapping[int, TapeReading],
        keys: Sequence[str],
        questions: Sequence[Question],
    ) -> None:
        self._questions = list(questions)
        self._guards = [_guards_of([readings[output] for output in each.outputs]) for each in questions]
        self._sizes = sorted({size for guards in self._guards for each in guards for _, size in each.sizes})
        sweeps = [
            _record_sweep(record.tape, [readings[output] for output in question.outputs], guards, question)
            for question, guards in zip(questions, self._guards, strict=True)
        ]
        self._program = SweepProgram(record.tape, sweeps, self._sizes)
        self._inputs = TapeInputs(record, self._program.inputs, keys)
        self.is_possible = not self._program.inputs[PER_LANE]

    def prepare(self, band: Band, question: Question) -> Rows:
        """Compute all that depends on a band alone."""
        sweep, freq_hz = self._questions.index(question), band.freq_hz
        guards = self._guards[sweep]
        weights = np.zeros((len(guards), len(freq_hz), len(self._sizes)))
        for own, guard in zip(weights, guards, strict=True):
            for power, size in guard.sizes:
                own[:, self._sizes.index(size)] += guard.share * (freq_hz / guard.unit_hz) ** power
        shared = self._program.by_frequency(self._inputs.of_frequencies(freq_hz))
        thresholds = np.zeros(weights.shape[:2])
        return Rows(sweep, np.vstack([shared, freq_hz, band.gains, band.offsets, thresholds]), weights)

    def work(self, bands: Sequence[Rows]) -> int:
        """Count the instructions that one sample takes."""
        return self._program.work((rows.sweep, rows.table.shape[1]) for rows in bands)

    def __call__(self, values: Floats, bands: Sequence[Rows]) -> list[Scanned]:
        """Scan each band for the samples `values` [sample, input]."""
        # One threshold serves all the samples, which spares evaluating it in every lane.
        by_sample, largest = self._program.by_sample(self._inputs.of_samples(values, np.ones((1, 1)))[0])
        found = []
        for sweep, table, weights in bands:
            if len(weights):
                with np.errstate(all="ignore"):
                    thresholds = (weights @ largest) ** 2
                table = table.copy()
                table[-len(weights) :] = np.where(thresholds < _LARGEST_THRESHOLD, thresholds, np.inf)
            results = self._program.sweep(sweep, by_sample, table)
            outputs, _, floors, located = self._questions[sweep]
            parts = results[1:].reshape(-1, len(outputs), len(values))
            if not (is_accurate := np.isfinite(results[0])).all():
                parts[0][:, ~is_accurate] = np.nan
            floor = np.minimum(parts[0], parts[1]) if floors else None
            found.append(Scanned(parts[0], floor, parts[-1] if located else None))
        return found


def _guards_of(readings: Sequence[TapeReading]) -> list[Guard]:
    pairs = ((each.numerator, each.denominator) for each in readings)
    return list(dict.fromkeys(guard for pair in pairs for guard in pair if guard))


def _record_sweep(
    tape: Tape, readings: Sequence[TapeReading], guards: Sequence[Guard], question: Question
) -> TapeSweep:
    """Record the running results of a band with one limit on each of the `readings`.

    The first result is finite for an accurate sample. The least slacks follow, then their floors and then
    their frequencies, as far as the question asks for those.
    """
    count, infinity = len(readings), tape.constant(math.inf)
    rows = [tape.input(PER_LANE) for _ in range(1 + 2 * count + len(guards))]
    freq_hz, gains, offsets = rows[0], rows[1 : 1 + count], rows[1 + count : 1 + 2 * count]
    thresholds = dict(zip(guards, rows[1 + 2 * count :], strict=True))
    witness = total = tape.carried(0.0)
    for ratio in dict.fromkeys(each.error_ratio for each in readings if each.error_ratio):
        total = tape.pick(ratio, tape.one, total, infinity)
    under_lower = [
        each.numerator for each, upper in zip(readings, question.is_upper, strict=True) if not upper
    ]
    for guard in dict.fromkeys([*(each.denominator for each in readings), *under_lower]):
        if guard:
            total = tape.pick(guard.squared, thresholds[guard], infinity, total)
    for value in dict.fromkeys(each.value for each in readings):
        total = tape.add(total, value)  # passes on inf and nan
    carried = {witness: tape.as_step(total)}
    leasts, floors, places, doubts = [], [], [], []
    for reading, gain, offset in zip(readings, gains, offsets, strict=True):
        slack = tape.as_step(tape.add(tape.multiply(gain, reading.value), offset))
        leasts.append(least := tape.carried(math.inf))
        carried[least] = tape.pick(slack, least, slack, least)
        if reading.numerator and reading.denominator and reading.numerator not in under_lower:
            # Under an upper limit a notch does no harm: its error must be small only beside the peak.
            blur = tape.multiply(
                tape.multiply(gain, thresholds[reading.numerator]), tape.invert(reading.denominator.squared)
            )
            doubt = tape.carried(0.0)
            carried[doubt] = tape.pick(blur, doubt, blur, doubt)
            doubts.append((doubt, least))
        if question.located:
            places.append(place := tape.carried(0.0))
            carried[place] = tape.pick(slack, least, freq_hz, place)
        if question.floors:
            floors.append(floor := tape.carried(math.inf))
            left, middle = tape.carried(2 * _BELOW_ANY), tape.carried(_BELOW_ANY)
            carried |= {floor: _lowered(tape, floor, left, middle, slack), left: middle, middle: slack}
    for doubt, least in doubts:
        witness = tape.pick(doubt, least, infinity, witness)
    return TapeSweep(carried, [witness, *leasts, *floors, *places], rows)


def _lowered(tape: Tape, floor: int, left: int, middle: int, right: int) -> int:
    """Lower a floor if the middle one of three slacks is a dip.

    No smooth dip is deeper than the rise to its higher neighbour.
    """
    lower, higher = tape.pick(left, right, left, right), tape.pick(right, left, left, right)
    bottom = tape.add(tape.multiply(tape.constant(2.0), middle), -higher)
    return tape.pick(lower, middle, floor, tape.pick(bottom, floor, bottom, floor))
