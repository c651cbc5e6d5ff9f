"""The kernel behind `Code.syndrome`. It stands apart so that reading a code needs no numba."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from nodes.runtime.jit import kernel
from nodes.runtime.vectors import address, operation

_WIDTH = 16  # divides every lift
_VECTOR = ir.VectorType(ir.IntType(8), _WIDTH)


@operation(types.none, *[types.uint8[::1], types.int64] * 2)
def _add(builder: Any, sums: Any, target: Any, terms: Any, source: Any) -> None:
    """sums[target:target + 16] ^= terms[source:source + 16]."""
    place = address(builder, sums, target, _VECTOR)
    term = builder.load(address(builder, terms, source, _VECTOR), align=1)
    builder.store(builder.xor(builder.load(place, align=1), term), place, align=1)


@kernel()
def parities(
    bits: NDArray[np.uint8], circulants: NDArray[np.int64], rows: int, lift: int
) -> NDArray[np.uint8]:
    twice = np.zeros(2 * len(bits), np.uint8)  # each column, then the same again
    for start in range(0, len(bits), lift):
        for z in range(0, lift, _WIDTH):
            _add(twice, 2 * start + z, bits, start + z)
            _add(twice, 2 * start + lift + z, bits, start + z)
    sums = np.zeros(rows * lift, np.uint8)
    for edge in range(len(circulants)):
        row, column, shift = circulants[edge, 0], circulants[edge, 1], circulants[edge, 2]
        for z in range(0, lift, _WIDTH):
            _add(sums, row * lift + z, twice, 2 * column * lift + shift + z)
    return sums
