"""Exact products of a binary Toeplitz matrix and a vector, by carry-less Karatsuba.

Bits are packed into 64-bit words, which are polynomials over GF(2). The matrix is then a Toeplitz
matrix of words, and each entry of the result is a 128-bit polynomial, kept as (low, high) words.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from nodes.runtime.jit import kernel

_STRIP_WORDS = 8  # rows that one pass of the multiplier loop keeps in registers


def toeplitz_product(
    diagonals: NDArray[np.uint8], bits: NDArray[np.uint8], *, portable: bool = False
) -> NDArray[np.uint8]:
    """y[i] = XOR_j diagonals[i − j + n − 1]·bits[j], for n ≥ 1 bits and n + m − 1 diagonals.

    Returns uint8[m]. `portable` takes the path of CPUs that have no carry-less multiplier.
    """
    out_bits = diagonals.size - bits.size + 1
    rows, columns = -(-out_bits // 64) + 1, -(-bits.size // 64)
    leaf, size = _tiling(rows, columns)
    rows, columns = rows + -rows % size, columns + -columns % size
    vector = _pack(bits, 0, columns)
    # The offset puts y[0] on a word boundary. Word 0 only lines the tiles up.
    matrix = _pack(diagonals, 64 + 64 * columns - bits.size + 1, rows + columns + 1)
    product = np.zeros(2 * rows, np.uint64)
    for row in range(0, rows, size):
        for column in range(0, columns, size):
            first = row + columns - column - size
            product[2 * row : 2 * (row + size)] ^= _square_product(
                matrix[first : first + 2 * size], vector[column : column + size], leaf, portable
            )
    words = (product[2::2] ^ product[1:-1:2]).astype("<u8", copy=False)
    return np.unpackbits(words.view(np.uint8), count=out_bits, bitorder="little")


def _pack(bits: NDArray[np.uint8], offset_bits: int, words: int) -> NDArray[np.uint64]:
    padded = np.zeros(64 * words, np.uint8)
    padded[offset_bits : offset_bits + bits.size] = bits
    return np.packbits(padded, bitorder="little").view("<u8").astype(np.uint64, copy=False)


@lru_cache(maxsize=64)
def _tiling(rows: int, columns: int) -> tuple[int, int]:
    """The cheapest (leaf, leaf·2^depth), in words, of square tiles that cover the matrix."""

    def cost(leaf: int, depth: int) -> int:
        size = leaf << depth
        tiles = -(-rows // size) * -(-columns // size)
        return tiles * (3**depth * leaf * (leaf + 64) + 20_000)

    leaves, depths = range(_STRIP_WORDS, 65, _STRIP_WORDS), range(columns.bit_length())
    _, leaf, depth = min((cost(leaf, depth), leaf, depth) for leaf in leaves for depth in depths)
    return leaf, leaf << depth


def _multiplier_words(context: Any) -> int:
    """Words in the widest carry-less multiplier of the CPU that is compiled for, or 0."""
    features = set(context.codegen().magic_tuple()[2].split(","))
    if not {"+pclmul", "+sse2"} <= features:
        return 0
    if not {"+vpclmulqdq", "+avx2"} <= features:
        return 2
    return 8 if "+avx512f" in features and "-evex512" not in features else 4


@intrinsic
def _has_multiplier(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.boolean, _multiplier_words(context) > 0)

    return types.boolean(), generate


@intrinsic
def _multiply_strip(typing_context: Any, out: Any, matrix: Any, vector: Any, row: Any) -> Any:
    """Entries `row` to `row` + 7 of `_square_product`, by PCLMULQDQ."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = _multiplier_words(context)
        if not width:  # never reached, but it must compile
            return context.get_dummy_value()
        out, matrix, vector = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        row, word, byte = arguments[3], ir.IntType(64), ir.IntType(8)
        register = ir.VectorType(word, width)
        multiply = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(register, [register, register, byte]),
            "llvm.x86.pclmulqdq" + (f".{64 * width}" if width > 2 else ""),
        )

        def at(array: Any, index: Any, offset: int, words: int) -> Any:
            address = builder.gep(array.data, [builder.add(index, word(offset))])
            return builder.bitcast(address, ir.VectorType(word, words).as_pointer())

        def pick(first: Any, second: Any, lanes: list[int]) -> Any:
            mask = ir.VectorType(ir.IntType(32), len(lanes))(lanes)
            return builder.shuffle_vector(first, second, mask)

        # The instruction multiplies either the even or the odd words of a register.
        sums = {
            start: [cgutils.alloca_once_value(builder, register(None)) for _ in range(2)]
            for start in range(0, _STRIP_WORDS, width)
        }
        with cgutils.for_range(builder, vector.nitems) as loop:
            factor = builder.load(at(vector, loop.index, 0, 1), align=8)
            factor = pick(factor, factor, [0] * width)
            diagonal = builder.sub(builder.add(row, vector.nitems), loop.index)
            for start, pair in sums.items():
                entries = builder.load(at(matrix, diagonal, start, width), align=8)
                for odd, total in enumerate(pair):
                    term = builder.call(multiply, [entries, factor, byte(odd)])
                    builder.store(builder.xor(builder.load(total), term), total)
        order = [k + lane for k in range(0, width, 2) for lane in (0, 1, width, width + 1)]
        for start, (even, odd) in sums.items():
            entries = pick(builder.load(even), builder.load(odd), order)
            builder.store(entries, at(out, builder.add(row, row), 2 * start, 2 * width), align=8)
        return context.get_dummy_value()

    return types.void(out, matrix, vector, types.int64), generate


