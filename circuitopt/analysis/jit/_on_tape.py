"""Run a solver in the compiled kernel: record its arithmetic once, and replay that for every batch.

The solver is called once with numbers that write their operations to a tape. The tape becomes a `Program`,
which runs for all *lanes*, the pairs of a sample (a row of inputs) and a frequency. A solve records only +,
-, ×, 1/x and the square root. Any other function of the inputs is computed beforehand, and the logarithm or
the angle of an output afterwards.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from circuitopt._util._arrays import Array, Flags, Floats
from circuitopt.analysis.arithmetic._tape import PER_FREQUENCY, PER_SAMPLE, abs2
from circuitopt.analysis.jit._program import Program
from circuitopt.analysis.jit._recorder import Recorder, TapeInputs
from circuitopt.analysis.mna._outputs import Outputs, Solution, Solver
from circuitopt.circuit.expr._expr import Call

_ANY_FREQUENCY = np.ones(1).tobytes()  # stands for the grid when each sample brings its own frequency


class _Replay:
    """One recording of a solver and its outputs, ready to run. The program's output 0 is the error ratio."""

    def __init__(self, solver: Solver, outputs: Outputs, keys: Sequence[str], frequency_varies: int) -> None:
        record = Recorder(keys, frequency_varies)
        response = solver(record, outputs)
        record.bind(response.values)
        references = [0]

        def store(numbers: Sequence[Any], is_real: bool) -> tuple[slice, ...]:
            """Add the numbers to the outputs, and return the rows of their real and imaginary parts."""
            lifted = [record.zero.lift(number) for number in numbers]
            parts = [[z.re for z in lifted]] if is_real else [[z.re for z in lifted], [z.im for z in lifted]]
            places = []
            for part in parts:
                places.append(slice(len(references), len(references) + len(part)))
                references.extend(part)
            return tuple(places)

        # The kernel has no logarithm or arctangent: NumPy takes these last steps.
        self._values = []
        error_ratio = record.zero.lift(response.error_ratio)
        for expr, is_real in zip(outputs.exprs, outputs.is_real, strict=True):
            last_step = expr.function if isinstance(expr, Call) and expr.function in ("db", "arg") else ""
            value = record(expr.args[0] if isinstance(expr, Call) and last_step else expr)
            value = abs2(value) if last_step == "db" else value
            error_ratio = error_ratio + (value.real + value.imag) * 1e-100  # passes on inf and nan
            self._values.append((last_step, store([value], is_real and last_step != "arg")))
        self._gradients = list(map(store, outputs.gradients(response, record), outputs.is_real))
        references[0] = error_ratio.re
        self._program = Program(record.tape, references)
        self._inputs = TapeInputs(record, self._program.inputs, keys)
        self._shared_frequencies = frequency_varies == PER_FREQUENCY
        self._by_frequency = lru_cache(8)(self._prepare)  # a search asks for the same few grids many times

    def __call__(self, values: Floats, freq_hz: Floats) -> tuple[Solution, Flags]:
        """Solve for `values` [sample, input], and flag the lanes that need solving again.

        `freq_hz` is [1, frequency], or [sample, 1] if this was recorded with a frequency for each sample.
        """
        samples, lanes = self._inputs.of_samples(values, freq_hz)
        frequencies = freq_hz[0].tobytes() if self._shared_frequencies else _ANY_FREQUENCY
        out = self._program.run(samples, self._by_frequency(frequencies), lanes)

        def joined(places: tuple[slice, ...]) -> Array:
            """Return the stored rows as a real or complex array."""
            if len(places) == 1:
                return out[places[0]]
            both = np.empty_like(out[places[0]], dtype=complex)
            both.real, both.imag = out[places[0]], out[places[1]]
            return both

        needs_resolve = np.zeros(out.shape[1:], bool) if out[0].max(initial=0) <= 1 else ~(out[0] <= 1)
        found = [_last_step(step, joined(places)[0]) for step, places in self._values]
        return Solution(found, list(map(joined, self._gradients))), needs_resolve

    def _prepare(self, frequencies: bytes) -> Floats:
        """Compute all that depends on the frequency alone. The grid comes as bytes, to be hashable."""
        return self._program.by_frequency(self._inputs.of_frequencies(np.frombuffer(frequencies)))


def _last_step(function: str, value: Array) -> Array:
    """Finish an output: turn |z|² into dB for "db", or z into its angle for "arg"."""
    if function == "db":
        with np.errstate(all="ignore"):
            np.log10(value, out=value)
        value *= 10
    return np.angle(value) if function == "arg" else value


class OnTape:
    """A solver that is run in the kernel, for the `outputs`, with inputs in the order of `keys`."""

    def __init__(self, solver: Solver, outputs: Outputs, keys: Sequence[str]) -> None:
        self._recording = (solver, outputs, keys)
        self._replays: dict[int, _Replay] = {}

    def _replay(self, frequency_varies: int) -> _Replay:
        if frequency_varies not in self._replays:
            self._replays[frequency_varies] = _Replay(*self._recording, frequency_varies)
        return self._replays[frequency_varies]

    def __call__(self, values: Floats, freq_hz: Floats) -> tuple[Solution, Flags]:
        """Solve for `values` [sample, input] at `freq_hz`, which is [frequency] or [sample, frequency].

        The flags [sample, frequency] mark the lanes whose estimated error is too large.
        """
        if freq_hz.ndim == 1:
            return self._replay(PER_FREQUENCY)(values, freq_hz[None, :])
        each = values if freq_hz.shape[1] == 1 else np.repeat(values.T, freq_hz.shape[1], axis=1).T
        solution, needs_resolve = self._replay(PER_SAMPLE)(each, freq_hz.reshape(-1, 1))
        shaped = ([array.reshape(*array.shape[:-2], *freq_hz.shape) for array in group] for group in solution)
        return Solution(*shaped), needs_resolve.reshape(freq_hz.shape)
