"""The sender against a second one, written plainly from docs/protocol.md and sharing no code."""

import hashlib
import json
import math
import re
import zlib
from pathlib import Path

import numpy as np
import pytest

from nodes.link.header import FORMATS, Header, SlotKind, decode_header, encode_header
from nodes.link.modulation import demap_dense, demap_spread, map_dense, map_spread
from nodes.link.pipe import FrameSender
from tests.nodes.link.air import generator, noisy

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")


def bits_of(data):
    return [int(digit) for byte in data for digit in f"{byte:08b}"]


def shake(label, size):
    return hashlib.shake_128(label.encode()).digest(size)


def points_by_label(m, p):
    points = [math.tan((2 * i + 1 - 2**m) / 2**m) for i in range(2**m)]
    scale = math.sqrt(0.5 / np.mean(np.square(points)) * 32 * m / p)
    return {i ^ i >> 1: scale * point for i, point in enumerate(points)}


def dense(bits, p, reals):
    tables = {m: points_by_label(m, p) for m in (p // 32, math.ceil(p / 32))}
    labels = ["".join(map(str, bits[k * p // 32 : (k + 1) * p // 32])) for k in range(reals)]
    return [tables[len(label)][int(label, 2)] for label in labels]


def spread(bits, p, reals):
    symbols = []
    for j in range(16 * reals // p):
        r = (j + 1) * p // 16 - j * p // 16
        symbols += [math.sqrt(p / (32 * r)) * (1 if bits[j] else -1)] * r
    return symbols + [0] * (reals - len(symbols))


def crc24(data):
    remainder = 0xB704CE << 8 * len(data) ^ int.from_bytes(data) << 24
    while remainder.bit_length() > 24:
        remainder ^= 0x1864CFB << remainder.bit_length() - 25
    return remainder.to_bytes(3)


def header_bytes(header):
    fields = (header.kind << 46 | header.parameter << 37 | header.position).to_bytes(6)
    return fields + crc24(fields)


def header_bits(header, m, symbols):
    u = bits_of(header_bytes(header)) + [0] * 6  # negative indices fall on the zeros of the tail
    delays = (0, 1, 2, 3, 6), (0, 2, 3, 5, 6)
    c = [sum(u[t - d] for d in taps) % 2 for t in range(78) for taps in delays]
    mask = bits_of(shake(f"fadekey header {symbols}", symbols * m))
    return [c[37 * i % 156] ^ mask[i] for i in range(2 * symbols * m)]


def frame_bits(payload):
    rows = json.loads((ROOT / "nodes/codes/public.json").read_text())["rows"]
    w = np.array(bits_of(payload + zlib.crc32(payload).to_bytes(4)) + [0] * 8192).reshape(128, 256)

    def check(row):
        return sum(np.roll(w[column], -shift) for column, shift in row) % 2

    w[96] = sum(map(check, rows)) % 2
    for i in range(31):
        w[97 + i] = check(rows[i])
    assert not any(check(row).any() for row in rows)
    words = shake("fadekey frame interleaver", 8 * 32768)
    order = sorted(range(32768), key=lambda i: words[8 * i : 8 * i + 8])
    return (w.ravel()[order] ^ bits_of(shake("fadekey frame scrambler", 4096))).tolist()


def test_the_manual_has_the_formats():
    rows = re.findall(r"^\| (-?\d+\.\d) \| (\d) \| (\d+) \|$", MANUAL.replace("−", "-"), re.M)
    assert [tuple(map(float, row)) for row in rows] == [
        (entry.min_snr_db, entry.width, entry.symbols) for entry in FORMATS
    ]
    assert crc24(b"123456789").hex() == "21cf02"  # the catalogue's check value, CRC-24/OPENPGP


@pytest.mark.parametrize("entry", FORMATS, ids=lambda entry: str(entry.symbols))
def test_headers_are_as_specified(entry):
    header = Header(SlotKind.SPREAD, 0x155, 0x1F_0123_4567)
    sent = encode_header(header, 10 ** (entry.min_snr_db / 10), 10_000).view(np.float32)
    bits = header_bits(header, entry.width, entry.symbols)
    assert sent == pytest.approx(dense(bits, 32 * entry.width, 2 * entry.symbols), abs=1e-6)


def test_slots_are_as_specified():
    payloads = [generator(seed).bytes(3068) for seed in range(3)]
    stream = [bit for payload in payloads for bit in frame_bits(payload)]
    sender, position = FrameSender(), 0
    for payload in payloads:
        sender.push(payload)
    for snr_db in [-5, 17, 2, 60, 7, 33.3]:
        slot = sender.slot(10 ** (snr_db / 10), 1501)
        header, length = decode_header(slot, 1e-9)
        assert header.position == position
        p, body = header.parameter, slot[length:].view(np.float32)
        if header.kind == SlotKind.DENSE:
            expected, count = dense(stream[position:], p, body.size), body.size * p // 32
        else:
            expected, count = spread(stream[position:], p, body.size), 16 * body.size // p
        np.testing.assert_allclose(body, expected, atol=1e-6)
        position += count
    assert position == sender.position > 2 * 32768


@pytest.mark.parametrize(("p", "snr_db"), [(32, 4), (45, 7), (110, 17), (270, 41)])
def test_dense_ratios_are_close_to_the_full_sums(p, snr_db):
    rng, variance = generator(1), 10 ** (-snr_db / 10)
    y = noisy(map_dense(rng.integers(0, 2, 4 * p, np.uint8), p, 64), variance, rng)
    exact = []
    for k, sample in enumerate(y.view(np.float32).tolist()):
        m = (k + 1) * p // 32 - k * p // 32
        labels, points = map(np.array, zip(*points_by_label(m, p).items(), strict=True))
        logs = -((sample - points) ** 2) / variance
        for ones in (labels >> shift & 1 == 1 for shift in reversed(range(m))):
            exact.append(np.logaddexp.reduce(logs[~ones]) - np.logaddexp.reduce(logs[ones]))
    measured = np.log(demap_dense(y, p, variance))
    np.testing.assert_allclose(measured.clip(-10, 10), np.clip(exact, -10, 10), rtol=0.1, atol=0.5)


def test_spread_ratios_are_the_gaussian_likelihoods():
    rng = generator(2)
    y = noisy(map_spread(rng.integers(0, 2, 32, np.uint8), 40, 40), 2.0, rng)
    reals, ones = y.view(np.float32), np.array(spread([1] * 32, 40, 80))
    logs = np.add.reduceat(
        ((reals - ones) ** 2 - (reals + ones) ** 2) / 2, np.arange(32) * 40 // 16
    )
    np.testing.assert_allclose(np.log(demap_spread(y, 40, 2.0)), logs, atol=1e-4)
