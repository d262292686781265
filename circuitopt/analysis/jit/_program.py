"""Compile a tape of recorded arithmetic into instructions for the kernel.

What depends on the sample (the row of inputs) alone, or on the frequency alone, is computed first, once each.
The rest runs on a grid of *lanes*, one for each sample and frequency. The grid's columns fill the vector
registers: they are the samples when those are many, and the frequencies otherwise.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.arithmetic._tape import PER_FREQUENCY, PER_LANE, PER_SAMPLE, Tape, TapeStep
from circuitopt.analysis.jit import _kernel
from circuitopt.analysis.jit._routine import (
    NO_LANES,
    NO_ROWS,
    Instruction,
    Routine,
    fuse,
    rounded_up,
    unfused,
)

# An instruction for each sample is seldom translated, and so costs as much as this many for each lane.
_COST_BY_SAMPLE = 4


class Program:
    """The instructions that compute the `outputs` of a tape, which are given as references to its steps.

    `inputs` lists the input steps that are needed, for each of PER_SAMPLE, PER_FREQUENCY and PER_LANE.
    """

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        self._steps, self._outputs = tape.steps, outputs
        self._fused = fuse(self._steps, outputs)
        self.inputs = _inputs(self._steps, self._fused)
        self._early = _handed_on(self._steps, self._fused, outputs)
        # With a frequency for each sample, all steps are of the samples, and there is no grid.
        self._has_grid = any(self._steps[n].varies not in (0, PER_SAMPLE) for n in self._fused)
        self._by_sample = self._once_each(PER_SAMPLE, self._early[PER_SAMPLE] if self._has_grid else outputs)
        self._by_frequency = self._once_each(PER_FREQUENCY, self._early[PER_FREQUENCY])

    def _once_each(self, varies: int, outputs: Sequence[int]) -> Routine:
        return Routine(self._steps, self._fused, outputs, {"column": self.inputs[varies]}, is_one_row=True)

    def _on_grid(self, across: int, down: int) -> Routine:
        loaded = {"column": self._early[across], "row": self._early[down], "lane": self.inputs[PER_LANE]}
        return Routine(self._steps, self._fused, self._outputs, loaded)

    @cached_property
    def _samples_across(self) -> Routine:
        return self._on_grid(PER_SAMPLE, PER_FREQUENCY)

    @cached_property
    def _frequencies_across(self) -> Routine:
        return self._on_grid(PER_FREQUENCY, PER_SAMPLE)

    def by_frequency(self, frequencies: Floats) -> Floats:
        """Compute all that depends on frequency alone, from those inputs [input, frequency], for `run`."""
        return np.ascontiguousarray(self._by_frequency.run(frequencies, NO_ROWS, NO_LANES)[:, 0])

    def run(self, samples: Floats, by_frequency: Floats, lanes: Floats) -> Floats:
        """Return the outputs [output, sample, frequency].

        `samples` [input, sample] and `lanes` [input, sample, frequency] hold the inputs in the order of
        `self.inputs`, and `by_frequency` comes from the method of that name.
        """
        by_sample = self._by_sample.run(samples, NO_ROWS, NO_LANES)[:, 0]
        count, points = samples.shape[1], by_frequency.shape[1]
        if not self._has_grid:
            return by_sample[:, :, None] if points == 1 else np.repeat(by_sample[:, :, None], points, axis=2)
        if rounded_up(count, _kernel.WIDTH) * points < rounded_up(points, _kernel.WIDTH) * count + count:
            return self._samples_across.run(by_sample, by_frequency, lanes.swapaxes(1, 2)).swapaxes(1, 2)
        return self._frequencies_across.run(by_frequency, by_sample, lanes)


class ColumnProgram:
    """The instructions that compute the `outputs` of a tape from its `inputs`, a column for each sample.

    No product is fused with a sum, so each step is rounded as NumPy would round it.
    """

    def __init__(self, tape: Tape, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._routine = Routine(tape.steps, unfused(tape.steps), outputs, {"column": inputs}, is_one_row=True)

    def __call__(self, columns: Floats) -> Floats:
        """Return the outputs [output, sample] for the inputs [input, sample]."""
        return self._routine.run(columns, NO_ROWS, NO_LANES)[:, 0]


class TapeSweep(NamedTuple):
    """A pass over the frequencies of a tape, which keeps running results such as a minimum."""

    carried: Mapping[int, int]  # for each carried step, in the order of assignment, the step that it becomes
    results: Sequence[int]  # what is wanted after the last frequency; it depends on the carried steps alone
    rows: Sequence[int]  # input steps, marked PER_LANE, of which this sweep is given one value a frequency


class SweepProgram:
    """The instructions for several `sweeps` of one tape, which share what depends on the sample alone.

    No value of a single lane is stored, so a sweep needs no memory beyond the processor's registers. `shown`
    are further references that depend on the sample alone. `inputs` is as for a `Program`. A sweep reads
    no input for each lane, so none can be run if the tape needs one, as a line's varying delay does.
    """

    def __init__(self, tape: Tape, sweeps: Sequence[TapeSweep], shown: Sequence[int]) -> None:
        steps = tape.steps
        ends = [n for sweep in sweeps for n in (*sweep.carried.values(), *sweep.results)]
        fused = fuse(steps, [*ends, *shown])
        self.inputs, early = _inputs(steps, fused), _handed_on(steps, fused, ends)
        own_rows = {n for sweep in sweeps for n in sweep.rows}
        self.inputs[PER_LANE] = [n for n in self.inputs[PER_LANE] if n not in own_rows]
        stored = list(dict.fromkeys([*early[PER_SAMPLE], *shown]))
        self._handed_on, self._shown = len(early[PER_SAMPLE]), [stored.index(n) for n in shown]
        given = {varies: {"column": numbers} for varies, numbers in self.inputs.items()}
        self._by_sample = Routine(steps, fused, stored, given[PER_SAMPLE], True)
        self._by_frequency = Routine(steps, fused, early[PER_FREQUENCY], given[PER_FREQUENCY])
        self._sweeps = []
        for carried, results, rows in () if self.inputs[PER_LANE] else sweeps:
            loaded = {"column": early[PER_SAMPLE], "row": [*early[PER_FREQUENCY], *rows]}
            self._sweeps.append(Routine(steps, fused, results, loaded, carried=carried))

    def work(self, sweeps: Iterable[tuple[int, int]]) -> int:
        """Count the instructions for one sample, given the number and the frequency count of each sweep."""
        return _COST_BY_SAMPLE * self._by_sample.length + sum(
            self._sweeps[n].loop_length * points for n, points in sweeps
        )

    def by_frequency(self, frequencies: Floats) -> Floats:
        """Compute all that depends on frequency alone, from those inputs [input, frequency]."""
        return self._by_frequency.run(frequencies, NO_ROWS, NO_LANES)[:, 0]

    def by_sample(self, samples: Floats) -> tuple[Floats, Floats]:
        """Compute from the inputs [input, sample] what the sweeps need, and each shown value's maximum.

        The first is good only until this thread's next call.
        """
        table = self._by_sample.run(samples, NO_ROWS, NO_LANES, reuse=True)[:, 0]
        largest = np.fmax.reduce(table, axis=1)[self._shown] if self._shown else np.empty(0)
        return table[: self._handed_on], largest

    def sweep(self, number: int, by_sample: Floats, rows: Floats) -> Floats:
        """Return a sweep's results [result, sample]. `rows` has `by_frequency` above the sweep's own rows."""
        return self._sweeps[number].run(by_sample, rows, NO_LANES)[:, 0]


def _inputs(steps: Sequence[TapeStep], fused: Mapping[int, Instruction]) -> dict[int, list[int]]:
    """List the needed input steps, by what they vary with."""
    given = sorted(n for n in fused if steps[n].op == "input")
    return {v: [n for n in given if steps[n].varies == v] for v in (PER_SAMPLE, PER_FREQUENCY, PER_LANE)}


def _handed_on(
    steps: Sequence[TapeStep], fused: Mapping[int, Instruction], outputs: Iterable[int]
) -> dict[int, list[int]]:
    """List the steps that the lanes read, of those that depend on the sample alone or the frequency alone."""
    operands = (m for n, (_, own) in fused.items() if steps[n].varies == PER_LANE for m in own)
    read = sorted({*operands, *map(abs, outputs)})
    return {v: [n for n in read if steps[n].varies == v] for v in (PER_SAMPLE, PER_FREQUENCY)}
