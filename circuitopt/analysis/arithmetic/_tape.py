"""Numbers that record arithmetic on a tape instead of doing it, so that it can be compiled and replayed.

A `Recorded` behaves as a complex number, and writes each operation on its real and imaginary parts to a
`Tape`. Zeros, ones and signs cost nothing, constants are folded, and a repeated operation is stored once. So
a capacitor's purely imaginary admittance, or a source's row of ±1, leaves only the operations that are
needed.

Each step notes whether it depends on the sample (the row of inputs), on the frequency or on both. Only the
last kind has to be replayed for every *lane*, which is one sample at one frequency.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

# What a step's result depends on, as bits.
PER_SAMPLE, PER_FREQUENCY, PER_LANE = 1, 2, 3


class TapeStep(NamedTuple):
    """One real operation. `operands` are earlier steps, and `varies` is 0 or one of the PER_ constants."""

    op: str  # "constant", "input", "carried", "+", "-", "*", "invert", "sqrt", "<", "<=", "if" or "pick"
    operands: tuple[int, ...]
    varies: int = 0
    constant: float = 0.0


class Tape:
    """A list of real operations, which simplifies them as they are recorded.

    Its methods take and return *references*. A reference is the number of a step, or minus that number for
    the step's negative. Step 0 is zero and step 1 is one.
    """

    def __init__(self) -> None:
        self.steps = [TapeStep("constant", ())]
        self._numbers = {self.steps[0]: 0}
        self.one = self.constant(1.0)

    def constant(self, value: float) -> int:
        return self._record(TapeStep("constant", (), 0, abs(value))) * (-1 if value < 0 else 1)

    def input(self, varies: int) -> int:
        """Add a step whose value is supplied when the tape is run."""
        self.steps.append(TapeStep("input", (), varies))
        return len(self.steps) - 1

    def carried(self, initial: float) -> int:
        """Add a step that is carried from each frequency to the next, and is `initial` at the first."""
        self.steps.append(TapeStep("carried", (), PER_LANE, initial))
        return len(self.steps) - 1

    def add(self, a: int, b: int) -> int:
        if not a or not b or a == -b:
            return a + b
        if not self._varies(a, b):
            return self.constant(self.value(a) + self.value(b))
        a, b = sorted((a, b), key=abs)
        return _sign(a) * self._operation("+" if _sign(a) == _sign(b) else "-", abs(a), abs(b))

    def multiply(self, a: int, b: int) -> int:
        if not a or not b or self.one in (abs(a), abs(b)):
            return a * b  # one is step 1
        if not self._varies(a, b):
            return self.constant(self.value(a) * self.value(b))
        return _sign(a * b) * self._operation("*", *sorted((abs(a), abs(b))))

    def invert(self, a: int) -> int:
        """Record 1/a."""
        step = self.steps[abs(a)]
        if not step.varies:
            return self.constant(1 / self.value(a) if a else math.inf)
        if step.op == "invert":
            return _sign(a) * step.operands[0]
        if step.op == "*" and all(self.steps[n].varies != step.varies for n in step.operands):
            # 1/(ωL) as (1/ω)(1/L) divides once a frequency and once a sample, not once a lane.
            return _sign(a) * self.multiply(*map(self.invert, step.operands))
        return _sign(a) * self._operation("invert", abs(a))

    def sqrt(self, a: int) -> int:
        if self._varies(a):
            return self._operation("sqrt", self.as_step(a))
        return self.constant(math.sqrt(self.value(a)) if a >= 0 else math.nan)

    def compare(self, op: str, a: int, b: int) -> int:
        """Record 1 if a < b, or with `op` "<=" if a ≤ b, and else 0."""
        if self._varies(a, b):
            return self._operation(op, self.as_step(a), self.as_step(b))
        holds = self.value(a) < self.value(b) if op == "<" else self.value(a) <= self.value(b)
        return self.one if holds else 0

    def choose(self, test: int, yes: int, no: int) -> int:
        """Record `no` where `test` is zero, and else `yes`. The other one may be infinite or undefined."""
        if yes == no or not self._varies(test):
            return yes if test else no
        return self._operation("if", abs(test), self.as_step(yes), self.as_step(no))

    def pick(self, a: int, b: int, yes: int, no: int) -> int:
        """Record `yes` where a < b, and else `no`, as also where a or b is undefined."""
        if not self._varies(a, b):
            return yes if self.value(a) < self.value(b) else no
        return self._operation("pick", *map(self.as_step, (a, b, yes, no)))

    def as_step(self, a: int) -> int:
        """Return a step with the value of a reference, for an operation that cannot pass a sign on."""
        if a >= 0:
            return a
        if self._varies(a):
            return self._operation("-", 0, -a)
        return self._record(TapeStep("constant", (), 0, self.value(a)))

    def value(self, a: int) -> float:
        """Return the value of a reference to a constant."""
        return _sign(a) * self.steps[abs(a)].constant

    def _varies(self, a: int, b: int = 0, c: int = 0, d: int = 0) -> int:
        steps = self.steps
        return steps[abs(a)].varies | steps[abs(b)].varies | steps[abs(c)].varies | steps[abs(d)].varies

    def _operation(self, op: str, *operands: int) -> int:
        return self._record(TapeStep(op, operands, self._varies(*operands)))

    def _record(self, step: TapeStep) -> int:
        """Return the number of a step, which is appended unless the tape has it already."""
        number = self._numbers.setdefault(step, len(self.steps))
        if number == len(self.steps):
            self.steps.append(step)
        return number


def needed_steps(operands_of: Mapping[int, tuple[int, ...]], outputs: Iterable[int]) -> list[int]:
    """List the steps behind the outputs, depth first, which keeps few of them alive at a time."""
    order: dict[int, None] = {}
    stack = [abs(output) for output in outputs][::-1]
    while stack:
        if waiting := [n for n in operands_of.get(stack[-1], ()) if n not in order]:
            stack.extend(waiting)
        else:
            order[stack.pop()] = None
    return list(order)


def _sign(reference: int) -> int:
    return -1 if reference < 0 else 1


class Recorded:
    """A complex number on a tape. `re` and `im` are references to its parts, with 0 for an exact zero."""

    __slots__ = ("im", "re", "tape")
    __array_ufunc__ = None  # so that a NumPy scalar on the left leaves the operation to this class

    def __init__(self, tape: Tape, re: int, im: int = 0) -> None:
        self.tape, self.re, self.im = tape, re, im

    def lift(self, other: Recorded | complex) -> Recorded:
        """Return `other` as a number on the same tape."""
        if isinstance(other, Recorded):
            return other
        return Recorded(self.tape, self.tape.constant(other.real), self.tape.constant(other.imag))

    @property
    def real(self) -> Recorded:
        return Recorded(self.tape, self.re)

    @property
    def imag(self) -> Recorded:
        return Recorded(self.tape, self.im)

    def __neg__(self) -> Recorded:
        return Recorded(self.tape, -self.re, -self.im)

    def __add__(self, other: Recorded | complex) -> Recorded:
        other, tape = self.lift(other), self.tape
        return Recorded(tape, tape.add(self.re, other.re), tape.add(self.im, other.im))

    def __sub__(self, other: Recorded | complex) -> Recorded:
        return self + -other

    def __rsub__(self, other: complex) -> Recorded:
        return -self + other

    def __mul__(self, other: Recorded | complex) -> Recorded:
        other, add, times = self.lift(other), self.tape.add, self.tape.multiply
        return Recorded(
            self.tape,
            add(times(self.re, other.re), -times(self.im, other.im)),
            add(times(self.re, other.im), times(self.im, other.re)),
        )

    def __truediv__(self, other: Recorded | complex) -> Recorded:
        return self * (1 / self.lift(other))

    def __rtruediv__(self, other: complex) -> Recorded:
        tape = self.tape
        if not self.im:
            return Recorded(tape, tape.invert(self.re)) * other
        if not self.re:
            return Recorded(tape, 0, -tape.invert(self.im)) * other
        return Recorded(tape, self.re, -self.im) * Recorded(tape, tape.invert(abs2(self).re)) * other

    def __abs__(self) -> Recorded:
        return Recorded(self.tape, self.tape.sqrt(abs2(self).re))

    __radd__ = __add__
    __rmul__ = __mul__


def abs2(z: Recorded) -> Recorded:
    """Return |z|², for any kind of number."""
    return z.real * z.real + z.imag * z.imag
