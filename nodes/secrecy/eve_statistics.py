"""Eve's entropy when Alice knows only the distribution of her gain.

The gain counts as part of Eve's observation. With t = (a−1)/a, a slot's m symbols then have

    H_a = −(1/t) · log2 E[2^(−t·m·H_a(X|Z, gain))]

The mean is taken over bins of SNR, each valued at its upper edge. Entropy only falls as Eve's SNR
rises, so the result is never above the truth.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from nodes.runtime.config import EveModel
from nodes.secrecy.entropy import ORDERS, renyi_entropies

_EDGES = 10 ** (np.arange(-40, 141) / 20)  # −20 to 70 dB, by half a dB
_TINY = 1e-280


@dataclass(frozen=True)
class UncertainSnr:
    """SNR = Σ|g|² over the antennas, with each g complex Gaussian around a known mean."""

    known_snr: float
    """Σ|E g|²"""
    variance: float
    """Of each g."""
    antennas: int

    @classmethod
    def given(cls, model: EveModel, estimates: Sequence[complex]) -> "UncertainSnr":
        """The posterior after a noisy estimate of each antenna's gain, or the prior after none."""
        variance, mean = model.scattered_power, math.sqrt(1 - model.scattered_power)
        means: Sequence[complex] = [mean] * model.antennas
        if estimates and variance:
            trust = variance / (variance + 2 * model.error_variance)
            means = [mean + trust * (estimate - mean) for estimate in estimates]
            variance *= 1 - trust
        scale = 10 ** (model.mean_snr_db / 10)
        return cls(scale * sum(abs(m) ** 2 for m in means), scale * variance, model.antennas)

    @property
    def snr(self) -> float:
        return self.known_snr + self.antennas * self.variance

    def entropy_bits(self, level: int, symbols: int) -> NDArray[np.float64]:
        if not self.variance:
            return symbols * renyi_entropies(level, self.known_snr)
        return _mean_entropy(self, level, symbols)


@functools.lru_cache(maxsize=1024)
def _mean_entropy(belief: UncertainSnr, level: int, symbols: int) -> NDArray[np.float64]:
    bins, masses = _distribution(belief)
    entropies = np.array([_bin_entropies(level, index) for index in bins])
    t = (ORDERS - 1) / ORDERS
    exponents = np.log2(masses)[:, None] - t * symbols * entropies
    top = exponents.max(axis=0)
    return -(top + np.log2(np.exp2(exponents - top).sum(axis=0))) / t


@functools.cache
def _bin_entropies(level: int, index: int) -> NDArray[np.float64]:
    if index == len(_EDGES):
        return np.zeros(len(ORDERS))
    return renyi_entropies(level, float(_EDGES[index]))


@functools.lru_cache(maxsize=4)
def _distribution(belief: UncertainSnr) -> tuple[list[int], NDArray[np.float64]]:
    """The bins that have any mass, and their masses. Mass is only ever moved to a higher SNR."""
    above = np.minimum.accumulate(np.maximum(_survival(belief), _TINY))
    above[above > 0.99] = 1.0  # the weakest 1% of Eves is not worth computing
    masses = -np.diff(above, prepend=1.0, append=0.0)
    bins = np.flatnonzero(masses > 0)
    return bins.tolist(), masses[bins]


def _survival(belief: UncertainSnr) -> NDArray[np.float64]:
    """P(SNR > edge), or more."""
    # ‖g‖ ≤ ‖E g‖ + ‖g − E g‖: exact with no known part, and tight with a large one.
    excess = np.maximum(0, np.sqrt(_EDGES) - math.sqrt(belief.known_snr))
    above = special.gammaincc(belief.antennas, excess**2 / belief.variance)
    centrality = 2 * belief.known_snr / belief.variance
    if 0 < centrality < 1000:
        from scipy.stats import ncx2  # slow to import, and seldom needed

        scaled = 2 * _EDGES / belief.variance
        central = (above > 1e-100) & (scaled > centrality / 100)
        above[central] = ncx2.sf(scaled[central], 2 * belief.antennas, centrality)
    return above
