"""Sixteen float32 values as one numba value, for kernels that must vectorise.

Circulants are too short for the compiler's own loop vectoriser to pay. These are plain LLVM vector
operations, so they become one AVX-512, two AVX2 or four NEON instructions, with the same results.
Inside a kernel, lanes support + − * /. Loads and stores check no bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types

from nodes.runtime import vectors
from nodes.runtime.vectors import VectorType, operation

WIDTH = 16
_LANES = VectorType("float32", WIDTH)
_VECTOR = _LANES.llvm


@operation(_LANES, types.float32[::1], types.int64)
def load(builder: Any, data: Any, start: Any) -> Any:
    """load(array, start): array[start:start + 16]."""
    return builder.load(vectors.address(builder, data, start, _VECTOR), align=4)


@operation(types.none, types.float32[::1], types.int64, _LANES)
def store(builder: Any, data: Any, start: Any, lanes: Any) -> None:
    """store(array, start, lanes): array[start:start + 16] = lanes."""
    builder.store(lanes, vectors.address(builder, data, start, _VECTOR), align=4)


@operation(_LANES, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """splat(value): the value in every lane."""
    return vectors.broadcast(builder, value, WIDTH)


@operation(_LANES, _LANES, _LANES, _LANES)
def clamp(builder: Any, lanes: Any, low: Any, high: Any) -> Any:
    """clamp(lanes, low, high)."""
    raised = builder.select(builder.fcmp_ordered(">", lanes, low), lanes, low)
    return builder.select(builder.fcmp_ordered("<", raised, high), raised, high)


@operation(_LANES, _LANES, _LANES)
def flip_where_negative(builder: Any, lanes: Any, signs: Any) -> Any:
    """flip_where_negative(lanes, signs): −lanes where signs < 0, and lanes elsewhere."""
    negative = builder.fcmp_ordered("<", signs, _VECTOR(None))
    return builder.select(negative, builder.fsub(_VECTOR(None), lanes), lanes)


@operation(types.float32, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    """total(lanes): their sum, taken in order."""
    result = ir.FloatType()(0)
    for lane in range(WIDTH):
        result = builder.fadd(result, builder.extract_element(lanes, ir.IntType(32)(lane)))
    return result


vectors.define_operator(_LANES, operator.add, "fadd")
vectors.define_operator(_LANES, operator.sub, "fsub")
vectors.define_operator(_LANES, operator.mul, "fmul")
vectors.define_operator(_LANES, operator.truediv, "fdiv")
