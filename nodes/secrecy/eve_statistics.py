"""Eve's entropy when Alice knows only the distribution of her gain.

The gain counts as part of Eve's observation. With t = (a−1)/a, a slot's m symbols then have

    H_a = −(1/t) · log2 E[2^(−t·m·H_a(X|Z, gain))]

The mean is taken over bins of SNR, each valued at its upper edge. Entropy only falls as Eve's SNR
rises, so the result is never above the truth.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from channel.beam import Beam, Complexes
from nodes.runtime.config import EveModel
from nodes.secrecy.entropy import ORDERS, renyi_entropies, renyi_table

_EDGES = 10 ** (np.arange(-40, 141) / 20)  # −20 to 70 dB, by half a dB
_TINY = 1e-280


@dataclass(frozen=True)
class UncertainSnr:
    """SNR = Σ|g|² over the antennas, with each g complex Gaussian around a known mean."""

    known_snr: float
    """Σ|E g|²"""
    variance: float
    """Of each g."""
    antennas: float
    """Under Nakagami fading each antenna counts as m, with 1/m of the variance."""

    @classmethod
    def given(
        cls, model: EveModel, estimates: Sequence[complex], fixed_path: complex = 1
    ) -> "UncertainSnr":
        """The posterior after a noisy estimate of each antenna's gain, or the prior after none.

        `fixed_path` is what a beam of unit power makes of the part that does not fade.
        """
        variance, mean = model.scattered_power, fixed_path * math.sqrt(1 - model.scattered_power)
        means: Sequence[complex] = [mean] * model.antennas
        if estimates and variance:
            trust = variance / (variance + 2 * model.error_variance)
            means = [mean + trust * (estimate - mean) for estimate in estimates]
            variance *= 1 - trust
        scale, shape = 10 ** (model.mean_snr_db / 10), model.nakagami_m
        known = scale * sum(abs(m) ** 2 for m in means)
        return cls(known, scale * variance / shape, model.antennas * shape)

    @property
    def snr(self) -> float:
        return self.known_snr + self.antennas * self.variance

    def entropy_bits(self, level: int, symbols: int) -> NDArray[np.float64]:
        if not self.variance:
            return symbols * renyi_entropies(level, self.known_snr)
        return _mean_entropy(self, level, symbols)

    def at_power(self, power: float) -> "UncertainSnr":
        return UncertainSnr(power * self.known_snr, power * self.variance, self.antennas)

    def survival(self, snrs: NDArray[np.float64]) -> NDArray[np.float64]:
        """P(SNR > each of these), or more."""
        # ‖g‖ ≤ ‖E g‖ + ‖g − E g‖: exact with no known part, and tight with a large one.
        excess = np.maximum(0, np.sqrt(snrs) - math.sqrt(self.known_snr))
        above = special.gammaincc(self.antennas, excess**2 / self.variance)
        centrality = 2 * self.known_snr / self.variance
        if 0 < centrality < 1000:
            from scipy.stats import ncx2  # slow to import, and seldom needed

            scaled = 2 * snrs / self.variance
            central = (above > 1e-100) & (scaled > centrality / 100)
            above[central] = ncx2.sf(scaled[central], 2 * self.antennas, centrality)
        return above


@dataclass(frozen=True)
class UncertainSinr:
    """The SINR of an Eve who combines by MMSE against artificial noise, in Rayleigh fading."""

    alice_antennas: int
    eve_antennas: int
    noise_share: float
    mean_snr: float = math.inf
    """At one antenna, if all the power were signal. By default she has no noise of her own."""

    @property
    def snr(self) -> float:
        """The one that has her mean capacity. The mean itself may be infinite."""
        return _typical_snr(self)

    def entropy_bits(self, level: int, symbols: int) -> NDArray[np.float64]:
        return _mean_entropy(self, level, symbols)

    def at_power(self, power: float) -> "UncertainSinr":
        return self if self.mean_snr == math.inf else replace(self, mean_snr=power * self.mean_snr)

    def survival(self, snrs: NDArray[np.float64]) -> NDArray[np.float64]:
        """P(SINR > each of these) = P(B + P < her antennas), for a binomial B and a Poisson P.

        B is over the directions of the artificial noise, and P is her own noise's part.
        """
        directions, share = self.alice_antennas - 1, 1 - self.noise_share
        odds = snrs[:, None] * self.noise_share / (directions * share)
        counts = np.arange(min(self.eve_antennas, directions + 1))
        binomial = special.comb(directions, counts) * np.exp(
            special.xlogy(counts, odds) - directions * np.log1p(odds)
        )
        rates = snrs[:, None] / (share * self.mean_snr)
        return (binomial * special.gammaincc(self.eve_antennas - counts, rates)).sum(axis=1)


Law = UncertainSnr | UncertainSinr


def law_of(model: EveModel, estimates: Complexes, beam: Beam) -> Law:
    """For a beam of power 1. `estimates` is [Eve's antenna, Alice's antenna], or has no rows."""
    antennas, share = len(beam.weights), beam.noise_power
    if model.blind:
        return UncertainSinr(max(2, antennas), model.antennas, share)
    if antennas == 1:
        return UncertainSnr.given(model, estimates.ravel().tolist())
    if share and model.scattered_power == 1 and not len(estimates):
        return UncertainSinr(antennas, model.antennas, share, 10 ** (model.mean_snr_db / 10))
    # No law is at hand for the artificial noise here. Leaving it out only overrates Eve.
    direction = beam.weights / math.sqrt(1 - share)
    through = UncertainSnr.given(model, (estimates @ direction).tolist(), direction.sum())
    return through.at_power(1 - share)


@functools.lru_cache(maxsize=256)
def _typical_snr(law: UncertainSinr) -> float:
    """E ln(1 + X) is the integral of P(X > x) over ln(1 + x)."""
    snrs = np.concatenate([[0.0], _EDGES])
    return math.expm1(np.trapezoid(law.survival(snrs), np.log1p(snrs)))


@functools.lru_cache(maxsize=8192)
def _mean_entropy(belief: Law, level: int, symbols: int) -> NDArray[np.float64]:
    bins, masses = _distribution(belief)
    entropies = _bin_entropies(level, bins)
    t = (ORDERS - 1) / ORDERS
    exponents = np.log2(masses)[:, None] - t * symbols * entropies
    top = exponents.max(axis=0)
    return -(top + np.log2(np.exp2(exponents - top).sum(axis=0))) / t


def _bin_entropies(level: int, bins: NDArray[np.intp]) -> NDArray[np.float64]:
    """[bin, order]"""
    table = _table(level)
    if len(missing := bins[np.isnan(table[bins, 0])]):
        table[missing] = renyi_table([(level, snr) for snr in _EDGES[missing].tolist()])
    return table[bins]


@functools.cache
def _table(level: int) -> NDArray[np.float64]:
    """Filled as it is needed. Above the last edge Eve is taken to know everything."""
    return np.vstack([np.full((len(_EDGES), len(ORDERS)), np.nan), np.zeros(len(ORDERS))])


@functools.lru_cache(maxsize=64)
def _distribution(belief: Law) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The bins that have any mass, and their masses. Mass is only ever moved to a higher SNR."""
    above = np.minimum.accumulate(np.maximum(belief.survival(_EDGES), _TINY))
    above[above > 0.99] = 1.0  # the weakest 1% of Eves is not worth computing
    masses = -np.diff(above, prepend=1.0, append=0.0)
    bins = np.flatnonzero(masses > 0)
    return bins, masses[bins]
