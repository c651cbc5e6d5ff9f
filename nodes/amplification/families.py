"""The two universal hash families, and the bits that they are given."""

from enum import IntEnum
from functools import lru_cache
from itertools import count
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nodes.amplification.carryless import toeplitz_product


class Family(IntEnum):
    """A hash family, by the number that names it on the air."""

    TOEPLITZ = 0
    FIELD = 1


def toeplitz_hash(bits: ArrayLike, seed: ArrayLike, out_bits: int) -> NDArray[np.uint8]:
    """Hash n bits to m = `out_bits`: y[i] = XOR_j seed[(i − j) mod (n + m − 1)]·bits[j].

    `bits` is uint8[n], `seed` uint8[n + m − 1] and the result uint8[m], a bit an element.

    >>> toeplitz_hash([1, 0, 1], [1, 1, 0, 1], 2)
    array([1, 0], dtype=uint8)
    """
    bits, seed = _as_bits(bits, "bits"), _as_bits(seed, "seed")
    _check_sizes(bits.size, out_bits)
    needed = bits.size + int(out_bits) - 1
    if seed.size != needed:
        raise ValueError(
            f"hashing {bits.size} bits to {out_bits} needs a seed of {needed} bits, not {seed.size}"
        )
    return toeplitz_product(np.roll(seed, bits.size - 1), bits)


def seed_bytes(family: Family, in_bits: int, out_bits: int) -> int:
    """The length of the seed with which `extract` hashes `in_bits` to `out_bits`."""
    return -(-_seed_bits(family, in_bits, out_bits) // 8)


def extract(family: Family, bits: ArrayLike, seed: bytes, out_bits: int) -> bytes:
    """Hash uint8[n] bits to a key of `out_bits` ≤ n bits, a multiple of 8.

    The seed is unpacked and the key is packed most significant bit first; spare seed bits are
    ignored. TOEPLITZ is `toeplitz_hash`. FIELD multiplies the bits by the seed modulo
    1 + x + … + x^N, N = `field_degree(n)`, and keeps the coefficients of x^0 to x^(out_bits − 1).
    Bit j of either factor is its coefficient of x^j.
    """
    bits = _as_bits(bits, "bits")
    needed = seed_bytes(family, bits.size, out_bits)
    if out_bits % 8 or out_bits > bits.size:
        raise ValueError(f"out_bits must be a multiple of 8 up to {bits.size}, not {out_bits}")
    if len(seed) != needed:
        raise ValueError(
            f"hashing {bits.size} bits to {out_bits} needs a seed of {needed} bytes, "
            f"not {len(seed)}"
        )
    factor = np.unpackbits(
        np.frombuffer(seed, np.uint8), count=_seed_bits(family, bits.size, out_bits)
    )
    hash_bits = toeplitz_hash if family == Family.TOEPLITZ else _field_hash
    return np.packbits(hash_bits(bits, factor, out_bits)).tobytes()


def label_bits(indices: NDArray[np.uint16], width: int) -> NDArray[np.uint8]:
    """The `width`-bit labels of uint16[k] indices, most significant bit first; uint8[k·width].

    >>> label_bits(np.array([1, 6], np.uint16), 3)
    array([0, 0, 1, 1, 1, 0], dtype=uint8)
    """
    if not 1 <= width <= 16:
        raise ValueError(f"a label has 1 to 16 bits, not {width}")
    if indices.size and (indices.min() < 0 or int(indices.max()) >> width):
        raise ValueError(f"an index does not fit a label of {width} bits")
    return _labels(width).take(indices, axis=0).ravel()


@lru_cache(maxsize=16)
def _labels(width: int) -> NDArray[np.uint8]:
    return (np.arange(1 << width)[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


@lru_cache(maxsize=64)
def field_degree(in_bits: int) -> int:
    """The least N ≥ max(`in_bits`, 2) for which 1 + x + … + x^N is irreducible over GF(2).

    That is when 2 has order N modulo N + 1, which also proves N + 1 prime.

    >>> field_degree(5)
    10
    """
    return next(
        degree
        for degree in count(max(in_bits, 2))
        if pow(2, degree, degree + 1) == 1
        and all(pow(2, degree // prime, degree + 1) != 1 for prime in _prime_factors(degree))
    )


def _prime_factors(number: int) -> set[int]:
    primes, divisor = set(), 2
    while divisor * divisor <= number:
        if number % divisor:
            divisor += 1
        else:
            primes.add(divisor)
            number //= divisor
    return primes | {number}


def _field_hash(
    bits: NDArray[np.uint8], seed: NDArray[np.uint8], out_bits: int
) -> NDArray[np.uint8]:
    """The modulus divides x^(N+1) + 1, so multiply cyclically, then fold in the term in x^N."""
    cycle = np.concatenate([seed, np.zeros(1, np.uint8)])
    diagonals = np.concatenate([cycle[-bits.size :], cycle[:out_bits]])
    product = toeplitz_product(diagonals, bits)  # the coefficients of x^N, x^0, x^1, …
    return product[1:] ^ product[0]


def _seed_bits(family: Family, in_bits: int, out_bits: int) -> int:
    _check_sizes(in_bits, out_bits)
    if Family(family) is Family.FIELD:
        return field_degree(int(in_bits))
    return int(in_bits) + int(out_bits) - 1


def _check_sizes(in_bits: int, out_bits: int) -> None:
    if in_bits < 1:
        raise ValueError("there are no bits to hash")
    if not isinstance(out_bits, Integral) or out_bits < 0:
        raise ValueError(f"out_bits must be a whole number, 0 or more, not {out_bits!r}")


def _as_bits(values: ArrayLike, name: str) -> NDArray[np.uint8]:
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a one-dimensional array, not of shape {array.shape}")
    if array.size and (array.dtype.kind not in "bui" or array.min() < 0 or array.max() > 1):
        raise ValueError(f"{name} must hold only the integers 0 and 1, a bit an element")
    return array.astype(np.uint8, copy=False)
