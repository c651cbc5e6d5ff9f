"""The limits on Alice's power. She plans by the same budget that the channel holds her to."""

import math

import numpy as np

from channel import frames
from channel.beam import PLAIN, Beam, Complexes
from channel.frames import ProtocolError, Transmit

_ROUNDING = 1e-9
_STRAY = 1e-20
"""Of a slot's power, what may lie along the beam beside the signal. Binary32 leaves 1e-15."""


class PowerBudget:
    """Each slot adds 1 to the budget, and what is not spent is saved.

    So a power of 1 is always allowed, and the mean is at most 1 whenever the run ends.
    """

    def __init__(self, peak: float) -> None:
        self.peak, self._spent = peak, 0.0

    def most(self, slot: int) -> float:
        return min(self.peak, max(1.0, slot + 1 - self._spent))

    def allows(self, slot: int, power: float) -> bool:
        return power <= self.most(slot) * (1 + _ROUNDING)

    def spend(self, power: float) -> None:
        self._spent += power


class PowerMeter:
    """Measures all that Alice sends, and refuses what is not as she names it or is over a limit."""

    def __init__(self, antennas: int, peak: float, symbols: int) -> None:
        self._antennas, self._symbols, self._budget = antennas, symbols, PowerBudget(peak)
        self._takes_beams = antennas > 1 or peak > 1
        self._named_squares = 0.0
        self.total = 0.0
        """The sum of the slots' mean powers."""

    def admit(self, frame: Transmit) -> tuple[Beam, Complexes]:
        """The beam and the samples [antenna, symbol] of a slot that is not idle.

        Raises `ProtocolError`, having changed nothing, if it may not be sent.
        """
        signal, power = within_limit(frame.samples, self._symbols)
        if not self._takes_beams:
            if frame.beam or frame.noise_power or frame.antenna_samples:
                raise ProtocolError("a transmit frame names a beam, which this run does not allow")
            self.total += power
            return PLAIN, signal[None]
        beam = self._named_beam(frame)
        named = beam.power
        if self._antennas == 1:
            samples, power = beam.weights[:, None] * signal, named * power
        else:
            samples = frames.unpack_matrix(frame.antenna_samples, self._antennas, self._symbols)
            power = self._measure(beam, signal, samples)
        chance = 8 * math.sqrt((self._named_squares + named**2) / self._symbols)
        if self.total + power > 1.05 * (frame.slot + 1) + chance:
            mean = (self.total + power) / (frame.slot + 1)
            raise ProtocolError(
                f"the samples' mean power so far is {mean:.3g}, over the limit of 1"
            )
        self._budget.spend(named)
        self._named_squares += named**2
        self.total += power
        return beam, samples

    def _named_beam(self, frame: Transmit) -> Beam:
        beam, budget = PLAIN, self._budget
        if self._antennas == 1 and (frame.noise_power or frame.antenna_samples):
            raise ProtocolError("one antenna can send no artificial noise")
        if frame.beam or self._antennas > 1:
            beam = Beam(frames.unpack_matrix(frame.beam, 1, self._antennas)[0], frame.noise_power)
        if beam.signal_power < 1e-30:
            raise ProtocolError("a beam has no power")
        if not budget.allows(frame.slot, beam.power):
            over_peak = beam.power > budget.peak
            limit = f"the peak of {budget.peak:.4g}" if over_peak else "what a mean of 1 leaves"
            raise ProtocolError(f"slot {frame.slot} has a power of {beam.power:.4g}, over {limit}")
        return beam

    def _measure(self, beam: Beam, signal: Complexes, samples: Complexes) -> float:
        """The mean power of all the antennas together."""
        if (
            beam.signal_power * frames.mean_power(beam.along(samples) - signal)
            > _STRAY * beam.power
        ):
            raise ProtocolError("the antennas' samples along the beam are not the signal")
        power = self._antennas * frames.mean_power(samples.reshape(-1))
        noise = power - beam.signal_power * frames.mean_power(signal)
        slack = frames.power_limit((self._antennas - 1) * self._symbols) - 1
        if abs(noise - beam.noise_power) > slack * beam.noise_power + _ROUNDING * power:
            raise ProtocolError(
                f"the artificial noise has a power of {noise:.3g}, not {beam.noise_power:.3g}"
            )
        return power


def within_limit(data: bytes, symbols: int) -> tuple[Complexes, float]:
    """A slot of samples of unit power, in binary64, and their measured power."""
    samples = frames.unpack_samples(data, symbols).astype(np.complex128)
    power = frames.mean_power(samples)
    if power > frames.power_limit(symbols):
        raise ProtocolError(f"a slot's mean power is {power:.3g}, over the limit of 1")
    return samples, power
