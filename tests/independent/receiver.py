"""A receiver written from docs/protocol.md alone, to show that the page is enough.

    python -I receiver.py CAPTURE CODES_FOLDER OUT_FILE

CAPTURE is Bob's `capture.sigmf-meta`. The exit status is 0 if OUT_FILE was written, and 1 if there
is no whole message. It has no optional feature (P4), and uses no RaptorQ repair symbols.
"""

import functools
import hashlib
import json
import math
import struct
import sys
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.poly1305 import Poly1305

RANDOM, DENSE, SPREAD = 0, 1, 2
SEED, HINT, DATA = 1, 2, 3
FRAME_BITS, PAYLOAD_BYTES, SYMBOL_BYTES = 32768, 3068, 256
ITERATIONS = 100
# H3, shortest first: least SNR in dB, width, complex symbols.
HEADER_FORMATS = [
    (22.0, 4, 20), (17.4, 3, 26), (12.3, 2, 39), (5.8, 1, 78), (2.8, 1, 156), (1.1, 1, 234),
    (-0.2, 1, 312), (-1.9, 1, 468), (-3.2, 1, 624), (-5.0, 1, 936), (-6.2, 1, 1248),
    (-8.0, 1, 1872),
]  # fmt: skip
log_sum = np.logaddexp.reduce


def shake(label, size):
    """Conventions: bytes of S(label)."""
    return hashlib.shake_128(label.encode()).digest(size)


def unpack(data):
    """Conventions: bytes to bits, most significant first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))


def descramble(llr, label):
    """H3, L3: undo the XOR with S(label). Every `llr` here is log P(0)/P(1)."""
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


class Code:
    """Q1: a parity-check matrix, as the check and the bit of each of its ones, check by check."""

    def __init__(self, path):
        code = json.loads(path.read_text())
        lift, z = code["lift"], np.arange(code["lift"])[:, None]
        rows = [np.array(row).T for row in code["rows"]]
        self.bit = np.concatenate([c * lift + (z + shift) % lift for c, shift in rows], axis=None)
        degrees = np.repeat([len(row) for row in code["rows"]], lift)
        self.check = np.repeat(np.arange(len(degrees)), degrees)
        self.starts = np.cumsum(degrees) - degrees
        self.checks, self.length = len(degrees), code["columns"] * lift

    def decode(self, llr, syndrome):
        """D4, L5: sum-product decoding toward a syndrome. Returns the last guess, right or not."""
        total, messages = llr, np.zeros(len(self.bit), np.float32)
        for _ in range(ITERATIONS):
            beliefs = total.astype(np.float32)[self.bit]
            if np.array_equal(np.bitwise_xor.reduceat(beliefs < 0, self.starts), syndrome):
                break
            tanh = np.tanh((beliefs - messages) / 2)
            tanh[tanh == 0] = 1e-9
            products = np.multiply.reduceat(tanh, self.starts)
            products[syndrome == 1] *= -1
            others = np.clip(products[self.check] / tanh, 1e-7 - 1, 1 - 1e-7)
            messages = np.log((1 + others) / (1 - others))
            total = llr + np.bincount(self.bit, messages, self.length)
        return (total < 0).astype(int)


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


@functools.cache
def constellation(level):
    """X1: the points, their spacing d, and λ by bisection."""
    d = 2.37 / math.sqrt(1 + 10 ** (level / 80))
    size = max(4, 2 * math.ceil(4.2 / d))
    points, low, high = d * (np.arange(size) - (size - 1) / 2), 0, 2
    for _ in range(50):
        middle = (low + high) / 2
        power = np.average(points**2, weights=np.exp(-middle * points**2))
        low, high = (middle, high) if power > 1 else (low, middle)
    return points, d, low


def demap_block(random_slots, start, n):
    """X3, X6, D4: log P(j mod 4), the likeliest j of each residue, and M; None if a slot lacks."""
    weights, best, sizes = np.zeros((4, n)), np.zeros((4, n), int), np.zeros(n, int)
    for position, level, reals, noise in random_slots:
        places = position - start + np.arange(len(reals))
        inside = (places >= 0) & (places < n)
        places, r = places[inside], math.sqrt(2) * reals[inside]
        points, d, shaping = constellation(level)
        # Only the 20 points around r have any weight. The axes are [j // 4, j % 4, symbol].
        nearest = np.clip((r - points[0]) / d, 0, len(points) - 1).astype(int)
        j = nearest // 4 * 4 + np.arange(-8, 12).reshape(5, 4, 1)
        x = points.take(j, mode="clip")
        fit = -shaping * x**2 - (r - x) ** 2 / (2 * noise)
        fit[(j < 0) | (j >= len(points))] = -np.inf
        weights[:, places], best[:, places] = log_sum(fit), j[0] + 4 * fit.argmax(axis=0)
        sizes[places] = len(points)
    return (weights, best, sizes) if sizes.all() else None


def mend(indices, sums, p, g):
    """D2, D4 step 4: correct wrong indices, by Berlekamp-Massey and Forney's formula."""
    powers = [1]
    while len(powers) < len(indices):
        powers.append(powers[-1] * g % p)
    powers, terms, gaps = np.array(powers), indices, []
    for wanted in sums:
        terms = terms * powers % p
        gaps.append((wanted - int(terms.sum())) % p)
    locator = np.array([1] + [0] * len(gaps))
    previous, errors = locator, 0
    for k in range(len(gaps)):
        previous = np.append(0, previous[:-1])
        miss = int(np.convolve(locator, gaps)[k] % p)
        updated = (locator - miss * previous) % p
        if miss and 2 * errors <= k:
            previous, errors = locator * pow(miss, -1, p) % p, k + 1 - errors
        locator = updated

    def at(polynomial, z):
        return functools.reduce(lambda value, c: (value * z + c) % p, polynomial[::-1], 0)

    evaluator = np.convolve(locator, gaps)[: len(gaps)] % p
    derivative = (locator * np.arange(len(locator)))[1:]
    mended = indices.copy()
    for i in np.flatnonzero(at(locator[::-1], powers) == 0):
        z = pow(int(powers[i]), -1, p)
        mended[i] = (mended[i] - at(evaluator, z) * pow(int(at(derivative, z)), p - 2, p)) % p
    return mended


