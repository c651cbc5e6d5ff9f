"""From a capture to random slots and records (rules M, H, L and R)."""

import json
import math
import zlib
from collections import defaultdict

import numpy as np

from .conventions import log_sum, shake, unpack

RANDOM, DENSE, SPREAD = 0, 1, 2
FRAME_BITS, PAYLOAD_BYTES = 32768, 3068
# H3, shortest first: least SNR in dB, width, complex symbols.
HEADER_FORMATS = [
    (22.0, 4, 20), (17.4, 3, 26), (12.3, 2, 39), (5.8, 1, 78), (2.8, 1, 156), (1.1, 1, 234),
    (-0.2, 1, 312), (-1.9, 1, 468), (-3.2, 1, 624), (-5.0, 1, 936), (-6.2, 1, 1248),
    (-8.0, 1, 1872),
]  # fmt: skip


def descramble(llr, label):
    """H3, L3: undo the XOR with S(label)."""
    return np.where(unpack(shake(label, len(llr) // 8 + 1))[: len(llr)], -llr, llr)


def read_slots(capture):
    """Conventions, and Captures in docs/results.md: each slot's equalised reals and their N."""
    segments = json.loads(capture.read_text())["captures"]
    samples = np.fromfile(capture.with_suffix(".sigmf-data"), "<c8").astype(complex)
    slots = np.split(samples, [segment["core:sample_start"] for segment in segments[1:]])
    for segment, slot in zip(segments, slots, strict=True):
        gain = complex(*segment["fadekey:gains"][0])
        yield (slot / gain).view(float), segment["fadekey:noise_variance"] / abs(gain) ** 2


def demap_dense(reals, noise, p):
    """M1, M2: the log ratio of each bit."""
    edges = np.arange(len(reals) + 1) * p // 32
    widths, llr = np.diff(edges), np.empty(edges[-1])
    for m in np.unique(widths):
        i, chosen = np.arange(2**m), widths == m
        points = np.tan((2 * i + 1 - 2**m) / 2**m)
        points *= math.sqrt(0.5 / np.mean(points**2) * 32 * m / p)
        fit = -((reals[chosen] - points[:, None]) ** 2) / noise
        for bit in range(m):
            one = (i ^ i >> 1) >> (m - 1 - bit) & 1 == 1
            llr[edges[:-1][chosen] + bit] = log_sum(fit[~one]) - log_sum(fit[one])
    return llr


def demap_spread(reals, noise, p):
    """M3: the log ratio of each bit."""
    edges = np.arange(16 * len(reals) // p + 1) * p // 16
    sums = np.diff(np.append(0, np.cumsum(reals))[edges])
    return -4 * np.sqrt(p / (32 * np.diff(edges))) * sums / noise


def viterbi(llr):
    """H2: the likeliest 78 bits. A register holds u[t] in its bit 6, and u[t - 6] in its bit 0."""
    signs = np.array([[(-1) ** (r & g).bit_count() for g in (0o171, 0o133)] for r in range(128)])
    score, choices = np.where(np.arange(64) == 0, 0, -np.inf), []
    for pair in llr.reshape(-1, 2):
        paths = (np.tile(score, 2) + signs @ pair).reshape(64, 2)
        score = paths.max(axis=1)
        choices.append(paths.argmax(axis=1))
    state, bits = 0, []
    for choice in reversed(choices):
        bits.append(state >> 5)
        state = (2 * state + choice[state]) % 64
    return bits[::-1]


def crc24(data):
    """H1: the header's CRC."""
    crc = 0xB704CE
    for bit in unpack(data).tolist():
        crc = (crc << 1 & 0xFFFFFF) ^ (0x864CFB if crc >> 23 != bit else 0)
    return crc


def read_header(reals, noise):
    """H1, H3, H5: (kind, parameter, position, body), or None."""
    for least_db, width, symbols in HEADER_FORMATS:
        if -10 * math.log10(noise) < least_db or 2 * symbols >= len(reals):
            continue
        llr = demap_dense(reals[: 2 * symbols], noise, 32 * width)
        llr = descramble(llr, f"fadekey header {symbols}")
        word = np.packbits(viterbi(np.bincount(37 * np.arange(len(llr)) % 156, llr))).tobytes()
        if crc24(word[:6]) == int.from_bytes(word[6:9]):
            fields = int.from_bytes(word[:6])
            return fields >> 46, fields >> 37 & 511, fields % 2**37, reals[2 * symbols :]
    return None


def sort_slots(capture):
    """H5: the random slots as (position, level, reals, N), and the public as (position, llr)."""
    random_slots, public_slots = [], []
    for reals, noise in read_slots(capture):
        kind, p, position, body = read_header(reals, noise) or [None] * 4
        if kind == RANDOM and p <= 480:
            random_slots.append((position, p, body, noise))
        elif kind == DENSE and 32 <= p <= 384:
            public_slots.append((position, demap_dense(body, noise, p)))
        elif kind == SPREAD and p >= 16:
            public_slots.append((position, demap_spread(body, noise, p)))
    return random_slots, public_slots


def read_frames(public_slots, code):
    """L1, L3, L4, L5: the number and payload of each good frame, from (position, llr) pairs."""
    frames = defaultdict(lambda: np.zeros(FRAME_BITS))
    for position, llr in public_slots:
        numbers, places = np.divmod(position + np.arange(len(llr)), FRAME_BITS)
        for number in np.unique(numbers).tolist():
            frames[number][places[numbers == number]] = llr[numbers == number]
    pi = np.argsort(np.frombuffer(shake("fadekey frame interleaver", 8 * FRAME_BITS), ">u8"))
    for number, sent in sorted(frames.items()):
        if np.count_nonzero(sent) < 8 * PAYLOAD_BYTES:
            continue
        llr = np.empty(FRAME_BITS)
        llr[pi] = descramble(sent, "fadekey frame scrambler")
        word = np.packbits(code.decode(llr, np.zeros(code.checks))).tobytes()
        payload, crc = word[:PAYLOAD_BYTES], word[PAYLOAD_BYTES : PAYLOAD_BYTES + 4]
        if zlib.crc32(payload) == int.from_bytes(crc):
            yield number, payload


def read_records(frames):
    """R1, R2, R3: each record's type, and its head and payload."""
    pending, expected = b"", None
    for number, payload in frames:
        authenticated, offset = divmod(int.from_bytes(payload[:2]), 0x8000)
        field = payload[2:-16] if authenticated else payload[2:]
        pending = pending + field[:offset] if pending and number == expected else b""
        expected = number + 1
        pending = yield from whole_records(pending)
        if offset < len(field):
            pending = yield from whole_records(field[offset:])


def whole_records(data):
    """R1, R2: the records that end in `data`. Returns the start of one that does not."""
    while data and data[0] and len(data) >= (end := 4 + int.from_bytes(data[1:4])):
        yield data[0], data[4:end]
        data = data[end:]
    return b"" if data.startswith(b"\0") else data
