"""The distributions of Bob's SNR and Eve's SINR, with antennas, artificial noise and Nakagami-m.

Alice beams a share φ of her power along Bob's channel h, and spreads the rest as noise over the
N − 1 directions that he does not hear. Eve combines her M antennas by MMSE.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from channel.frames import MAX_ANTENNAS
from emulator.errors import InputError
from emulator.theory.rayleigh import checked, checked_count, linear

Floats = NDArray[np.float64]

MAX_NAKAGAMI_M = 1000
MAX_EVE_ANTENNAS = 8 * MAX_ANTENNAS
"""Eight Eves may collude."""
MAX_NOISE_SHARE = 0.999999
_TAIL = 1e-30


@dataclass(frozen=True)
class GammaSnr:
    """A sum of `shape` exponential SNRs, each of mean `scale`. The shape need not be whole."""

    shape: float
    scale: float

    @property
    def span(self) -> tuple[float, float]:
        """The SNR is all but never outside these."""
        ends = special.gammaincinv(self.shape, _TAIL), special.gammainccinv(self.shape, _TAIL)
        return self.scale * ends[0], self.scale * ends[1]

    def above(self, snr: ArrayLike) -> Floats:
        return special.gammaincc(self.shape, np.divide(snr, self.scale))

    def below(self, snr: ArrayLike) -> Floats:
        return special.gammainc(self.shape, np.divide(snr, self.scale))

    def density(self, snr: Floats) -> Floats:
        x = snr / self.scale
        return np.exp((self.shape - 1) * np.log(x) - x - special.gammaln(self.shape)) / self.scale


@dataclass(frozen=True)
class MmseSinr:
    """An MMSE combiner's SINR against equal interferers, when every path fades as Rayleigh.

    With s the mean SNR of the signal at one antenna and r an interferer's power over the signal's,

        P(SINR > x) = P(Poisson(x/s) + Binomial(interferers, rx/(1 + rx)) < antennas)
    """

    antennas: int
    signal_snr: float
    """Infinite for a receiver with no noise."""
    interferers: int
    interference_ratio: float

    @property
    def shape(self) -> float:
        """The law is no narrower than a gamma law of this shape."""
        return self.antennas

    @property
    def span(self) -> tuple[float, float]:
        weakest = 1 / (1 / self.signal_snr + self.interferers * self.interference_ratio)
        strongest = GammaSnr(self.antennas, self.signal_snr).span[1]
        if self.antennas <= self.interferers:  # she cannot null them all
            strongest = min(strongest, self.interferers / self.interference_ratio / _TAIL)
        return GammaSnr(self.antennas, weakest).span[0], strongest

    def above(self, sinr: Floats) -> Floats:
        return self._mean_over_nulls(special.gammaincc, sinr)

    def below(self, sinr: Floats) -> Floats:
        odds = self.interference_ratio * sinr
        swamped = special.bdtrc(
            min(self.antennas - 1, self.interferers), self.interferers, odds / (1 + odds)
        )
        return swamped + self._mean_over_nulls(special.gammainc, sinr)

    def _mean_over_nulls(self, poisson_tail: np.ufunc, sinr: Floats) -> Floats:
        """The sum over the binomial's values k < antennas."""
        k = np.arange(min(self.antennas, self.interferers + 1))[:, None]
        odds = self.interference_ratio * sinr
        log_mass = special.xlogy(k, odds) - self.interferers * np.log1p(odds)
        mass = special.binom(self.interferers, k) * np.exp(log_mass)
        return (mass * poisson_tail(self.antennas - k, sinr / self.signal_snr)).sum(axis=0)


EveLaw = GammaSnr | MmseSinr


def bob_law(
    snr_db: float, antennas: int, noise_share: float, nakagami_m: float, name: str = "bob_snr_db"
) -> GammaSnr:
    """φ·‖h‖² times his mean SNR at one antenna."""
    _check(antennas, noise_share, nakagami_m)
    return GammaSnr(antennas * nakagami_m, (1 - noise_share) * linear(name, snr_db) / nakagami_m)


def eve_law(
    snr_db: float, antennas: int, noise_share: float, eve_antennas: int, nakagami_m: float
) -> EveLaw:
    """An infinite `snr_db` is an Eve with no receiver noise."""
    _check(antennas, noise_share, nakagami_m)
    checked_count("eve_antennas", eve_antennas, 1, MAX_EVE_ANTENNAS)
    if antennas > 1 and nakagami_m != 1:
        raise InputError(
            "Eve's SNR through a beam has a known law only under Rayleigh fading, so antennas "
            "above 1 need nakagami_m = 1; a run's report has the secrecy capacity of any channel"
        )
    if snr_db == math.inf and not (noise_share and eve_antennas < antennas):
        raise InputError(
            "an Eve with no receiver noise hears everything, unless there is artificial noise "
            "(noise_share above 0) and Alice has more antennas than she has"
        )
    signal = snr_db if snr_db == math.inf else (1 - noise_share) * linear("eve_snr_db", snr_db)
    if not noise_share:
        return GammaSnr(eve_antennas * nakagami_m, signal / nakagami_m)
    ratio = max(noise_share, 1e-100) / (antennas - 1) / (1 - noise_share)
    return MmseSinr(int(eve_antennas), signal, int(antennas) - 1, ratio)


def log_rule(low: float, high: float, shape: float, step: float = 0.2) -> tuple[Floats, Floats]:
    """Nodes and weights for ∫ f(x) dx, evenly spaced in log x and close enough for a gamma law.

    The error falls exponentially with 1/step if x·f(x) is smooth and vanishes at both ends.
    """
    step = min(step, 2.5 * step / math.sqrt(shape))
    nodes = np.exp(np.arange(math.log(high), math.log(low) - step, -step))
    return nodes, step * nodes


def _check(antennas: int, noise_share: float, nakagami_m: float) -> None:
    checked_count("antennas", antennas, 1, MAX_ANTENNAS)
    checked("noise_share", noise_share, 0, MAX_NOISE_SHARE)
    checked("nakagami_m", nakagami_m, 0.5, MAX_NAKAGAMI_M)
    if noise_share and antennas == 1:
        raise InputError("artificial noise needs 2 antennas or more, or Bob would hear it too")
