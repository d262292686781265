"""Turn the steps of a tape into one routine of the kernel's instructions, and run it.

Steps that no output needs are dropped, products are fused with the sums that use them, and each value gets a
slot in a small working memory, as a compiler allocates registers.
"""

import math
import threading
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from circuitopt._util._arrays import Floats
from circuitopt.analysis.arithmetic._tape import TapeStep, needed_steps
from circuitopt.analysis.jit import _kernel
from circuitopt.analysis.jit._native import Native, is_native_allowed

_CACHE_DOUBLES = 8192  # working memory, of which the part in use stays in the first-level cache
# Translating takes about as long as the kernel does to run each instruction, and a hundred more, on this many
# lanes.
_WORTH_TRANSLATING, _SETTING_UP = 500_000, 100
_TRANSFERS = (_kernel.COLUMN, _kernel.LANE, _kernel.STORE, _kernel.STORE_NEGATED)
_LONGEST_TRANSLATED = 3000  # instructions; a longer routine stays with the kernel
NO_ROWS, NO_LANES = np.empty((0, 1)), np.empty((0, 1, 1))
_PLAIN = {
    "+": "a+b",
    "-": "a-b",
    "*": "ab",
    "invert": "1/a",
    "<": "a<b",
    "<=": "a<=b",
    "if": "b if a else c",
    "pick": "c if a<b else d",
}

Instruction = tuple[str, tuple[int, ...]]


