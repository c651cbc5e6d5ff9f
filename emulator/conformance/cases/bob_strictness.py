"""Bob among things that no right Alice sends: what he must pass over, and what he must refuse."""

from emulator.conformance import scripts
from emulator.conformance.bench import Bench
from emulator.conformance.case import Cases
from emulator.conformance.receiver_session import Link, delivered, withheld
from emulator.conformance.sender import Plan

CASES = Cases()


@CASES.add("R4")
def oddities_skipped(bench: Bench) -> str:
    when = (
        "among idle slots, gains of 0, a block with no HINT, an unknown record, gaps in the key "
        "and spoilt copies of DATA records"
    )
    return delivered(bench, Plan("oddities", script=scripts.oddities), when)


@CASES.add("H5")
def bad_headers_ignored(bench: Bench) -> str:
    when = "when every other slot had a header with a good CRC but a bad kind or parameter"
    return delivered(bench, Plan("bad-headers", script=scripts.bad_headers), when)


@CASES.add("R3")
def offset_outranks_length(bench: Bench) -> str:
    when = "when one record claimed to run past the next frame's offset, and one ended short of it"
    return delivered(bench, Plan("offsets", script=scripts.contrary_offsets), when)


@CASES.add("L5")
def unfinished_frame_harmless(bench: Bench) -> str:
    when = "when the run ended in the middle of a frame of repair symbols"
    return delivered(bench, Plan("unfinished", script=scripts.unfinished_frame), when)


@CASES.add("S5")
def end_count_ignored(bench: Bench) -> str:
    return delivered(bench, Plan("miscount"), "when end named 3 slots too many", Link(miscount=3))


@CASES.add("R4")
def unknown_code_set_skipped(bench: Bench) -> str:
    plan = Plan("unknown-code-set", script=scripts.unknown_code_set)
    return delivered(bench, plan, "between two blocks of an unknown code set")


@CASES.add("R4")
def unknown_hash_skipped(bench: Bench) -> str:
    plan = Plan("unknown-hash", script=scripts.unknown_family)
    return delivered(bench, plan, "between two blocks of an unknown hash family")


@CASES.add("R4")
def unknown_cipher_skipped(bench: Bench) -> str:
    plan = Plan("unknown-cipher", script=scripts.unknown_cipher)
    return delivered(bench, plan, "between DATA records of an unknown cipher")


@CASES.add("G5")
def first_copy_kept(bench: Bench) -> str:
    when = "when later records had other sizes, or other bytes for the same symbols"
    return delivered(bench, Plan("conflicts", script=scripts.conflicts), when)


@CASES.add("R3")
def old_frames_ignored(bench: Bench) -> str:
    plan = Plan("old-frames", message_bytes=1000, script=scripts.old_frame_numbers)
    return withheld(bench, plan, "when its DATA came only under frame numbers that were used")


@CASES.add("B3")
def bad_block_tag_refused(bench: Bench) -> str:
    plan = Plan("block-tag", script=scripts.bad_block_tag)
    return withheld(bench, plan, "when the hint's tag was wrong")


@CASES.add("Y5")
def bad_mac_refused(bench: Bench) -> str:
    plan = Plan("mac", script=scripts.bad_macs)
    return withheld(bench, plan, "when every DATA record's tag was wrong")


@CASES.add("Y5")
def spent_key_refused(bench: Bench) -> str:
    plan = Plan("key-reuse", script=scripts.key_reuse)
    return withheld(bench, plan, "when every DATA record had the key_offset 0")


@CASES.add("R5")
def repeated_hint_refused(bench: Bench) -> str:
    plan = Plan("repeated-hint", script=scripts.repeated_hint)
    return withheld(bench, plan, "when half of it reused key bytes after a repeated HINT")


@CASES.add("B2")
def bad_digest_refused(bench: Bench) -> str:
    plan = Plan("digest", script=scripts.bad_digest)
    return withheld(bench, plan, "when the message's SHA-256 was wrong")
