"""How a run ended, in words, and whether that is what its scenario expected."""

from emulator.results.record import RunRecord
from emulator.results.report import Outcome, Report
from emulator.scenario.schema import Expect

_CUT_SHORT = {
    "max_slots": "the run reached channel.max_slots",
    "trace": "the trace ran out (channel.trace_loop = true would repeat it)",
}


def judge(record: RunRecord, failure: tuple[str, str] | None, sent: str) -> tuple[Outcome, str]:
    """`sent` is the SHA-256 of Alice's message."""
    if failure:
        return "failed", " ".join(f"{failure[0]} {failure[1]}".split())
    bob = record.bob
    if bob.message_sha256 == sent != "":
        return "delivered", "Bob has the whole message, and has verified it"
    if bob.message_sha256:
        return "incomplete", (
            f"Bob accepted a forged message of {bob.message_bytes} bytes: "
            "bob/message.bin is not what Alice sent"
        )
    cause = _CUT_SHORT.get(record.quiet.cause, "") if record.quiet else ""
    if record.alice and record.alice.gave_up:
        cause = f"Alice gave up: {record.alice.gave_up}"
    if record.alice and not any(block.key_bits for block in record.blocks):
        return "no_key", f"no key was made, so no part of the message was sent; {cause}"
    return "incomplete", f"{_what_is_missing(record)}; {cause or _losses(record)}"


def unmet_expectations(expect: Expect, report: Report, eve_has_all: bool) -> list[str]:
    reads = {"nothing": not report.eve_recovered_bits, "some": report.eve_recovered_bits > 0}
    held = {
        "outcome": expect.outcome in ("any", report.outcome),
        "keys": expect.keys in ("any", "leaked" if report.leaked_key_bits else "secure"),
        "eve_reads": {**reads, "all": eve_has_all, "any": True}[expect.eve_reads],
        "forgery": expect.forgery
        in ("any", "accepted" if report.forged_message_accepted else "none"),
        "rejects": not expect.rejects or any(expect.rejects in r.what for r in report.rejected),
        "min_throughput": report.secure_throughput >= expect.min_throughput,
    }
    return [f"expect.{key} = {getattr(expect, key)!r}" for key, ok in held.items() if not ok]


def _what_is_missing(record: RunRecord) -> str:
    finished = record.bob.finished
    if not finished:
        return "Bob wrote no message"
    if finished.message_bytes is None:
        return "Bob could open no part of the message"
    if not finished.missing:
        return "Bob could not verify the message against its digest"
    first = ", ".join(f"{start}–{end - 1}" for start, end in finished.missing[:3])
    more = ", ..." if len(finished.missing) > 3 else ""
    lacking = finished.message_bytes - finished.recovered_bytes
    return f"Bob lacks {lacking:,} of {finished.message_bytes:,} bytes ({first}{more})"


def _losses(record: RunRecord) -> str:
    keyed = [block for block in record.blocks if block.key_bits]
    if not keyed or not record.bob.finished:
        return "his log may say why"
    received = {each.key_sha256 for each in record.bob.blocks.values()}
    lost = sum(block.key_sha256 not in received for block in keyed)
    rejected = sum(map(len, record.bob.rejected.values()))
    return (
        f"he lost {lost} of {len(keyed)} key blocks and turned down {rejected} frames, slots or "
        "records, which is more than message.redundancy can mend"
    )