def rounded_up(count: int, multiple: int) -> int:
    """Return the least multiple that is at least `count`."""
    return -(-count // multiple) * multiple


def unfused(steps: Sequence[TapeStep]) -> dict[int, Instruction]:
    """Return an instruction for each step by itself."""
    return {n: (_PLAIN.get(step.op, step.op), step.operands) for n, step in enumerate(steps)}


def fuse(steps: Sequence[TapeStep], outputs: Sequence[int]) -> dict[int, Instruction]:
    """Return the instruction for each needed step. A product or a sum of products joins its only user."""
    needed = needed_steps({n: step.operands for n, step in enumerate(steps)}, outputs)
    uses = Counter([*(m for n in needed for m in steps[n].operands), *map(abs, outputs)])
    fused: dict[int, Instruction] = {}
    for n in needed:
        op, operands, varies, _ = steps[n]
        own = [fused[m][0] if uses[m] == 1 and steps[m].varies == varies else "" for m in operands]
        if op in ("+", "-") and own == ["ab", "ab"]:
            fused[n] = (f"ab{op}cd", fused.pop(operands[0])[1] + fused.pop(operands[1])[1])
        elif op in ("+", "-") and own[0] == "ab":
            fused[n] = (f"ab{op}c", (*fused.pop(operands[0])[1], operands[1]))
        elif op in ("+", "-") and own[1] == "ab":
            fused[n] = ("ab+c" if op == "+" else "c-ab", (*fused.pop(operands[1])[1], operands[0]))
        elif op == "invert" and own == ["ab+cd"]:
            fused[n] = ("1/(ab+cd)", fused.pop(operands[0])[1])
        else:
            fused[n] = (_PLAIN.get(op, op), operands)
    return fused


class Routine:
    """The kernel's code that leads from the `given` steps to the `outputs`.

    `given` lists the steps that are loaded as a "column", a "row" or a "lane". Loads of constants and columns
    are hoisted out of the loop over the rows, unless there `is_one_row`. A routine that has run for long is
    translated to machine code.

    `carried` maps each carried step to the step whose value it takes at the end of a row, in that order. If
    there are any, the outputs depend on them alone, and are computed after the last row.
    """

    def __init__(
        self,
        steps: Sequence[TapeStep],
        fused: Mapping[int, Instruction],
        outputs: Sequence[int],
        given: Mapping[str, Sequence[int]],
        is_one_row: bool = False,
        carried: Mapping[int, int] | None = None,
    ) -> None:
        carried = carried or {}
        loads = {n: (kind, index) for kind, numbers in given.items() for index, n in enumerate(numbers)}
        operands_of = {n: operands for n, (_, operands) in fused.items() if n not in loads}
        in_loop = needed_steps(operands_of, carried.values() if carried else outputs)
        after_loop = [n for n in needed_steps(operands_of, outputs) if operands_of.get(n)] if carried else []
        order = list(dict.fromkeys([*in_loop, *needed_steps(operands_of, outputs)]))
        constants = [n for n in order if steps[n].op in ("constant", "carried")]
        loads |= {n: ("constant", index) for index, n in enumerate(constants)}
        hoisted = {n: None for n in order if n in loads and loads[n][0] in ("constant", "column")}
        if is_one_row:
            hoisted = {}
        order = [*hoisted, *(n for n in order if n not in hoisted)]
        stores: dict[int, list[tuple[str, int]]] = {}
        for index, output in enumerate(outputs):
            stores.setdefault(abs(output), []).append(("store negated" if output < 0 else "store", index))

        slots = _allocate(order, operands_of, {*hoisted, *carried.values()})
        self._slots = max(slots.values(), default=0) + 1
        fitting = _CACHE_DOUBLES // self._slots // _kernel.WIDTH
        self._largest_block = _kernel.WIDTH * next((count for count in (4, 2) if count <= fitting), 1)
        # Each field is (number, whether it is a slot), since a slot's offset depends on the block size.
        code: list[list[tuple[int, bool]]] = []

        def emit(op: str, *fields: tuple[int, bool]) -> None:
            code.append([(_kernel.OPCODES.index(op), False), *fields, *[(0, False)] * (5 - len(fields))])

        def compute(numbers: Sequence[int]) -> None:
            for n in numbers:
                if n in loads:
                    emit(loads[n][0], (slots[n], True), (loads[n][1], False))
                else:
                    emit(fused[n][0], *((slots[m], True) for m in (n, *operands_of[n])))
                if n not in hoisted:
                    for op, index in stores.pop(n, ()):
                        emit(op, (index, False), (slots[n], True))

        compute(order[: len(order) - len(after_loop)])
        for n, following in carried.items():
            emit("a", (slots[n], True), (slots[following], True))
        loop_end = len(code)
        compute(after_loop)
        for n, remaining in stores.items():
            for op, index in remaining:
                emit(op, (index, False), (slots[n], True))
        numbers, is_slot = np.array(code, dtype=np.intp).reshape(-1, 6, 2).transpose(2, 0, 1)
        self._code = {
            block: np.ascontiguousarray(np.where(is_slot, numbers * block, numbers))
            for block in range(_kernel.WIDTH, self._largest_block + 1, _kernel.WIDTH)
        }
        self._hoisted, self._closing = len(hoisted), len(code) - loop_end if carried else 0
        self.length, self.loop_length = len(code), len(code) - self._hoisted - self._closing
        # Machine code spares the time of most instructions, but reads and writes arrays no sooner.
        transfers = np.isin(numbers[self._hoisted : loop_end, 0], _TRANSFERS).sum()
        self._spared = max(0, self.loop_length - 2 * int(transfers))
        self._constants = np.array([steps[n].constant for n in constants], dtype=float)
        self._outputs = len(outputs)
        self._lanes_run = 0
        self._of_thread = threading.local()

    @cached_property
    def _native(self) -> Native:
        native: Native = Native(self._code[_kernel.WIDTH], self._hoisted, self._closing, self._constants)
        return native

    def run(self, columns: Floats, rows: Floats, lanes: Floats, reuse: bool = False) -> Floats:
        """Run on inputs [input, column], [input, row] and [input, row, column], for [output, row, column].

        With `reuse`, the result is good only until this thread's next run. That spares the system from
        clearing fresh memory each time, which can take as long as the run.
        """
        width = columns.shape[1]
        blocks = math.ceil(width / self._largest_block)
        block = rounded_up(math.ceil(width / blocks), _kernel.WIDTH)
        padded = rounded_up(width, block)
        out = self._output((self._outputs, 1 if self._closing else rows.shape[1], padded), reuse)
        given = (_padded(columns, padded), np.ascontiguousarray(rows), _padded(lanes, padded))
        self._lanes_run += padded * rows.shape[1]
        is_worth_it = self._lanes_run * self._spared >= _WORTH_TRANSLATING * (self.length + _SETTING_UP)
        if is_worth_it and self.length <= _LONGEST_TRANSLATED and is_native_allowed():
            self._native(*given, out)
        else:
            _kernel.run(
                self._code[block],
                self._hoisted,
                self._closing,
                self._slots,
                block,
                self._constants,
                *given,
                out,
            )
        return out[:, :, :width]

    def _output(self, shape: tuple[int, int, int], reuse: bool) -> Floats:
        """Return an empty array that starts on a cache line, as a store that straddles two costs double."""
        size, kept = math.prod(shape), vars(self._of_thread) if reuse else {}
        if len(kept.get("memory", ())) < size + 8:
            kept["memory"] = np.empty(size + 8)
        memory: Floats = kept["memory"]
        first = -memory.__array_interface__["data"][0] % 64 // 8
        return memory[first : first + size].reshape(shape)


def _allocate(
    order: Sequence[int], operands_of: Mapping[int, tuple[int, ...]], kept: Collection[int]
) -> dict[int, int]:
    """Give each step a slot, which is used again after the last reader of its value unless that is `kept`."""
    last_reader = {m: n for n in order for m in operands_of.get(n, ())}
    slots: dict[int, int] = {}
    free: list[int] = []
    count = 0
    for n in order:
        free += [slots[m] for m in set(operands_of.get(n, ())) if last_reader[m] == n and m not in kept]
        if not free:
            free.append(count)
            count += 1
        slots[n] = free.pop()
        if n not in last_reader and n not in kept:
            free.append(slots[n])
    return slots


def _padded(array: Floats, width: int) -> Floats:
    """Return a contiguous array whose last axis is filled up to `width` with ones, which are safe to divide
    by.
    """
    if array.shape[-1] == width:
        return np.ascontiguousarray(array)
    padded = np.empty((*array.shape[:-1], width))
    if len(array):
        padded[..., : array.shape[-1]], padded[..., array.shape[-1] :] = array, 1
    return padded
