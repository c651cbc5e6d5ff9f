"""The key bound of rule K5 by plain quadrature, sharing no approximation with our own Alice."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nodes.randomness.shaping import constellation_at

_GOLDEN = (math.sqrt(5) - 1) / 2


def longest_key_bits(spans: Sequence[tuple[int, int, float]], epsilon: float) -> float:
    """The most, over all orders 1 < a ≤ 2, of Σ H_a(X|Z) − a/(a − 1)·log2(3/(2ε)).

    `spans` has (level, real symbols, Eve's linear SNR).

    >>> round(longest_key_bits([(104, 204_800, 10**0.7)], 1e-10))
    345567
    """
    tables = [(symbols, _log_joint(level, snr)) for level, symbols, snr in spans]

    def length(log_excess: float) -> float:
        a = 1 + math.exp(log_excess)
        entropy = sum(symbols * _renyi_bits(table, a) for symbols, table in tables)
        return entropy - a / (a - 1) * math.log2(1.5 / epsilon)

    low, high = math.log(1e-4), 0.0
    for _ in range(16):  # golden-section search: the length has one peak
        step = _GOLDEN * (high - low)
        low, high = (
            (high - step, high) if length(high - step) < length(low + step) else (low, low + step)
        )
    return length((low + high) / 2)


def _log_joint(level: int, snr: float) -> NDArray[np.float64]:
    """log P(x, z) on a grid of z, as [z, x]."""
    shape, deviation = constellation_at(level), max(snr, 1e-9) ** -0.5
    step = deviation * max(0.05, min(0.4, 0.4 * deviation / shape.spacing))
    z = np.arange(step / 2, shape.points[-1] + 8 * deviation, step)  # z < 0 is its mirror
    logs = np.log(shape.probabilities) - ((z[:, None] - shape.points) / deviation) ** 2 / 2
    return logs - math.log(np.exp(logs).sum())


def _renyi_bits(log_joint: NDArray[np.float64], a: float) -> float:
    norms = np.exp(a * log_joint).sum(axis=1) ** (1 / a)
    return a / (1 - a) * math.log2(norms.sum())
