"""The vectors of `embedded` and `agreed-seed` follow from the protocol page alone."""

import bisect
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from tests.independent.blocks import toeplitz
from tests.independent.cargo import as_data, rank_tables, read_span
from tests.independent.conventions import shake, unpack
from tests.independent.link import whole_records
from tests.independent.receiver import CARGO, default_seed

VECTORS = Path(__file__).parents[2] / "docs" / "vectors"


def cases(name):
    return json.loads((VECTORS / f"{name}.json").read_text())["cases"]


*SPANS, RECORD = cases("cargo")
SEEDED = {case["family"]: case for case in cases("agreed-seed")}
INPUT = unpack(shake("input", 38))[:300].astype(int)


def test_the_rank_tables_of_every_level():
    found = []
    for level in range(481):
        weights, _, h = rank_tables(level)
        crc = zlib.crc32(np.array(weights, ">u4").tobytes())
        found.append({"level": level, "h": h, "sum": sum(weights), "crc": crc})

    assert found == cases("ranks")


def draw(edges, source, low_bits):
    """N4, which only Alice needs."""
    value, width = 0, 1
    for bit in low_bits:
        while width <= 2**48:
            value, width = 256 * value + next(source), 256 * width
        bounds = [width * edge >> 63 for edge in edges]
        u = bisect.bisect_right(bounds, value) - 1
        value, width = value - bounds[u], bounds[u + 1] - bounds[u]
        yield 2 * (len(edges) - 1) - 1 - 2 * u if bit else 2 * u


@pytest.mark.parametrize("case", SPANS, ids=lambda case: f"level {case['level']}")
def test_a_span_is_drawn_and_read_back(case):
    _, edges, _ = rank_tables(case["level"])
    low_bits = unpack(shake("bits 0", case["symbols"]))[: case["symbols"]]

    assert [str(edge) for edge in edges[:3]] == case["first_edges"]
    assert list(draw(edges, iter(shake("cargo", 1000)), low_bits)) == case["indices"]
    assert read_span(case["level"], case["indices"]).hex() == case["carried"]


def test_a_cargo_record_stands_for_a_data_record():
    [(kind, record)] = whole_records(bytes.fromhex(RECORD["record"]))
    carrier, offset, size = struct.unpack(">III", record[22:34])
    cargo = shake("any cargo", offset + size)

    assert kind == CARGO
    expected = bytes.fromhex(RECORD["data_head"]) + cargo[offset:] + record[-16:]
    assert as_data(record, {carrier: cargo}) == expected
    assert as_data(record, {carrier: cargo[:-1]}) is None
    assert as_data(record, {carrier + 1: cargo}) is None


def test_the_toeplitz_key_under_the_default_seed():
    seed = default_seed(len(INPUT))

    assert seed[:16].hex() == SEEDED[0]["seed_start"]
    assert toeplitz(INPUT, np.full(len(INPUT), 2), seed, 16).hex() == SEEDED[0]["key"]


def test_the_gf2n_key_under_the_default_seed():
    """K4 by long multiplication, since the receiver lacks this family."""
    degree = next(
        d
        for d in range(len(INPUT), 2 * len(INPUT))
        if {pow(2, k, d + 1) for k in range(d)} == set(range(1, d + 1))
    )
    product = np.convolve(INPUT, unpack(default_seed(len(INPUT)))[:degree])
    # The modulus divides z^(D + 1) + 1, and z^D is the sum of all lower powers.
    folded = np.bincount(np.arange(len(product)) % (degree + 1), product).astype(int)

    assert np.packbits((folded[:128] + folded[degree]) % 2).tobytes().hex() == SEEDED[1]["key"]
