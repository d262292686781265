"""The virtual machine that runs a recorded solve on many lanes at once.

A *lane* is one row of inputs at one frequency. The machine is an interpreter, compiled once by Numba and
cached, so a new circuit costs no compiling. Each of its instructions acts on a whole block of lanes, which
spreads the cost of interpreting it. The lanes form a grid, whose columns lie along the vector registers.

An instruction is (opcode, target, a, b, c, d). The arithmetic opcodes are named by their formulas. The others
load a constant, or an input that varies by column, by row or by lane, or store an output.

Each operation is written as an LLVM vector instruction, so it vectorises on every processor without relying
on the loop optimizer. All that the kernel uses is in this file, because Numba's cache notices edits to this
file alone. Throughout, `x` is an llvmlite IR builder.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic

from circuitopt.analysis.jit._compile import compiled

WIDTH = 32  # lanes in one instruction; LLVM splits it over as many registers as that takes

OPCODES = (
    *("a+b", "a-b", "ab", "ab+c", "ab-c", "c-ab", "ab+cd", "ab-cd", "1/a", "1/(ab+cd)", "sqrt"),
    *("a<b", "a<=b", "b if a else c", "c if a<b else d", "a"),
    *("constant", "column", "row", "lane", "store", "store negated"),
)
ADD, SUB, MUL, FMA, FMS, FNMA, DOT, CROSS, INVERT, INVERT_DOT, SQRT = range(11)
LESS, AT_MOST, CHOOSE, PICK, COPY = range(11, 16)
CONSTANT, COLUMN, ROW, LANE, STORE, STORE_NEGATED = range(16, 22)

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _llvm(x: Any, name: str, *operands: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name` on vectors of doubles."""
    kind = operands[0].type
    signature = ir.FunctionType(kind, [kind] * len(operands))
    return x.call(
        cgutils.get_or_insert_function(x.module, signature, f"llvm.{name}.v{kind.count}f64"), operands
    )


def _inverse(x: Any, a: Any) -> Any:
    return x.fdiv(a.type([1.0] * a.type.count), a)


def _truth(x: Any, comparison: str, a: Any, b: Any) -> Any:
    """Emit 1.0 where the comparison holds, and 0.0 elsewhere."""
    return x.select(x.fcmp_ordered(comparison, a, b), a.type([1.0] * a.type.count), a.type(None))


def in_every_lane(x: Any, a: Any, kind: Any) -> Any:
    """Emit a vector of type `kind` with the scalar `a` in every place."""
    first = x.insert_element(kind(None), a, ir.IntType(32)(0))
    return x.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


# What an LLVM builder x makes of each arithmetic opcode, in the order of OPCODES.
ARITHMETIC: tuple[Callable[..., Any], ...] = (
    lambda x, a, b, c, d: x.fadd(a, b),
    lambda x, a, b, c, d: x.fsub(a, b),
    lambda x, a, b, c, d: x.fmul(a, b),
    lambda x, a, b, c, d: _llvm(x, "fmuladd", a, b, c),
    lambda x, a, b, c, d: _llvm(x, "fmuladd", a, b, x.fneg(c)),
    lambda x, a, b, c, d: _llvm(x, "fmuladd", x.fneg(a), b, c),
    lambda x, a, b, c, d: _llvm(x, "fmuladd", a, b, x.fmul(c, d)),
    lambda x, a, b, c, d: _llvm(x, "fmuladd", a, b, x.fneg(x.fmul(c, d))),
    lambda x, a, b, c, d: _inverse(x, a),
    lambda x, a, b, c, d: _inverse(x, _llvm(x, "fmuladd", a, b, x.fmul(c, d))),
    lambda x, a, b, c, d: _llvm(x, "sqrt", a),
    lambda x, a, b, c, d: _truth(x, "<", a, b),
    lambda x, a, b, c, d: _truth(x, "<=", a, b),
    lambda x, a, b, c, d: x.select(x.fcmp_unordered("!=", a, a.type(None)), b, c),
    lambda x, a, b, c, d: x.select(x.fcmp_ordered("<", a, b), c, d),
    lambda x, a, b, c, d: a,
)


