"""The runs that a Bob or an Eve under test is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from channel.frames import Frame, Overhear, Receive, pack_samples
from emulator.conformance.bench import Bench, require
from emulator.conformance.node_session import play
from emulator.conformance.program import Setup
from emulator.conformance.sender import AirSlot, Plan, Sender
from nodes.runtime.config import BobConfig, EveConfig, SharedKey

CLEAN_DB = 30.0
PLAIN = Plan("plain")
_NOISE_VARIANCE = 0.01


@dataclass(frozen=True)
class Link:
    """The receiver's side of a run."""

    margin_db: Callable[[AirSlot], float] = lambda slot: CLEAN_DB
    """How far the SNR at each antenna is above the least that a slot is meant for."""
    erased: Callable[[AirSlot], bool] = lambda slot: False
    antennas: int = 1
    shared_key: SharedKey | None = None


def receiver_setup(role: str, plan: Plan, link: Link) -> Setup:
    part = BobConfig(link.shared_key) if role == "bob" else EveConfig("conformance")
    return Setup(plan.name, part, plan.feature)


def slot_frames(role: str, plan: Plan, link: Link) -> list[Frame]:
    rng = np.random.Generator(np.random.PCG64(2))
    sent: list[Frame] = []
    for number, slot in enumerate(Sender(plan).slots()):
        size = math.sqrt(slot.snr * 10 ** (link.margin_db(slot) / 10) * _NOISE_VARIANCE)
        gains = size * np.exp(2j * np.pi * rng.random(link.antennas))
        shape = (link.antennas, 2 * len(slot.samples))
        heard = rng.normal(0, math.sqrt(_NOISE_VARIANCE / 2), shape).view(complex)
        if not link.erased(slot):
            heard += gains[:, None] * slot.samples
        samples, known = pack_samples(heard), tuple(gains.tolist())
        if role == "bob":
            sent.append(Receive(number, known[0], _NOISE_VARIANCE, samples))
        else:
            public = pack_samples(slot.samples[: slot.public_symbols])
            bob = complex(math.sqrt(slot.snr)), 1.0
            sent.append(Overhear(number, known, _NOISE_VARIANCE, samples, public, *bob, 0j))
    return sent


def receive(bench: Bench, plan: Plan, link: Link | None = None, window: int = 8) -> bytes | None:
    """The receiver's message.bin after a whole run."""
    link = link or Link()
    slots = slot_frames(bench.role, plan, link)
    return play(bench, receiver_setup(bench.role, plan, link), slots, window).message


def first_session(bench: Bench) -> bytes | None:
    """In step with the channel, so that a receiver who waits for later slots is found out."""
    return receive(bench, PLAIN, window=1)


def require_message(written: bytes | None, right: bytes, when: str) -> str:
    require(written is not None, f"it wrote no message.bin {when}")
    assert written is not None
    sizes = f"{len(written):,} bytes, not {len(right):,}"
    require(len(written) == len(right), f"message.bin has {sizes}, {when}")
    wrong = [at for at, pair in enumerate(zip(written, right, strict=True)) if len(set(pair)) > 1]
    require(not wrong, f"message.bin is wrong from byte {min(wrong, default=0)} on, {when}")
    return f"message.bin was right {when}"


def require_able(bench: Bench) -> None:
    """Writing nothing proves nothing of a receiver that never writes."""
    require(
        bench.once(first_session) == PLAIN.message,
        "cannot be judged until it delivers the plainest message",
    )


def delivered(bench: Bench, plan: Plan, when: str, link: Link | None = None) -> str:
    return require_message(receive(bench, plan, link), plan.message, when)


def withheld(bench: Bench, plan: Plan, when: str, link: Link | None = None) -> str:
    require_able(bench)
    require(receive(bench, plan, link) is None, f"it wrote message.bin {when}")
    return f"it wrote no message.bin {when}"
