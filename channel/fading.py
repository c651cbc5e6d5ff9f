"""Quasi-static fading: one complex gain a link a slot, with E|h|² = 1."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from channel.config import ChannelConfig


def generator(secret: str, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that adding an Eve changes no other link."""
    digest = hashlib.sha256(f"{secret}/{purpose}".encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def complex_normal(rng: np.random.Generator, variance: float = 1.0) -> complex:
    return complex(rng.standard_normal(), rng.standard_normal()) * math.sqrt(variance / 2)


def scattered_power(model: str, rician_k: float) -> float:
    """The share of a link's mean power that fades. The rest is a fixed path of phase zero."""
    return {"awgn": 0.0, "rician": 1 / (1 + rician_k)}.get(model, 1.0)


@dataclass(frozen=True)
class Gains:
    bob: complex
    eve: tuple[complex, ...]
    """Every antenna of every Eve in order, then any further ones that Alice assumes."""
    eve_to_bob: tuple[complex, ...]


class _Scatter:
    """A unit complex Gaussian that follows s' = ρ·s + sqrt(1 − ρ²)·w from slot to slot."""

    def __init__(self, rng: np.random.Generator, correlation: float) -> None:
        self._rng, self._correlation = rng, correlation
        self._value = complex_normal(rng)

    def step(self) -> complex:
        fresh = complex_normal(self._rng, 1 - self._correlation**2)
        self._value = self._correlation * self._value + fresh
        return self._value


class Fading:
    """The gains of successive slots, drawn from a model or replayed from a trace."""

    def __init__(self, config: ChannelConfig) -> None:
        def scatter(link: str) -> _Scatter:
            return _Scatter(generator(config.secret, f"fading/{link}"), config.slot_correlation)

        antennas = max(config.eves * config.antennas, config.estimated_antennas)
        self._bob = scatter("bob")
        self._eve = [scatter(f"eve/{antenna}") for antenna in range(antennas)]
        self._eve_to_bob = [scatter(f"attack/{eve}") for eve in range(config.eves)]
        self._correlation = config.eve_correlation
        power = scattered_power(config.model, config.rician_k)
        self._fixed, self._spread = math.sqrt(1 - power), math.sqrt(power)
        self._slot = 0
        self._trace = None
        self.slots: float = math.inf
        """How many slots there are gains for."""
        if config.trace_file is not None:
            self._trace = np.load(config.trace_file, mmap_mode="r")
            self._trace_scale = 10 ** (-np.array([config.bob_snr_db, config.eve_snr_db]) / 20)
            self.slots = math.inf if config.trace_loop else len(self._trace)

    def step(self) -> Gains:
        eve_to_bob = tuple(self._gain(link.step()) for link in self._eve_to_bob)
        if self._trace is not None:
            bob, eve = self._trace[self._slot % len(self._trace)] * self._trace_scale
            self._slot += 1
            return Gains(complex(bob), (complex(eve),), eve_to_bob)
        shared, own = self._bob.step(), math.sqrt(1 - self._correlation**2)
        eve_gains = (self._correlation * shared + own * link.step() for link in self._eve)
        return Gains(self._gain(shared), tuple(map(self._gain, eve_gains)), eve_to_bob)

    def _gain(self, scatter: complex) -> complex:
        return self._fixed + self._spread * scatter
