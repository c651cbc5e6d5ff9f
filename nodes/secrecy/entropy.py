"""How uncertain a receiver is about one shaped symbol X, given Z = X + Gaussian noise."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from nodes.randomness.shaping import Constellation, constellation_at

ORDERS = 1 + 2.0 ** (-np.arange(40) / 3)
"""The Rényi orders a that the key bound chooses among. The bound holds for each of them."""
_QUADRATURE_SLACK_BITS = 1e-6
_CERTAIN = 8.0
"""With points this many noise deviations apart, the entropy is under 3e-4 bits and counts as 0."""


@functools.lru_cache(maxsize=4096)
def renyi_entropies(level: int, snr: float) -> NDArray[np.float64]:
    """Arimoto's H_a(X|Z) = a/(1−a) · log2 E_Z[‖P(·|Z)‖_a] in bits, for each of `ORDERS`.

    Never above the true value: the error of the quadrature is taken off.
    """
    constellation = constellation_at(level)
    if constellation.spacing**2 * snr > _CERTAIN**2:
        return np.zeros(len(ORDERS))
    weights, log_posterior = _posteriors(constellation, snr)
    sums = np.array([np.exp(order * log_posterior).sum(axis=1) for order in ORDERS])
    mean_norms = sums ** (1 / ORDERS[:, None]) @ weights
    return np.maximum(0, ORDERS / (1 - ORDERS) * np.log2(mean_norms) - _QUADRATURE_SLACK_BITS)


@functools.lru_cache(maxsize=4096)
def shannon_entropy(level: int, snr: float) -> float:
    """H(X|Z) in bits.

    >>> round(shannon_entropy(160, 100.0), 4)  # Bob himself, at 20 dB
    0.8035
    """
    constellation = constellation_at(level)
    if constellation.spacing**2 * snr > _CERTAIN**2:
        return 0.0
    weights, log_posterior = _posteriors(constellation, snr)
    return float(-weights @ (np.exp(log_posterior) * log_posterior).sum(axis=1) / math.log(2))


def surprise_bits(
    level: int, indices: NDArray[np.uint16], samples: NDArray[np.float32], snr: float
) -> NDArray[np.float64]:
    """−log2 P(x|z) for each true index and its sample. The mean estimates H(X|Z)."""
    constellation = constellation_at(level)
    joint = _log_joint(constellation, constellation.points, samples.astype(np.float64), snr)
    return (_log_sum(joint) - joint[np.arange(len(indices)), indices]) / math.log(2)


def _posteriors(
    constellation: Constellation, snr: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Midpoint-rule weights over z > 0 (the rest is its mirror), and log P(x|z) [z, near x].

    The rule converges exponentially once its step resolves both the noise and the change of
    the posterior from one point to the next.
    """
    snr = max(snr, 1e-12)
    deviation, spacing, points = snr**-0.5, constellation.spacing, constellation.points
    step = min(0.7 * deviation, 0.7 * deviation**2 / spacing)
    z = np.arange(step / 2, points[-1] + 7 * deviation, step)
    precision = 2 * constellation.decay + snr
    width = min(len(points), 2 * math.ceil(7 / (spacing * math.sqrt(precision))) + 2)
    centre = (z * snr / precision - points[0]) / spacing
    first = np.clip(np.ceil(centre - width / 2).astype(int), 0, len(points) - width)
    joint = _log_joint(constellation, points[first[:, None] + np.arange(width)], z, snr)
    log_density = _log_sum(joint)
    weights = np.exp(log_density)
    return weights / weights.sum(), joint - log_density[:, None]


def _log_joint(
    constellation: Constellation, x: NDArray[np.float64], z: NDArray[np.float64], snr: float
) -> NDArray[np.float64]:
    return -constellation.decay * x**2 - snr / 2 * (z[:, None] - x) ** 2


def _log_sum(terms: NDArray[np.float64]) -> NDArray[np.float64]:
    top = terms.max(axis=1)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