def reconcile(weights, best, sizes, hint, codes, outer):
    """D1 to D4: the block's indices, or None if it is not confirmed."""
    bits, syndromes = unpack(hint[:-32]), []
    for code in codes:
        syndromes.append(bits[: code.checks])
        bits = bits[8 * math.ceil(code.checks / 8) :]
    width, count = outer["modulus"].bit_length(), 2 * outer["corrections"]
    sums = bits[: count * width].reshape(count, width) @ 2 ** np.arange(width)[::-1]
    i = np.arange(len(sizes))
    low = codes[0].decode(log_sum(weights[0::2]) - log_sum(weights[1::2]), syndromes[0])
    high = codes[1].decode(weights[low, i] - weights[low + 2, i], syndromes[1])
    indices = mend(best[low + 2 * high, i], sums.tolist(), outer["modulus"], outer["generator"])
    tag = Poly1305.generate_tag(hint[-32:-16] + bytes(16), indices.astype("<u2").tobytes())
    return indices if tag == hint[-16:] and np.all((indices >= 0) & (indices < sizes)) else None


def toeplitz(indices, sizes, seed, key_bytes):
    """X2, K1, K3: the block's key, or None if the seed is too short."""
    shifts = np.arange(12)[::-1]
    x = (indices[:, None] >> shifts & 1)[(sizes[:, None] - 1) >> shifts > 0]
    b, m = len(x), 8 * key_bytes
    s = unpack(seed)[: b + m - 1]
    if len(s) < b + m - 1:
        return None
    size = 1 << len(s).bit_length()
    product = np.fft.irfft(np.fft.rfft(np.roll(s, b - 1), size) * np.fft.rfft(x, size))
    return np.packbits(np.rint(product[b - 1 : b - 1 + m]).astype(int) & 1).tobytes()


