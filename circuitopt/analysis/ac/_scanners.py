"""Choose for each band of a mask the quickest way to its least slacks, for many samples at once.

There are two methods. *Polynomials* in s are the quicker, but serve only measures in dB, and only where they
keep enough digits. The *solver* of ordinary compiled runs serves the rest. A few typical samples show which
method suits a band. Neither solves a lane again: a sample that fails its check is flagged.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from threading import Lock

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.arithmetic._tape import PER_FREQUENCY, abs2
from circuitopt.analysis.jit._recorder import Recorder
from circuitopt.analysis.jit._scanner import Band, Question, Rows, Scanned, Scanner, TapeReading
from circuitopt.analysis.mna._nodal import Nodal
from circuitopt.analysis.mna._outputs import Outputs, Solver
from circuitopt.analysis.mna._system import Form
from circuitopt.analysis.symbolic._diagram import TooLarge
from circuitopt.analysis.symbolic._polynomials import NoPolynomialForm, PolynomialForm
from circuitopt.circuit.expr._expr import Call, Expr

_MOST_FLAGGED = 0.1  # the share of the typical samples up to which a method is worth using on a band
_FEWEST_POINTS = 8  # in all bands together, under which finding the coefficients cannot pay


class Method(Enum):
    """A way to compute the outputs in a scan."""

    POLYNOMIALS = auto()
    SOLVER = auto()


class Scanners:
    """The scanners of one circuit's outputs, each compiled on first use. An output in dB is read as a power.

    `solver` is the first solver of compiled runs, or None if that cannot be recorded.
    """

    def __init__(self, nodal: Nodal, solver: Solver | None) -> None:
        self._nodal, self._solver = nodal, solver
        self._keys = list(nodal.setup.inputs)
        self._recordings: dict[Method, tuple[Recorder, dict[int, TapeReading]]] = {}
        self._scanners: dict[tuple[Method, tuple[Question, ...]], Scanner] = {}
        self._lock = Lock()  # a scanner adds steps to its method's tape

    def serves(self, method: Method, band: Band) -> bool:
        """Tell whether a method can compute all the outputs of a band."""
        with self._lock:
            if method not in self._recordings:
                record = Recorder(self._keys, PER_FREQUENCY)
                read = self._by_polynomials if method is Method.POLYNOMIALS else self._by_solver
                self._recordings[method] = record, read(record)
        return set(band.outputs) <= set(self._recordings[method][1])

    def scanner(self, method: Method, questions: Sequence[Question]) -> Scanner:
        """Return the scanner for questions about bands that the method `serves`."""
        key = method, tuple(sorted(set(questions)))
        with self._lock:
            if key not in self._scanners:
                self._scanners[key] = Scanner(*self._recordings[method], self._keys, key[1])
        return self._scanners[key]

    def _by_polynomials(self, record: Recorder) -> dict[int, TapeReading]:
        signals = {n: signal for n, e in enumerate(self._nodal.setup.outputs) if (signal := _in_db(e))}
        readings: dict[int, TapeReading] = {}
        if signals:
            with suppress(TooLarge, NoPolynomialForm):
                form = PolynomialForm(
                    self._nodal.system(Form.NODAL), record, self._nodal.setup.inputs, self._nodal.span
                )
                for number, signal in signals.items():
                    with suppress(NoPolynomialForm):
                        readings[number] = form.power(signal)
        return readings

    def _by_solver(self, record: Recorder) -> dict[int, TapeReading]:
        if self._solver is None:
            return {}
        outputs = self._nodal.setup.outputs
        response = self._solver(record, Outputs(outputs, ()))
        record.bind(response.values)
        error_ratio = record.zero.lift(response.error_ratio).re
        readings = {}
        for number, expr in enumerate(outputs):
            if isinstance(expr, Call) and expr.function != "arg":
                signal = _in_db(expr)
                readings[number] = TapeReading(
                    (abs2(record(signal)) if signal else record(expr)).re, error_ratio
                )
        return readings


def _in_db(output: Expr) -> Expr | None:
    """Return the signal whose level in dB an output is, if it is one."""
    return output.args[0] if isinstance(output, Call) and output.function == "db" else None


class _MethodScan:
    """Some `bands`, by their numbers, made ready for one method and one kind of question."""

    def __init__(
        self, scanners: Scanners, method: Method, bands: Mapping[int, Band], floors: bool, located: bool
    ) -> None:
        questions = {n: band.question(floors, located) for n, band in bands.items()}
        self._scanner = scanners.scanner(method, list(questions.values()))
        self.rows: dict[int, Rows] = {}
        if self._scanner.is_possible:
            self.rows = {n: self._scanner.prepare(band, questions[n]) for n, band in bands.items()}

    def work(self, numbers: Sequence[int]) -> int:
        return self._scanner.work([self.rows[n] for n in numbers])

    def __call__(self, values: Floats, numbers: Sequence[int]) -> dict[int, Scanned]:
        return dict(zip(numbers, self._scanner(values, [self.rows[n] for n in numbers]), strict=True))


class BandScan:
    """A function that finds the least slacks in those of the `bands` that some method suits.

    `typical` gives a few samples like those to come. `floors` and `located` are as in a `Question`.
    Polynomials take some 20 ms to derive, so they are tried only for a `long_run`.
    `methods` has the chosen method for the number of each band that is scanned.
    """

    def __init__(
        self,
        scanners: Scanners,
        bands: Sequence[Band],
        typical: Callable[[], Floats],
        floors: bool,
        located: bool,
        long_run: bool,
    ) -> None:
        self._scans: dict[Method, _MethodScan] = {}
        self.methods: dict[int, Method] = {}
        may_pay = long_run and sum(len(band.freq_hz) for band in bands) >= _FEWEST_POINTS
        for method in Method if may_pay else [Method.SOLVER]:
            if served := {n: band for n, band in enumerate(bands) if scanners.serves(method, band)}:
                self._scans[method] = _MethodScan(scanners, method, served, floors, located)
        samples = typical() if self._scans else np.empty((0, 0))
        for method, scan in self._scans.items():
            left = [n for n in scan.rows if n not in self.methods]
            found = scan(samples, left) if left else {}
            suited = [n for n in left if np.isnan(found[n].least[0]).mean() <= _MOST_FLAGGED]
            if method is Method.SOLVER or self._polynomials_pay(suited):
                self.methods |= dict.fromkeys(suited, method)

    def _polynomials_pay(self, numbers: Sequence[int]) -> bool:
        """Tell whether these bands take less work by polynomials, with their coefficients, than by solves."""
        rival = self._scans.get(Method.SOLVER)
        if rival is None or not set(numbers) <= set(rival.rows):
            return True
        return self._scans[Method.POLYNOMIALS].work(numbers) < rival.work(numbers)

    def __call__(self, values: Floats) -> dict[int, Scanned]:
        """Scan the samples `values` [sample, input], and return the answers by the numbers of the bands."""
        found: dict[int, Scanned] = {}
        for method, scan in self._scans.items():
            if numbers := [n for n, chosen in self.methods.items() if chosen is method]:
                found |= scan(values, numbers)
        return found
