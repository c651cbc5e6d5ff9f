"""Bob: delivers what is right, survives noise and loss, and says nothing back."""

import math
from dataclasses import replace

from emulator.conformance import own_codes, scripts
from emulator.conformance.bench import Bench
from emulator.conformance.case import Cases
from emulator.conformance.receiver_session import (
    CLEAN_DB,
    Link,
    delivered,
    plainest_delivered,
    receive,
    withheld,
)
from emulator.conformance.sender import Plan
from nodes.amplification import Family
from nodes.encryption.ciphers import RekeyedAes
from nodes.link.header import FORMATS
from nodes.link.loading import ladder
from nodes.link.modulation import DENSE_GROUP

CASES = Cases()
EVERY_LEVEL = (0, 49, 102, 200, 298, 441, 480)
EVERY_RATE = (*(entry.min_snr_db + 0.05 for entry in FORMATS), 9, 30, 45, 60)
NOISY = Plan("noisy", blocks=2, levels=EVERY_LEVEL, public_snrs_db=EVERY_RATE)
_FAILING = Plan("failed-block", blocks=2, spare_block=True, vectors=("erasure",))
_DROWNED = Link(lambda slot: -6.0 if slot.block == 0 else CLEAN_DB)


@CASES.add("B2")
def message_delivered(bench: Bench) -> str:
    when = "from one short block with almost no noise, which needs no error correction"
    return plainest_delivered(bench, when)


@CASES.add("B1")
def no_backward_traffic(bench: Bench) -> str:
    bench.kept("B1")
    bench.once(receive, _FAILING, _DROWNED)
    return "he sent nothing but acks, whether a block decoded or failed"


@CASES.add("H5")
def every_format_and_mapping(bench: Bench) -> str:
    plan = Plan("every-rate", public_snrs_db=EVERY_RATE, vectors=("headers", "mappings"))
    return delivered(bench, plan, "when public slots took every header format, DENSE and SPREAD")


@CASES.add("X6")
def levels_pooled(bench: Bench) -> str:
    plan = Plan("levels", blocks=2, levels=EVERY_LEVEL, vectors=("constellations", "hints"))
    return delivered(bench, plan, "when two blocks pooled levels 0 to 480, and the seed grew")


@CASES.add("B4")
def noise_corrected(bench: Bench) -> str:
    return delivered(bench, NOISY, "with every slot 1 dB above its limit", Link(lambda slot: 1.0))


@CASES.add("D2")
def outer_code_used(bench: Bench) -> str:
    plan = Plan("slips", script=scripts.slips, vectors=("hints",))
    return delivered(bench, plan, "when a symbol in each slot arrived four points off")


@CASES.add("Q2")
def long_codes(bench: Bench) -> str:
    plan = Plan("long", codes="long", levels=(49,), public_snrs_db=(40,), vectors=("hints",))
    return delivered(bench, plan, "from a block of the long codes", Link(lambda slot: 2.0))


def _with_no_margin(bench: Bench, plan: Plan) -> str:
    """Slots as a real Alice fills them, from 5 to 27 dB, each at the least SNR that it names."""
    least_snrs = zip(*ladder(), strict=True)
    steps_db = [_db(snr) for snr, each in least_snrs if each.parameter % DENSE_GROUP == 5]
    plan = replace(
        plan,
        spare_block=True,
        levels=(160, 104, 187, 41, 139, 216, 171),
        public_snrs_db=tuple(step + 1e-6 for step in steps_db if 5 < step < 27),
        record_symbols=64 if plan.codes == "long" else 16,
    )
    when = (
        f"from {plan.blocks} of {plan.blocks + 1} {plan.codes} blocks with no margin, as Alice "
        "sends them, which takes exact ratios and enough sum-product iterations (D4, L5)"
    )
    return delivered(bench, plan, when, Link(lambda slot: 0.0))


def _db(snr: float) -> float:
    return 10 * math.log10(snr)


@CASES.add("B4")
def short_codes_at_the_limit(bench: Bench) -> str:
    plan = Plan("short-limit", message_bytes=30_000, blocks=8, slot_symbols=1001)
    return _with_no_margin(bench, plan)


@CASES.add("B4")
def long_codes_at_the_limit(bench: Bench) -> str:
    plan = Plan("long-limit", message_bytes=40_000, blocks=2, codes="long", slot_symbols=10_000)
    return _with_no_margin(bench, plan)


@CASES.add("G1")
def empty_message(bench: Bench) -> str:
    plan = Plan("empty", message_bytes=0, vectors=("groups",))
    return delivered(bench, plan, "for a message of 0 bytes")


@CASES.add("B5")
def lost_block_survived(bench: Bench) -> str:
    plan, link = replace(_FAILING, name="lost-block"), Link(erased=lambda slot: slot.block == 0)
    return delivered(bench, plan, "when block 0 lost slots, and repair symbols followed", link)


@CASES.add("B3")
def failed_block_survived(bench: Bench) -> str:
    when = "when block 0 was too noisy to decode, and repair symbols followed"
    return delivered(bench, _FAILING, when, _DROWNED)


@CASES.add("R3")
def lost_frame_survived(bench: Bench) -> str:
    vectors = ("records", "erasure")
    plan = replace(_FAILING, name="lost-frames", script=scripts.lost_frames, vectors=vectors)
    return delivered(bench, plan, "when a frame of the seed and one of block 1 were noise")


@CASES.add("B5")
def fewest_symbols_suffice(bench: Bench) -> str:
    plan = Plan("fewest", script=scripts.fewest_symbols, vectors=("erasure",))
    when = "when the seed and the message each had just K symbols, three of them for repair"
    return delivered(bench, plan, when)


@CASES.add("B2")
def nothing_when_incomplete(bench: Bench) -> str:
    plan, link = Plan("incomplete", blocks=2), Link(erased=lambda slot: slot.block == 1)
    return withheld(bench, plan, "when half of the message was lost beyond repair", link)


@CASES.add("Y3", "aes-gcm")
def aes_gcm(bench: Bench) -> str:
    plan = Plan("aes-gcm", "aes-gcm", cipher=RekeyedAes(2, 500), vectors=("ciphers",))
    return delivered(bench, plan, "under AES-192-GCM with a new key every 500 bytes")


@CASES.add("K4", "gf2n")
def field_hash(bench: Bench) -> str:
    plan = Plan("gf2n", "gf2n", blocks=2, family=Family.FIELD, vectors=("hashes",))
    return delivered(bench, plan, "under hash family 1")


@CASES.add("Q3", "own-codes")
def own_codes_used(bench: Bench) -> str:
    plan = Plan("own-codes", "own-codes", codes=own_codes.PATH)
    return delivered(
        bench, plan, "under a code set that its JSON file named", Link(lambda slot: 1.0)
    )