def store(symbols, first, data):
    """G2, G3, G5: file an object's symbols by number."""
    for i in range(len(data) // SYMBOL_BYTES):
        symbols.setdefault(first + i, data[i * SYMBOL_BYTES : (i + 1) * SYMBOL_BYTES])


def assemble(symbols, size):
    """G2: an object from its source symbols, or no bytes if one lacks."""
    numbers = range(math.ceil(size / SYMBOL_BYTES))
    whole = all(number in symbols for number in numbers)
    return b"".join(symbols[number] for number in numbers)[:size] if whole else b""


def make_key(record, random_slots, pieces, folder):
    """R2, Q2, K2, B3: a HINT's block number and its key, which is None if the block fails."""
    block, set_id, start, family, offset, key_bytes = struct.unpack(">IHQBQI", record[:27])
    sets = [json.loads(path.read_text()) for path in folder.glob("sets/*.json")]
    code_set = next((each for each in sets if each["id"] == set_id), None)
    if code_set is None or family != 0:
        return block, None
    codes = [Code(folder / f"{name}.json") for name in code_set["levels"]]
    heard = demap_block(random_slots, start, codes[0].length)
    indices = reconcile(*heard, record[27:], codes, code_set["outer"]) if heard else None
    outcome = "lacks a slot" if not heard else "failed" if indices is None else "confirmed"
    print(f"block {block} {outcome}")
    if indices is None:
        return block, None
    seed = b""
    while offset + len(seed) in pieces and (piece := assemble(*pieces[offset + len(seed)])):
        seed += piece
    return block, toeplitz(indices, heard[2], seed, key_bytes)


def decrypt(record, key):
    """Y1, Y2: a DATA record's plaintext, or None. `key` starts at the record's `key_offset`."""
    text, tag = record[27:-16], record[-16:]
    if len(key) < 32 + len(text) or Poly1305.generate_tag(key[:32], record[:-16]) != tag:
        return None
    return bytes(a ^ b for a, b in zip(text, key[32:], strict=False))


def join_groups(groups, message_bytes):
    """G1, B2: the message, or None unless it is whole and its SHA-256 is right."""
    total = message_bytes + 32
    count = math.ceil(total / 2**22)
    size = math.ceil(total / count)
    data = b"".join(assemble(groups[g], min(size, total - g * size)) for g in range(count))
    message, digest = data[:message_bytes], data[message_bytes:]
    return message if hashlib.sha256(message).digest() == digest else None


def receive(capture, folder):
    """H5, R2, R5, Y5: the message in a capture, or None."""
    random_slots, public_slots = [], []
    for reals, noise in read_slots(capture):
        kind, p, position, body = read_header(reals, noise) or [None] * 4
        if kind == RANDOM and p <= 480:
            random_slots.append((position, p, body, noise))
        elif kind == DENSE and 32 <= p <= 384:
            public_slots.append((position, demap_dense(body, noise, p)))
        elif kind == SPREAD and p >= 16:
            public_slots.append((position, demap_spread(body, noise, p)))

    pieces, groups = {}, defaultdict(dict)
    key_block, key, spent, message_bytes = None, None, 0, 0
    for kind, record in read_records(read_frames(public_slots, Code(folder / "public.json"))):
        if kind == SEED:
            offset, size, first = struct.unpack(">QII", record[:16])
            store(pieces.setdefault(offset, ({}, size))[0], first, record[16:])
        elif kind == HINT:
            (key_block, key), spent = make_key(record, random_slots, pieces, folder), 0
        elif kind == DATA and key:
            size, group, first, block, offset, cipher, _ = struct.unpack(">QHIIIBI", record[:27])
            usable = block == key_block and cipher == 0 and offset >= spent
            if usable and (plaintext := decrypt(record, key[offset:])):
                store(groups[group], first, plaintext)
                spent, message_bytes = offset + 32 + len(plaintext), size
    return join_groups(groups, message_bytes)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    capture, folder, out = map(Path, sys.argv[1:])
    message = receive(capture, folder)
    if message is None:
        sys.exit("no whole message")
    out.write_bytes(message)