@kernel()
def _xor(out: NDArray[np.uint64], first: NDArray[np.uint64], second: NDArray[np.uint64]) -> None:
    for i in range(out.size):
        out[i] = first[i] ^ second[i]


@kernel()
def _add(out: NDArray[np.uint64], term: NDArray[np.uint64]) -> None:
    for i in range(out.size):
        out[i] ^= term[i]


@kernel()
def _copy(out: NDArray[np.uint64], source: NDArray[np.uint64]) -> None:
    for i in range(out.size):
        out[i] = source[i]


@kernel()
def _multiply_portably(
    out: NDArray[np.uint64], matrix: NDArray[np.uint64], vector: NDArray[np.uint64]
) -> None:
    """All of a small `_square_product`, by Horner's rule on four bits of the vector at a time."""
    size, span = vector.size, 4 * vector.size
    multiples = np.zeros(16 * span, np.uint64)  # the matrix times each polynomial of degree < 4
    for k in range(2 * size):
        multiples[span + 2 * k] = matrix[k]
    for factor in range(2, 16):
        multiple, half = multiples[factor * span :][:span], multiples[factor // 2 * span :]
        for k in range(0, span, 2):
            multiple[k] = half[k] << np.uint64(1)
            multiple[k + 1] = half[k + 1] << np.uint64(1) | half[k] >> np.uint64(63)
        if factor % 2:
            _add(multiple, multiples[span:])
    for k in range(2 * size):
        out[k] = 0
    for shift in range(60, -1, -4):
        for k in range(0, 2 * size, 2):
            out[k + 1] = out[k + 1] << np.uint64(4) | out[k] >> np.uint64(60)
            out[k] <<= np.uint64(4)
        for j in range(size):
            nibble = np.int64(vector[j] >> np.uint64(shift) & np.uint64(15))
            _add(out, multiples[nibble * span + 2 * (size - j) :])


@kernel()
def _square_product(
    matrix: NDArray[np.uint64], vector: NDArray[np.uint64], leaf: int, portable: bool
) -> NDArray[np.uint64]:
    """out[i] = Σ_j matrix[i − j + n]·vector[j], for n = leaf·2^depth; uint64[2n].

    Three products of half the size make one:

        [T1 T0] [v0]   [T1(v0 + v1) + (T0 + T1)v1]
        [T2 T1] [v1] = [T1(v0 + v1) + (T1 + T2)v0]

    numba cannot cache recursion, so the stack is explicit: the product of size n that is under
    way lives in matrices[2n:4n], vectors[n:2n] and results[2n:4n].
    """
    size = vector.size
    matrices, results = np.zeros(4 * size, np.uint64), np.zeros(4 * size, np.uint64)
    vectors = np.zeros(2 * size, np.uint64)
    _copy(matrices[2 * size :], matrix)
    _copy(vectors[size:], vector)
    steps = np.zeros(64, np.uint64)
    n, depth = size, 0
    while depth >= 0:
        t, v, out = matrices[2 * n : 4 * n], vectors[n : 2 * n], results[2 * n : 4 * n]
        half, step = n // 2, steps[depth]
        half_t, half_v, half_out = matrices[n : 2 * n], vectors[half:n], results[n : 2 * n]
        if n == leaf:
            if portable or not _has_multiplier():  # type: ignore[call-arg]
                _multiply_portably(out, t, v)
            else:
                for row in range(0, n, _STRIP_WORDS):
                    _multiply_strip(out, t, v, row)  # type: ignore[call-arg]
        elif step == 0:
            _copy(half_t, t[half:])
            _xor(half_v, v, v[half:])
        elif step == 1:
            _copy(out[:n], half_out)
            _copy(out[n:], half_out)
            _xor(half_t, t, t[half:])
            _copy(half_v, v[half:])
        elif step == 2:
            _add(out[:n], half_out)
            _xor(half_t, t[half:], t[n:])
            _copy(half_v, v)
        else:
            _add(out[n:], half_out)
        if n == leaf or step == 3:
            steps[depth] = 0
            n, depth = 2 * n, depth - 1
        else:
            steps[depth] += np.uint64(1)
            n, depth = half, depth + 1
    return results[2 * size :]
