"""The physics of a slot: y = h·x + n for each receiver, and what each role learns of h."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from channel.config import ChannelConfig
from channel.fading import Gains, complex_normal, generator
from channel.frames import Csi, Overhear, Receive, Samples, mean_power, pack_samples


@dataclass(frozen=True)
class Signal:
    """One transmitter as Bob's antenna meets it."""

    gain: complex
    samples: Samples
    pilot: bool


class Medium:
    def __init__(self, config: ChannelConfig) -> None:
        self._config = config
        self.bob_noise_variance = 10 ** (-config.bob_snr_db / 10)
        self._eve_noise_variance = 10 ** (-(config.eve_snr_db + config.hidden_gain_db) / 10)
        self._bob_noise = generator(config.secret, "noise/bob")
        self._eve_noise = generator(config.secret, "noise/eve")
        self._eve_errors = generator(config.secret, "estimate/eve")
        self._bob_errors = generator(config.secret, "estimate/bob")
        self._faults = generator(config.secret, "faults")
        self._erased = frozenset(config.faults.erase_slots)
        self._corrupted = frozenset(config.faults.corrupt_slots)

    def csi(self, slot: int, gains: Gains) -> Csi:
        """What Alice is told: ĥ = h + e, with e of the stated variance in each real dimension."""
        config, faults = self._config, self._config.faults
        bob = gains.bob + complex_normal(self._bob_errors, 2 * faults.bob_gain_error_variance)
        eve = tuple(
            gain + complex_normal(self._eve_errors, 2 * config.error_variance)
            for gain in gains.eve[: config.estimated_antennas]
        )
        return Csi(slot, bob * 10 ** (faults.bob_gain_bias_db / 20), self.bob_noise_variance, eve)

    def eve_snrs(self, gains: Gains) -> list[float]:
        """Each Eve's true SNR after maximum-ratio combining of all the antennas that she has."""
        return [
            sum(abs(gain) ** 2 for gain in gains.eve[self._antennas_of(eve)])
            / self._eve_noise_variance
            for eve in range(self._config.eves)
        ]

    def transmit_gain(self, gains: Gains, eve: int) -> complex:
        snr_db = self._config.eve_transmit_snr_db
        if snr_db is None:
            return 0j
        return gains.eve_to_bob[eve] * math.sqrt(10 ** (snr_db / 10) * self.bob_noise_variance)

    def to_eves(self, slot: int, gains: Gains, sent: Samples, public: bytes) -> list[Overhear]:
        config = self._config
        heard = np.empty((config.eves * config.antennas, config.slot_symbols), np.complex64)
        for row, gain in zip(heard, gains.eve, strict=False):
            np.add(self._noise(self._eve_noise, self._eve_noise_variance), gain * sent, out=row)
        return [
            Overhear(
                slot,
                gains.eve[self._antennas_of(eve)],
                self._eve_noise_variance,
                pack_samples(heard[self._antennas_of(eve)]),
                public,
                gains.bob,
                self.bob_noise_variance,
                self.transmit_gain(gains, eve),
            )
            for eve in range(config.eves)
        ]

    def to_bob(self, slot: int, alice: Signal, eves: Sequence[Signal]) -> tuple[Receive, str]:
        """Bob's frame, and the name of the fault that struck it, if any.

        Bob's receiver locks to the strongest transmitter that sends pilots. He is given that one's
        gain, and the power of all the others counts toward his noise variance.
        """
        signals = [alice, *eves]
        locked = max((each for each in signals if each.pilot), key=lambda each: abs(each.gain))
        interference = sum(
            abs(each.gain) ** 2 * mean_power(each.samples) for each in signals if each is not locked
        )
        heard, fault = self._strike(slot, np.sum([s.gain * s.samples for s in signals], axis=0))
        heard += self._noise(self._bob_noise, self.bob_noise_variance)
        noise_variance = self.bob_noise_variance + interference
        return Receive(slot, locked.gain, noise_variance, pack_samples(heard)), fault

    def _strike(self, slot: int, signal: Samples) -> tuple[Samples, str]:
        """Apply the scenario's faults, of which Bob is told nothing."""
        faults = self._config.faults
        if self._faults.random() < faults.erase_probability or slot in self._erased:
            return np.zeros_like(signal), "erased"
        if any(first <= slot < first + count for first, count in faults.jam_bursts):
            return signal + self._noise(self._faults, 10 ** (faults.jam_db / 10)), "jammed"
        if slot in self._corrupted:
            signal[len(signal) // 2 :] *= -1
            return signal, "corrupted"
        return signal, ""

    def _antennas_of(self, eve: int) -> slice:
        config = self._config
        if config.colluding:
            return slice(config.eves * config.antennas)
        return slice(eve * config.antennas, (eve + 1) * config.antennas)

    def _noise(self, rng: np.random.Generator, variance: float) -> Samples:
        noise = rng.standard_normal(2 * self._config.slot_symbols, dtype=np.float32)
        noise *= math.sqrt(variance / 2)
        return noise.view(np.complex64)
