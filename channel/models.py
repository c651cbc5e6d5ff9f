"""The built-in fading models. Every gain that they draw has E|h|² = 1."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from channel.beam import Complexes
from channel.config import ChannelConfig
from channel.model import ChannelModel

_BATCH = 64
"""Slots drawn at a time."""


def scattered_power(model: str, rician_k: float) -> float:
    """The share of a link's mean power that fades. The rest is a fixed path of phase zero."""
    return {"awgn": 0.0, "rician": 1 / (1 + rician_k)}.get(model, 1.0)


class Rician(ChannelModel):
    """A fixed path plus scatter, of which Rayleigh fading and no fading are the two ends.

    Each receiving antenna has a stream of its own, so that adding an Eve changes no other link.
    """

    def __init__(self, config: ChannelConfig) -> None:
        self._config = config

    def start(self) -> None:
        self._from_alice, self._to_bob = self._alices_links(), self._attack_links()

    def gains(self, slot: int) -> tuple[ArrayLike, ArrayLike]:
        return next(self._from_alice)

    def attack_gains(self, slot: int) -> ArrayLike:
        return next(self._to_bob)

    def _shaped(self, scatter: Complexes) -> Complexes:
        power = scattered_power(self._config.model, self._config.rician_k)
        return math.sqrt(1 - power) + math.sqrt(power) * scatter

    def _alices_links(self) -> Iterator[tuple[Complexes, Complexes]]:
        names = ["bob", *(f"eve/{antenna}" for antenna in range(self.eve_antennas))]
        shared = self._config.eve_correlation
        for batch in self._batches(names, self.alice_antennas):
            bob, eve = batch[:, 0], shared * batch[:, :1] + math.sqrt(1 - shared**2) * batch[:, 1:]
            yield from zip(self._shaped(bob), self._shaped(eve), strict=True)

    def _attack_links(self) -> Iterator[Complexes]:
        for batch in self._batches([f"attack/{eve}" for eve in range(self.eves)], 1):
            yield from self._shaped(batch[:, :, 0])

    def _batches(self, names: list[str], width: int) -> Iterator[Complexes]:
        """[slot, name, width]: unit Gaussians that follow s′ = ρ·s + √(1 − ρ²)·w between slots."""
        memory, last = self._config.slot_correlation, None
        while True:
            batch = np.stack([self.scatter(name, (_BATCH, width)) for name in names], axis=1)
            for row in batch if memory else ():
                if last is not None:
                    row[:] = memory * last + math.sqrt(1 - memory**2) * row
                last = row
            yield batch


class Nakagami(Rician):
    """A uniform phase, and a power that is gamma-distributed with the shape m."""

    def _shaped(self, scatter: Complexes) -> Complexes:
        from scipy import special  # slow to import, and seldom needed

        m, power = self._config.nakagami_m, np.abs(scatter) ** 2
        return scatter * np.sqrt(special.gammainccinv(m, np.exp(-power)) / (m * power))


class Trace(ChannelModel):
    """Replays measured gains."""

    def __init__(self, config: ChannelConfig) -> None:
        self._config = config

    def start(self) -> None:
        config = self._config
        rows = np.asarray(np.load(str(config.trace_file), mmap_mode="r"))
        self._rows = rows.reshape(len(rows), -1, self.alice_antennas)
        self._bob, self._eve = 10 ** (-config.bob_snr_db / 20), 10 ** (-config.eve_snr_db / 20)
        self.slots = None if config.trace_loop else len(rows)

    def gains(self, slot: int) -> tuple[ArrayLike, ArrayLike]:
        row = self._rows[slot % len(self._rows)]
        return self._bob * row[0], self._eve * row[1 : 1 + self.eve_antennas]


BUILT_IN: dict[str, type[Rician | Trace]] = {
    "rayleigh": Rician,
    "awgn": Rician,
    "rician": Rician,
    "nakagami": Nakagami,
    "trace": Trace,
}
