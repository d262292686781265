"""Translate the kernel's instructions to machine code with LLVM, for a recorded solve that has run for long.

The kernel is an interpreter, and keeps every value in memory. Translated, the same instructions keep them in
registers, which is several times quicker. The arithmetic is the same to the bit, so it does not matter when
the switch is made.
"""

import ctypes
import os
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from circuitopt._util._arrays import Floats, Ints
from circuitopt.analysis.jit import _kernel

_FEW_OUTPUTS = 4  # beyond this many, the order of writing matters more than hoisting loads
_SHORT_ROUTINE = 500  # instructions; a longer one has enough to overlap, and is slow to translate
_INDEX = ir.IntType(8 * ctypes.sizeof(ctypes.c_ssize_t))
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_ssize_t, ctypes.c_ssize_t)


def is_native_allowed() -> bool:
    """Tell whether translating is allowed. CIRCUITOPT_DISABLE_NATIVE=1 forbids it."""
    return os.environ.get("CIRCUITOPT_DISABLE_NATIVE", "").strip() in ("", "0")


def target_processor() -> tuple[str, str]:
    """Return the name and the features of the processor to compile for, chosen as Numba does."""
    settings = vars(numba.config)  # from NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX
    name, features = settings["CPU_NAME"], settings["CPU_FEATURES"]
    if features is None:
        try:
            present = llvm.get_host_cpu_features()
        except RuntimeError:
            features = ""
        else:
            if not settings["ENABLE_AVX"]:
                present.update({feature: False for feature in present if feature.startswith("avx")})
            features = present.flatten()
    return llvm.get_host_cpu_name() if name is None else name, features


class Native:
    """Machine code for the kernel's instructions `ops`, which is called with the same arrays as the kernel.

    The first `hoisted` instructions run before the first row of the grid, and the last `closing` ones after
    the last row.
    """

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def __init__(self, ops: Ints, hoisted: int, closing: int, constants: Floats) -> None:
        name, features = target_processor()
        lanes = 8 if "+avx512f" in features else 4 if "+avx" in features else 2
        if len(ops) <= _SHORT_ROUTINE:
            lanes *= 2  # two registers for each value keep the processor busy while a division completes
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(name, features, opt=1, jit=True)
        module = llvm.parse_assembly(str(_translate(ops.tolist(), hoisted, closing, constants, lanes)))
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self._function = _SIGNATURE(self._engine.get_function_address("run"))

    def __call__(self, columns: Floats, rows: Floats, lanes: Floats, out: Floats) -> None:
        addresses = (array.__array_interface__["data"][0] for array in (columns, rows, lanes, out))
        self._function(*addresses, rows.shape[1], out.shape[2])


def _translate(ops: list[list[int]], hoisted: int, closing: int, constants: Floats, count: int) -> Any:
    """Return an LLVM module whose function `run` does the instructions, `count` columns at a time."""
    vector, module = ir.VectorType(ir.DoubleType(), count), ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 4 + [_INDEX] * 2)
    function = ir.Function(module, signature, "run")
    function.attributes.add("nounwind")  # llvmlite writes no alignment unless there is some attribute
    function.attributes.alignstack = 64  # or the values that are spilled would straddle cache lines
    columns, rows, lanes, out, height, width = function.args
    x = ir.IRBuilder(function.append_basic_block())
    slots: dict[int, Any] = {}

    def address(array: Any, number: int, stride: Any, offset: Any) -> Any:
        return x.gep(array, [x.add(x.mul(_INDEX(number), stride), offset)])

    def emit(instruction: list[int], column: Any, row: Any) -> None:
        """Emit one instruction. `slots` maps the kernel's working memory to LLVM values."""
        op, to, a = instruction[:3]

        def in_grid(array: Any, number: int) -> Any:
            if row is None:  # the array has one row
                place = address(array, number, width, column)
            else:
                place = address(array, number, x.mul(height, width), x.add(x.mul(row, width), column))
            return x.bitcast(place, vector.as_pointer())

        if op == _kernel.CONSTANT:
            slots[to] = vector([float(constants[a])] * count)
        elif op == _kernel.COLUMN:
            slots[to] = x.load(x.bitcast(address(columns, a, width, column), vector.as_pointer()), align=8)
        elif op == _kernel.ROW:
            slots[to] = _kernel.in_every_lane(x, x.load(address(rows, a, height, row)), vector)
        elif op == _kernel.LANE:
            slots[to] = x.load(in_grid(lanes, a), align=8)
        elif op in (_kernel.STORE, _kernel.STORE_NEGATED):
            x.store(slots[a] if op == _kernel.STORE else x.fneg(slots[a]), in_grid(out, to), align=8)
        else:
            slots[to] = _kernel.ARITHMETIC[op](x, *map(slots.get, instruction[2:]))

    def columns_loop() -> Any:
        return cgutils.for_range_slice(x, _INDEX(0), width, _INDEX(count), _INDEX)

    def emit_rows(column: Any) -> None:
        """Emit the loop over the rows, with a phi node for each slot that one row leaves to the next."""
        body, before, loop = ops[hoisted : len(ops) - closing], x.block, x.append_basic_block()
        x.branch(loop)
        x.position_at_end(loop)
        row = x.phi(_INDEX)
        row.add_incoming(_INDEX(0), before)
        carried = {to: x.phi(vector) for op, to, *_ in body if op == _kernel.COPY}
        for slot, phi in carried.items():
            phi.add_incoming(slots[slot], before)
        slots.update(carried)
        for instruction in body:
            emit(instruction, column, row)
        for slot, phi in carried.items():
            phi.add_incoming(slots[slot], loop)
        following, after = x.add(row, _INDEX(1)), x.append_basic_block()
        row.add_incoming(following, loop)
        x.cbranch(x.icmp_signed("<", following, height), loop, after)
        x.position_at_end(after)

    if not closing and sum(op in (_kernel.STORE, _kernel.STORE_NEGATED) for op, *_ in ops) > _FEW_OUTPUTS:
        # Many outputs must each be written in the order in which it lies in memory.
        with cgutils.for_range(x, height) as loop, columns_loop() as (column, _):
            for instruction in ops:
                emit(instruction, column, loop.index)
    else:
        with columns_loop() as (column, _):
            for instruction in ops[:hoisted]:
                emit(instruction, column, None)
            emit_rows(column)
            for instruction in ops[len(ops) - closing :]:
                emit(instruction, column, None)
    x.ret_void()
    return module
