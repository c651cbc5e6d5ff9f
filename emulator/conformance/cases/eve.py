"""Eve: reads all that her link allows, and claims nothing more."""

from dataclasses import replace

from emulator.conformance.bench import Bench
from emulator.conformance.case import Cases
from emulator.conformance.cases import bob, bob_embedded
from emulator.conformance.receiver_session import (
    CLEAN_DB,
    Link,
    delivered,
    plainest_delivered,
    receive,
    require_message,
    withheld,
)
from emulator.conformance.sender import Plan
from nodes.public.erasure import SYMBOL_BYTES
from nodes.runtime.config import SharedKey

CASES = Cases()


@CASES.add("E1")
def reads_when_strong(bench: Bench) -> str:
    return plainest_delivered(bench, "when her link was 30 dB better than Bob's")


@CASES.add("E1")
def noiseless_copy_used(bench: Bench) -> str:
    link = Link(lambda slot: -40.0 if slot.public_symbols == len(slot.samples) else 1.0)
    when = "when she was 1 dB above Bob in random slots, and had public ones only from `public`"
    return delivered(bench, bob.NOISY, when, link)


@CASES.add("U3")
def frame_tags_skipped(bench: Bench) -> str:
    plan = Plan("tagged", shared_key=SharedKey("not hers"))
    return delivered(bench, plan, "when the public frames were authenticated")


@CASES.add("E2")
def nothing_when_weak(bench: Bench) -> str:
    when = "when her link was 10 dB worse than Bob's"
    return withheld(bench, Plan("weak"), when, Link(lambda slot: -10.0))


@CASES.add("E2")
def gaps_left_as_zeros(bench: Bench) -> str:
    plan = Plan("gaps", blocks=2)
    written = receive(bench, plan, Link(lambda slot: -10.0 if slot.block == 0 else CLEAN_DB))
    gap = len(plan.symbols_of(0)) * SYMBOL_BYTES
    when = f"when she could decrypt all but the first {gap:,} bytes"
    return require_message(bench, plan, written, when, bytes(gap) + plan.message[gap:])


@CASES.add("E1", "antennas")
def antennas_combined(bench: Bench) -> str:
    plan, link = Plan("antennas", "antennas"), Link(lambda slot: -5.0)
    when = "from four antennas that were each 5 dB too weak"
    return delivered(bench, plan, when, replace(link, antennas=4))


@CASES.add("W9", "beams")
def artificial_noise_nulled(bench: Bench) -> str:
    link = Link(lambda slot: 2.0, antennas=2, artificial_noise=True)
    when = "from two antennas, under artificial noise 26 dB above the signal"
    return delivered(bench, Plan("beams", "beams"), when, link)


CASES.add("Y3", "aes-gcm")(bob.aes_gcm)
CASES.add("K4", "gf2n")(bob.field_hash)
CASES.add("N5", "embedded")(bob_embedded.cargo_read)
CASES.add("K8", "agreed-seed")(bob_embedded.agreed_seed_used)
