"""The runs that a Bob or an Eve under test is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from channel.frames import Frame, Overhear, Receive, pack_matrix, pack_samples
from emulator.conformance import expected, own_codes, scripts
from emulator.conformance.bench import Bench, Failure, require
from emulator.conformance.node_session import play
from emulator.conformance.program import Setup
from emulator.conformance.sender import AirSlot, Plan, Sender, default_seed
from nodes.runtime.config import BobConfig, EveConfig, SharedKey

CLEAN_DB = 30.0
PLAIN = Plan("plain", vectors=expected.PLAIN_VECTORS)
_NOISE_VARIANCE = 0.01


@dataclass(frozen=True)
class Link:
    """The receiver's side of a run."""

    margin_db: Callable[[AirSlot], float] = lambda slot: CLEAN_DB
    """How far the SNR at each antenna is above the least that a slot is meant for."""
    erased: Callable[[AirSlot], bool] = lambda slot: False
    antennas: int = 1
    artificial_noise: bool = False
    """Alice has a second antenna, whose noise drowns the signal at each of Eve's."""
    shared_key: SharedKey | None = None
    announced: bool = True
    """Whether FADEKEY_FEATURES names the plan's feature."""
    miscount: int = 0
    """To add to `slots` in `end`."""


def receiver_setup(role: str, plan: Plan, link: Link) -> Setup:
    eve = EveConfig("conformance", alice_antennas=1 + link.artificial_noise)
    part = BobConfig(link.shared_key) if role == "bob" else eve
    part, files = replace(part, route=plan.route), {}
    if plan.codes == own_codes.PATH:
        part, files = replace(part, codes=plan.codes), own_codes.files()
    if plan.agreed_seed:
        part = replace(part, seed="agreed")
        if plan.agreed_seed != default_seed(len(plan.agreed_seed)):
            part, files["seed.bin"] = replace(part, seed_file="seed.bin"), plan.agreed_seed
    return Setup(
        plan.name,
        part,
        plan.feature,
        files,
        slot_symbols=plan.slot_symbols,
        announced=link.announced,
    )


def slot_frames(role: str, slots: Sequence[AirSlot], link: Link) -> list[Frame]:
    rng = np.random.Generator(np.random.PCG64(2))
    sent: list[Frame] = []
    for number, slot in enumerate(slots):
        size = math.sqrt(slot.snr * 10 ** (link.margin_db(slot) / 10) * _NOISE_VARIANCE)
        gains = size * np.exp(2j * np.pi * rng.random(link.antennas))
        shape = (link.antennas, 2 * len(slot.samples))
        heard = rng.normal(0, math.sqrt(_NOISE_VARIANCE / 2), shape).view(complex)
        if not link.erased(slot):
            heard += gains[:, None] * slot.samples
        beamed: tuple[Any, ...] = ()
        if link.artificial_noise:
            stray = 30 * gains * 1j ** np.arange(link.antennas)
            heard += stray[:, None] * rng.normal(0, 0.5, shape[1]).view(complex)
            matrix, beam = np.stack([gains * math.sqrt(2), stray], 1), np.array([0.5**0.5, 0])
            beamed = pack_matrix(matrix), pack_matrix(beam), 0.5
        samples, known = pack_samples(heard), tuple(gains.tolist())
        if role == "bob":
            sent.append(Receive(number, known[0], _NOISE_VARIANCE, samples))
        else:
            public = pack_samples(slot.samples[: slot.public_symbols])
            bob = complex(math.sqrt(slot.snr)), 1.0
            sent.append(
                Overhear(number, known, _NOISE_VARIANCE, samples, public, *bob, 0j, *beamed)
            )
    return sent


def receive(bench: Bench, plan: Plan, link: Link | None = None, window: int = 8) -> bytes | None:
    """The receiver's message.bin after a whole run."""
    link, sender = link or Link(), Sender(plan)
    setup, slots = (
        receiver_setup(bench.role, plan, link),
        slot_frames(bench.role, sender.slots, link),
    )
    try:
        return play(bench, setup, slots, window, miscount=link.miscount).message
    finally:
        if bench.keep:  # only now, when the program can no longer read the answers
            expected.write_expected(bench.keep / plan.name, sender, slots)


def first_session(bench: Bench) -> bytes | None:
    """In step with the channel, so that a receiver who waits for later slots is found out."""
    return receive(bench, PLAIN, window=1)


def require_message(
    bench: Bench, plan: Plan, written: bytes | None, when: str, right: bytes | None = None
) -> str:
    right = plan.message if right is None else right
    if written is None:
        raise Failure(f"it wrote no message.bin {when}. {_advice(bench, plan)}")
    taken = written and written == scripts.decoy(len(written))
    require(not taken, f"message.bin came from records that it should have skipped, {when}")
    sizes = f"{len(written):,} bytes, not {len(right):,}"
    require(len(written) == len(right), f"message.bin has {sizes}, {when}")
    wrong = np.flatnonzero(np.frombuffer(written, np.uint8) != np.frombuffer(right, np.uint8))
    require(not len(wrong), f"message.bin is wrong from byte {min(wrong, default=0)} on, {when}")
    return f"message.bin was right {when}"


def _advice(bench: Bench, plan: Plan) -> str:
    """Where to look for the layer that failed."""
    if plan is not PLAIN and bench.once(first_session) != PLAIN.message:
        return "It fails the plainest run too, so start with that"
    steps = []
    if plan.feature:
        steps.append(f"If it lacks {plan.feature}, it must exit with 77 (P4)")
    if plan.vectors:
        steps.append(f"Check the vectors {', '.join(f'{name}.json' for name in plan.vectors)}")
    if bench.keep:
        steps.append(f"Each layer's values are in {bench.keep / plan.name / expected.FOLDER}")
    else:
        steps.append("--out keeps each layer's expected values")
    return ". ".join(steps)


def require_able(bench: Bench) -> None:
    """Writing nothing proves nothing of a receiver that never writes."""
    require(
        bench.once(first_session) == PLAIN.message,
        "cannot be judged until it delivers the plainest message",
    )


def plainest_delivered(bench: Bench, when: str) -> str:
    return require_message(bench, PLAIN, bench.once(first_session), when)


def delivered(bench: Bench, plan: Plan, when: str, link: Link | None = None) -> str:
    return require_message(bench, plan, bench.once(receive, plan, link), when)


def withheld(bench: Bench, plan: Plan, when: str, link: Link | None = None) -> str:
    require_able(bench)
    require(receive(bench, plan, link) is None, f"it wrote message.bin {when}")
    return f"it wrote no message.bin {when}"
