"""Sixteen float32 values as one numba value, for kernels that must vectorise.

Circulants are too short for the compiler's own loop vectoriser to pay. These are plain LLVM vector
operations, so they become one AVX-512, two AVX2 or four NEON instructions, with the same results.
Inside a kernel, lanes support + − * /. Loads and stores check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel-callable function of `emit(builder, *values)`. Arrays come as pointers."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            plain = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(parameters, values, strict=True)
            ]
            return emit(builder, *plain) or context.get_dummy_value()

        typed = result(*parameters), generate
        by_arity = (
            lambda context, a: typed,
            lambda context, a, b: typed,
            lambda context, a, b, c: typed,
        )
        return intrinsic(by_arity[len(parameters) - 1])

    return define


def _address(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@_operation(_LANES, types.float32[::1], types.int64)
def load(builder: Any, data: Any, start: Any) -> Any:
    """load(array, start): array[start:start + 16]."""
    return builder.load(_address(builder, data, start), align=4)


@_operation(types.none, types.float32[::1], types.int64, _LANES)
def store(builder: Any, data: Any, start: Any, lanes: Any) -> None:
    """store(array, start, lanes): array[start:start + 16] = lanes."""
    builder.store(lanes, _address(builder, data, start), align=4)


@_operation(_LANES, types.float32)
def splat(builder: Any, value: Any) -> Any:
    """splat(value): the value in every lane."""
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@_operation(_LANES, _LANES, _LANES, _LANES)
def clamp(builder: Any, lanes: Any, low: Any, high: Any) -> Any:
    """clamp(lanes, low, high)."""
    raised = builder.select(builder.fcmp_ordered(">", lanes, low), lanes, low)
    return builder.select(builder.fcmp_ordered("<", raised, high), raised, high)


@_operation(_LANES, _LANES, _LANES)
def flip_where_negative(builder: Any, lanes: Any, signs: Any) -> Any:
    """flip_where_negative(lanes, signs): −lanes where signs < 0, and lanes elsewhere."""
    negative = builder.fcmp_ordered("<", signs, _VECTOR(None))
    return builder.select(negative, builder.fsub(_VECTOR(None), lanes), lanes)


@_operation(types.float32, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    """total(lanes): their sum, taken in order."""
    result = ir.FloatType()(0)
    for lane in range(WIDTH):
        result = builder.fadd(result, builder.extract_element(lanes, ir.IntType(32)(lane)))
    return result


def _define_operator(python_operator: Any, instruction: str) -> None:
    apply = _operation(_LANES, _LANES, _LANES)(
        lambda builder, left, right: getattr(builder, instruction)(left, right)
    )
    overload(python_operator)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if left == right == _LANES else None
        )
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
