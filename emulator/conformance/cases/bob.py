"""Bob: delivers what is right, refuses what is not, survives loss, and says nothing back."""

from dataclasses import replace

from emulator.conformance.bench import Bench
from emulator.conformance.case import Cases
from emulator.conformance.receiver_session import (
    CLEAN_DB,
    PLAIN,
    Link,
    delivered,
    first_session,
    receive,
    require_able,
    require_message,
    withheld,
)
from emulator.conformance.sender import Plan
from nodes.encryption.ciphers import RekeyedAes
from nodes.link.header import FORMATS
from nodes.runtime.config import SharedKey

CASES = Cases()
EVERY_LEVEL = (0, 49, 102, 200, 298, 441, 480)
EVERY_RATE = (*(entry.min_snr_db + 0.05 for entry in FORMATS), 9, 30, 45, 60)
NOISY = Plan("noisy", blocks=2, levels=EVERY_LEVEL, public_snrs_db=EVERY_RATE)
_KEY = SharedKey("conformance", None, 1001)
_SIGNED = Plan("authenticated", "authentication", shared_key=_KEY)
_FAILING = Plan("failed-block", blocks=2, spare_block=True)
_DROWNED = Link(lambda slot: -6.0 if slot.block == 0 else CLEAN_DB)


@CASES.add("B2")
def message_delivered(bench: Bench) -> str:
    when = "from one short block with almost no noise, which needs no error correction"
    return require_message(bench.once(first_session), PLAIN.message, when)


@CASES.add("B1")
def no_backward_traffic(bench: Bench) -> str:
    bench.kept("B1")
    bench.once(receive, _FAILING, _DROWNED)
    return "he sent nothing but acks, whether a block decoded or failed"


@CASES.add("H5")
def every_format_and_mapping(bench: Bench) -> str:
    plan = Plan("every-rate", public_snrs_db=EVERY_RATE)
    return delivered(bench, plan, "when public slots took every header format, DENSE and SPREAD")


@CASES.add("X6")
def levels_pooled(bench: Bench) -> str:
    plan = Plan("levels", blocks=2, levels=EVERY_LEVEL)
    return delivered(bench, plan, "when two blocks pooled levels 0 to 480, and the seed grew")


@CASES.add("B4")
def noise_corrected(bench: Bench) -> str:
    return delivered(bench, NOISY, "with every slot 1 dB above its limit", Link(lambda slot: 1.0))


@CASES.add("D2")
def outer_code_used(bench: Bench) -> str:
    plan = Plan("slips", flaw="slips")
    return delivered(bench, plan, "when a symbol in each slot arrived four points off")


@CASES.add("Q2")
def long_codes(bench: Bench) -> str:
    plan = Plan("long", message_bytes=20_000, codes="long")
    return delivered(bench, plan, "from a block of the long codes", Link(lambda slot: 2.0))


@CASES.add("G1")
def empty_message(bench: Bench) -> str:
    return delivered(bench, Plan("empty", message_bytes=0), "for a message of 0 bytes")


@CASES.add("R4")
def oddities_skipped(bench: Bench) -> str:
    when = (
        "among idle slots, gains of 0, header parameters out of range, a block with no HINT, "
        "an unknown record, gaps in the key and spoilt copies of DATA records"
    )
    return delivered(bench, Plan("oddities", flaw="oddities"), when)


@CASES.add("B3")
def bad_block_tag_refused(bench: Bench) -> str:
    return withheld(bench, Plan("block-tag", flaw="block tag"), "when the hint's tag was wrong")


@CASES.add("Y5")
def bad_mac_refused(bench: Bench) -> str:
    return withheld(bench, Plan("mac", flaw="mac"), "when every DATA record's tag was wrong")


@CASES.add("Y5")
def spent_key_refused(bench: Bench) -> str:
    plan = Plan("key-reuse", flaw="key reuse")
    return withheld(bench, plan, "when every DATA record had the key_offset 0")


@CASES.add("B2")
def bad_digest_refused(bench: Bench) -> str:
    return withheld(bench, Plan("digest", flaw="digest"), "when the message's SHA-256 was wrong")


@CASES.add("B5")
def lost_block_survived(bench: Bench) -> str:
    plan, link = replace(_FAILING, name="lost-block"), Link(erased=lambda slot: slot.block == 0)
    return delivered(bench, plan, "when block 0 lost slots, and repair symbols followed", link)


@CASES.add("B3")
def failed_block_survived(bench: Bench) -> str:
    when = "when block 0 was too noisy to decode, and repair symbols followed"
    return require_message(bench.once(receive, _FAILING, _DROWNED), _FAILING.message, when)


@CASES.add("R3")
def lost_frame_survived(bench: Bench) -> str:
    plan = replace(_FAILING, name="lost-frames", flaw="lost frames")
    return delivered(bench, plan, "when a frame of the seed and one of block 1 were noise")


@CASES.add("B2")
def nothing_when_incomplete(bench: Bench) -> str:
    plan, link = Plan("incomplete", blocks=2), Link(erased=lambda slot: slot.block == 1)
    return withheld(bench, plan, "when half of the message was lost beyond repair", link)


@CASES.add("Y3", "aes-gcm")
def aes_gcm(bench: Bench) -> str:
    plan = Plan("aes-gcm", "aes-gcm", cipher=RekeyedAes(2, 500))
    return delivered(bench, plan, "under AES-192-GCM with a new key every 500 bytes")


@CASES.add("K4", "gf2n")
def field_hash(bench: Bench) -> str:
    return delivered(bench, Plan("gf2n", "gf2n", blocks=2, hash="gf2n"), "under hash family 1")


@CASES.add("U1", "authentication")
def authenticated_message(bench: Bench) -> str:
    written = bench.once(receive, _SIGNED, Link(shared_key=_KEY))
    return require_message(written, _SIGNED.message, "when every frame had a right tag")


def _not_fooled(bench: Bench, plan: Plan, when: str) -> str:
    require_able(bench)
    authenticated_message(bench)
    return withheld(bench, plan, when, Link(shared_key=_KEY))


@CASES.add("U3", "authentication")
def forgery_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="forged", shared_key=replace(_KEY, secret="a guess"))
    return _not_fooled(bench, plan, "from frames tagged under another key")


@CASES.add("U3", "authentication")
def untagged_frames_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="untagged", shared_key=None)
    return _not_fooled(bench, plan, "from frames that were not marked as authenticated")


@CASES.add("U3", "authentication")
def replay_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="replayed", flaw="moved frames")
    return _not_fooled(bench, plan, "from genuine frames replayed under later frame numbers")