def _instruction(compute: Callable[..., Any], scalar: bool = False) -> Any:
    """Make a Numba intrinsic that applies `compute` to four operands, for a block of lanes.

    It is called as (block, target array, offset in it, source array, four offsets in that). With `scalar`, an
    operand is one number for all lanes. Loads that `compute` does not use are compiled away.
    """

    def typed(typing: Any, block: Any, target: Any, to: Any, source: Any, operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def address(array: int, offset: Any) -> Any:
                data = context.make_array(signature.args[array])(context, builder, args[array]).data
                return builder.gep(data, [offset])

            def vector(array: int, offset: Any, lane: Any) -> Any:
                return builder.bitcast(address(array, builder.add(offset, lane)), _VECTOR.as_pointer())

            offsets, index = cgutils.unpack_tuple(builder, args[4]), args[0].type
            with cgutils.for_range_slice(builder, index(0), args[0], index(WIDTH)) as (lane, _):
                if scalar:
                    loaded = [builder.load(address(3, offset)) for offset in offsets]
                else:
                    loaded = [builder.load(vector(3, offset, lane), align=8) for offset in offsets]
                builder.store(compute(builder, *loaded), vector(1, args[2], lane), align=8)

        return types.void(types.intp, target, types.intp, source, UniTuple(types.intp, 4)), generate

    return intrinsic(typed)


_add, _sub, _mul, _fma, _fms, _fnma, _dot, _cross = map(_instruction, ARITHMETIC[:INVERT])
_invert, _invert_dot, _sqrt, _less, _at_most, _choose, _pick, _copy = map(_instruction, ARITHMETIC[INVERT:])
_spread = _instruction(lambda x, a, b, c, d: in_every_lane(x, a, _VECTOR), scalar=True)
_negate = _instruction(lambda x, a, b, c, d: x.fneg(a))


def _run(
    ops: Any,
    hoisted: int,
    closing: int,
    slots: int,
    block: int,
    constants: Any,
    columns: Any,
    rows: Any,
    lanes: Any,
    out: Any,
) -> None:
    """Run `ops`, rows of (opcode, target, a, b, c, d), for every row and column of the grid.

    Operands are offsets into the working memory. The first `hoisted` operations run in the first row alone.
    The last `closing` ones run in the last row alone, and if there are any, `out` has just that row. The last
    axes of `columns`, `lanes` and `out` are padded to a multiple of `block`.
    """
    unaligned = np.empty(slots * block + 8)
    memory = unaligned[(-unaligned.ctypes.data % 64) // 8 :]
    height, width = rows.shape[1], out.shape[2]
    for first in range(0, width, block):
        for row in range(height):
            end = len(ops) - (closing if row < height - 1 else 0)
            place = (0 if closing else row) * width + first
            for n in range(np.uintp(hoisted if row else 0), np.uintp(end)):
                op, to, a = ops[n, 0], ops[n, 1], ops[n, 2]
                operands = (a, ops[n, 3], ops[n, 4], ops[n, 5])
                if op == DOT:
                    _dot(block, memory, to, memory, operands)
                elif op == FMA:
                    _fma(block, memory, to, memory, operands)
                elif op == PICK:
                    _pick(block, memory, to, memory, operands)
                elif op == COPY:
                    _copy(block, memory, to, memory, operands)
                elif op == MUL:
                    _mul(block, memory, to, memory, operands)
                elif op == FNMA:
                    _fnma(block, memory, to, memory, operands)
                elif op == FMS:
                    _fms(block, memory, to, memory, operands)
                elif op == CROSS:
                    _cross(block, memory, to, memory, operands)
                elif op == ADD:
                    _add(block, memory, to, memory, operands)
                elif op == SUB:
                    _sub(block, memory, to, memory, operands)
                elif op == INVERT_DOT:
                    _invert_dot(block, memory, to, memory, operands)
                elif op == INVERT:
                    _invert(block, memory, to, memory, operands)
                elif op == SQRT:
                    _sqrt(block, memory, to, memory, operands)
                elif op == COLUMN:
                    _copy(block, memory, to, columns, (a * width + first, a, a, a))
                elif op == LANE:
                    _copy(block, memory, to, lanes, ((a * height + row) * width + first, a, a, a))
                elif op == STORE:
                    _copy(block, out, to * out.shape[1] * width + place, memory, operands)
                elif op == STORE_NEGATED:
                    _negate(block, out, to * out.shape[1] * width + place, memory, operands)
                elif op == CHOOSE:
                    _choose(block, memory, to, memory, operands)
                elif op == LESS:
                    _less(block, memory, to, memory, operands)
                elif op == AT_MOST:
                    _at_most(block, memory, to, memory, operands)
                elif op == ROW:
                    _spread(block, memory, to, rows, (a * height + row, a, a, a))
                else:
                    _spread(block, memory, to, constants, operands)


_ARRAYS = "f8[::1], f8[:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,::1]"
run = compiled(_run, f"void(intp[:,::1], intp, intp, intp, intp, {_ARRAYS})", "the solver")
