"""What it takes to give kernels a machine vector as one value, and operations on it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, registry
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


class VectorType(types.Type):
    def __init__(self, element: str, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"{width} x {element}")

    @property
    def llvm(self) -> ir.VectorType:
        element = {"float32": ir.FloatType(), "int8": ir.IntType(8)}[self.element]
        return ir.VectorType(element, self.width)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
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
        by_arity = {
            1: lambda context, a: typed,
            2: lambda context, a, b: typed,
            3: lambda context, a, b, c: typed,
            4: lambda context, a, b, c, d: typed,
            6: lambda context, a, b, c, d, e, f: typed,
        }
        return intrinsic(by_arity[len(parameters)])

    return define


def define_operator(kind: VectorType, python_operator: Any, instruction: str) -> None:
    """Let a binary operator on two such vectors be this method of LLVM's builder."""
    apply = operation(kind, kind, kind)(
        lambda builder, left, right: getattr(builder, instruction)(left, right)
    )
    overload(python_operator)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if left == right == kind else None
        )
    )


def processor() -> tuple[str, str, str]:
    """The triple, name and features of the processor that kernels are compiled for."""
    triple, name, features = registry.cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def address(builder: Any, data: Any, start: Any, vector: ir.VectorType) -> Any:
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    """One of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """These lanes of the two vectors laid end to end."""
    mask = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(mask))(mask))


def broadcast(builder: Any, value: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, ir.IntType(32)(0))
    return pick(builder, first, first, [0] * width)


def join(builder: Any, pieces: list[Any]) -> Any:
    """A power of two of equal vectors, laid end to end."""
    while len(pieces) > 1:
        first, second, *rest = pieces
        pieces = [*rest, pick(builder, first, second, range(2 * first.type.count))]
    return pieces[0]


def aligned(size: int, value: float, dtype: DTypeLike) -> NDArray[Any]:
    """A filled array that starts on a cache line."""
    spare = np.full(size + _CACHE_LINE, value, dtype=dtype)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + size]
