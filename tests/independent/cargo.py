"""From a block to the ciphertext that rides in it (rules N)."""

import functools
import itertools
import math
import struct

import numpy as np

from .blocks import constellation


@functools.cache
def rank_tables(level):
    """N2: the weights w, the edges e, and h."""
    points, _, shaping = constellation(level)
    p = np.exp(-shaping * points[::2] ** 2)
    p /= p.sum()
    weights = [int(2**30 * each) for each in p]
    sums = list(itertools.accumulate(weights, initial=0))
    return weights, [2**63 * each // sums[-1] for each in sums], int(-1024 * p @ np.log2(p))


def read_span(level, indices):
    """N2, N3, N5: the bytes that a span carries."""
    weights, edges, h = rank_tables(level)
    m, size = len(indices), 2 * len(weights)
    c = max(0, m * h // 1024 - math.isqrt(44 * m) - 32) // 8
    low, width, k = 0, 1, 0
    for j in indices:
        u = (size - 1 - j if j % 2 else j) // 2
        while width <= 2**48:
            low, width, k = low << 8, width << 8, k + 1
        below, above = width * edges[u] >> 63, width * edges[u + 1] >> 63
        low, width = low + below, above - below
    return low.to_bytes(k).ljust(c, b"\0")[:c]


def as_data(record, cargoes):
    """R2, N6: the DATA record that a CARGO stands for, or None if its text is not at hand."""
    carrier, offset, size = struct.unpack(">III", record[22:34])
    text = cargoes.get(carrier, b"")[offset : offset + size]
    return record[:22] + bytes(5) + text + record[34:] if len(text) == size else None
