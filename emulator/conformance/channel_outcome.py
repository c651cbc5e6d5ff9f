"""A channel's run as arrays, and checks on complex values."""

from typing import Any

import numpy as np

from channel.beam import Complexes
from channel.frames import ProtocolError, unpack_samples
from emulator.conformance.bench import Failure, require
from emulator.conformance.channel_session import SLOT_SYMBOLS, ChannelOutcome
from emulator.conformance.statistics import parts_of, require_gaussian, require_independent

BOB_VARIANCE, EVE_VARIANCE = 10**-1.7, 10**-0.6


def sent_samples(run: ChannelOutcome) -> Complexes:
    """[slot, symbol]"""
    data = b"".join(each.samples or bytes(8 * SLOT_SYMBOLS) for each in run.sent)
    return np.frombuffer(data, "<c8").reshape(-1, SLOT_SYMBOLS).astype(complex)


def heard_samples(slots: list[Any], who: str, antennas: int = 1) -> Complexes:
    """[antenna, slot, symbol]"""
    rows = []
    for frame in slots:
        try:
            rows.append(unpack_samples(frame.samples, antennas * SLOT_SYMBOLS))
        except ProtocolError as error:
            raise Failure(f"in {who}'s slot {frame.slot}, {error} (F4)") from None
    return np.array(rows, complex).reshape(len(rows), antennas, -1).swapaxes(0, 1)


def bob_gains(run: ChannelOutcome) -> Complexes:
    return np.array([frame.gain for frame in run.bob])


def eve_gains(run: ChannelOutcome, antennas: int = 1) -> Complexes:
    """[antenna, slot]"""
    for frame in run.eve:
        count = len(frame.gains)
        require(count == antennas, f"Eve has {count} gains in slot {frame.slot}, not {antennas}")
    return np.array([frame.gains for frame in run.eve]).T


def bob_noise(run: ChannelOutcome) -> Complexes:
    return heard_samples(run.bob, "Bob")[0] - bob_gains(run)[:, None] * sent_samples(run)


def eve_noise(run: ChannelOutcome, antennas: int = 1) -> Complexes:
    return heard_samples(run.eve, "Eve", antennas) - eve_gains(run, antennas)[
        :, :, None
    ] * sent_samples(run)


def require_circular(values: Complexes, variance: float, what: str) -> None:
    for name, part in (("real", values.real), ("imaginary", values.imag)):
        require_gaussian(part.ravel(), variance / 2, f"the {name} part of {what}")


def require_unrelated(values: Complexes, others: Complexes, variance: float, what: str) -> None:
    for turned in (others, 1j * others, others.conj(), 1j * others.conj()):
        require_independent(parts_of(values), parts_of(turned), variance / 2, what)


def require_equal(told: list[Any], true: Any, what: str) -> None:
    for slot, (one, other) in enumerate(zip(told, np.broadcast_to(true, len(told)), strict=True)):
        close = abs(one - other) <= 1e-6 * abs(other)
        require(close, f"in slot {slot}, {what} is {one:.6g}, not {other:.6g}")
