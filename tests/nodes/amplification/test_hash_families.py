import os
import subprocess
import sys

import numpy as np
import pytest

from nodes.amplification import Family, extract, label_bits, seed_bytes, toeplitz_hash
from nodes.amplification.families import field_degree


def random_bits(count, seed):
    return np.random.Generator(np.random.PCG64(seed)).integers(0, 2, count, dtype=np.uint8)


def matrix_hash(bits, seed, rows):
    columns = np.arange(bits.size)
    return [int(seed[(row - columns) % seed.size] @ bits.astype(int)) % 2 for row in rows]


def field_product(first, second, degree):
    """Shift and add on Python integers; bit j is the coefficient of x^j."""
    term, total = sum(int(bit) << j for j, bit in enumerate(first)), 0
    for bit in second:
        total ^= term * int(bit)
        term <<= 1
        if term >> degree:
            term ^= (2 << degree) - 1
    return [total >> j & 1 for j in range(degree)]


@pytest.mark.parametrize("n", [1, 2, 63, 64, 65, 511, 512, 513, 4097])
@pytest.mark.parametrize("m", [0, 1, 63, 64, 65, 448, 449, 1000])
def test_toeplitz_hash_is_the_matrix_product(n, m):
    bits, seed = random_bits(n, 1), random_bits(n + m - 1, 2)
    result = toeplitz_hash(bits, seed, m)
    assert result.dtype == np.uint8
    assert result.tolist() == matrix_hash(bits, seed, range(m))


@pytest.mark.parametrize(("n", "m"), [(70, 9), (40_000, 3), (30_001, 29_000), (300_000, 140_001)])
def test_long_hashes_agree_with_the_matrix_product(n, m):
    bits, seed = random_bits(n, 3), random_bits(n + m - 1, 4)
    rows = np.linspace(0, m - 1, 50).astype(int)
    assert toeplitz_hash(bits, seed, m)[rows].tolist() == matrix_hash(bits, seed, rows)


def test_a_cpu_without_a_carry_less_multiplier_gets_the_same_hash():
    program = (
        "import sys; from nodes.amplification import toeplitz_hash; "
        "data = list(sys.stdin.buffer.read()); "
        "sys.stdout.buffer.write(toeplitz_hash(data[:900], data[900:], 300).tobytes())"
    )
    data = random_bits(900 + 1199, 5)
    result = subprocess.run(
        [sys.executable, "-c", program],
        input=data.tobytes(),
        env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        capture_output=True,
        check=True,
    )
    assert list(result.stdout) == matrix_hash(data[:900], data[900:], range(300))


def test_toeplitz_hash_matches_randextract():
    randextract, galois = pytest.importorskip("randextract"), pytest.importorskip("galois")
    bits, seed = random_bits(50_000, 6), random_bits(62_344, 7)
    peer = randextract.ToeplitzHashing(input_length=50_000, output_length=12_345)
    expected = peer.extract(galois.GF2(bits), galois.GF2(seed))
    assert np.array_equal(toeplitz_hash(bits, seed, 12_345), np.asarray(expected))


def test_extract_packs_most_significant_first_and_ignores_spare_seed_bits():
    bits, seed = random_bits(100, 8), random_bits(128, 9)
    assert seed_bytes(Family.TOEPLITZ, 100, 24) == 16
    key = extract(Family.TOEPLITZ, bits, np.packbits(seed).tobytes(), 24)
    assert f"{int.from_bytes(key):024b}" == "".join(
        map(str, matrix_hash(bits, seed[:123], range(24)))
    )


@pytest.mark.parametrize(("n", "m"), [(8, 8), (10, 8), (100, 96), (101, 0), (5000, 2400)])
def test_field_hash_is_shift_and_add_multiplication(n, m):
    degree = field_degree(n)
    bits, seed = random_bits(n, 10), random_bits(8 * seed_bytes(Family.FIELD, n, m), 11)
    key = extract(Family.FIELD, bits, np.packbits(seed).tobytes(), m)
    assert key == bytes(np.packbits(np.array(field_product(bits, seed[:degree], degree)[:m], int)))


def test_field_hash_and_degrees_match_galois():
    galois = pytest.importorskip("galois")
    irreducible = [n for n in range(2, 68) if galois.Poly.Int((2 << n) - 1).is_irreducible()]
    for n in range(1, 67):
        assert field_degree(n) == min(degree for degree in irreducible if degree >= n)
    bits, seed = random_bits(55, 12), random_bits(58, 13)
    first, second = (galois.Poly.Degrees(np.flatnonzero(factor)) for factor in (bits, seed))
    product = int(first * second % galois.Poly.Int((2 << 58) - 1))
    key = extract(Family.FIELD, bits, np.packbits(seed).tobytes(), 48)
    assert f"{int.from_bytes(key):048b}" == f"{product:058b}"[::-1][:48]


def test_field_family_is_exactly_universal():
    difference = np.array([1, 0, 1, 1, 0, 0, 0, 1, 1], np.uint8)
    keys = [extract(Family.FIELD, difference, (s << 6).to_bytes(2), 8)[0] for s in range(1024)]
    assert np.bincount(keys).tolist() == [4] * 256


@pytest.mark.parametrize("width", [1, 5, 8, 11, 16])
def test_label_bits_are_binary_numerals(width):
    indices = np.linspace(0, 2**width - 1, 40).astype(np.uint16)
    expected = "".join(f"{index:0{width}b}" for index in indices)
    assert "".join(map(str, label_bits(indices, width))) == expected


def test_runs_of_labels_follow_each_other():
    rng = np.random.default_rng(14)
    widths, counts = rng.integers(1, 17, 50), rng.integers(0, 20, 50)
    each = np.repeat(widths, counts)
    indices = rng.integers(1 << each).astype(np.uint16)
    expected = "".join(f"{index:0{width}b}" for index, width in zip(indices, each, strict=True))
    assert "".join(map(str, label_bits(indices, widths, counts))) == expected


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (toeplitz_hash, ([1, 0], [1, 0], 2), "seed of 3 bits"),
        (toeplitz_hash, ([1, 2], [1, 0], 1), "bits must hold only"),
        (toeplitz_hash, ([1, 0], [0.5, 0], 1), "seed must hold only"),
        (toeplitz_hash, ([[1, 0]], [1, 0], 1), "one-dimensional"),
        (toeplitz_hash, ([], [], 1), "no bits"),
        (toeplitz_hash, ([1, 0], [], -1), "out_bits"),
        (toeplitz_hash, ([1, 0], [1, 0], 1.0), "out_bits"),
        (extract, (Family.TOEPLITZ, [1] * 9, b"ab", 7), "multiple of 8"),
        (extract, (Family.FIELD, [1] * 9, b"ab", 16), "up to 9"),
        (extract, (Family.FIELD, [1] * 9, b"abc", 8), "seed of 2 bytes"),
        (seed_bytes, (2, 9, 8), "Family"),
        (label_bits, (np.array([8], np.uint16), 3), "does not fit"),
        (label_bits, (np.array([-65_536]), 3), "does not fit"),
        (label_bits, (np.array([1], np.uint16), 17), "1 to 16 bits"),
        (label_bits, (np.array([1, 1], np.uint16), [3, 3], [1, 2]), "do not make up"),
    ],
)
def test_bad_input_names_its_cause(function, arguments, words):
    with pytest.raises(ValueError, match=words):
        function(*arguments)
