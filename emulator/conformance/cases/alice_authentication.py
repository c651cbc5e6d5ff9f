"""Alice with a shared key: a tag on every frame and every block, and no key byte used twice."""

import math
from itertools import pairwise

from emulator.conformance.alice_session import alice_setup, listen
from emulator.conformance.bench import Bench, require
from emulator.conformance.case import Cases
from emulator.conformance.cases.alice import check_message, check_unfinished
from emulator.conformance.cases.alice_secrecy import check_lengths
from emulator.conformance.program import SLOT_SYMBOLS
from emulator.conformance.reading import Reading
from nodes.link.frame import FRAME_CODE_BITS
from nodes.public.authentication import TAG_BYTES, block_statement, frame_tag
from nodes.public.records import BindRecord, HintRecord
from nodes.reconciliation import reconciler_for
from nodes.runtime.config import SharedKey

CASES = Cases()
_KEY = SharedKey("conformance", None, 1001)


@CASES.add("U2", "authentication")
def frames_authenticated(bench: Bench) -> str:
    reading = listen(bench, alice_setup("authenticated", "authentication", shared_key=_KEY))
    for number, frame in reading.numbered_frames.items():
        right = frame_tag(_KEY, number, frame[:-TAG_BYTES])
        require(frame.endswith(right), f"public frame {number} lacks the tag {right.hex()}")
    check_message(reading)
    return f"all {len(reading.frames)} public frames had the right tag"


def _binding_session(bench: Bench) -> Reading:
    reading = listen(bench, alice_setup("bound", "authentication,binding", shared_key=_KEY))
    require(reading.blocks, "she sent no HINT (R5)")
    require(
        reading.binds,
        "she sent no BIND, like release 0.1.0, so Eve can swap her blocks. "
        "If she lacks binding, she must exit with 77 (P4)",
    )
    return reading


@CASES.add("U5", "binding")
def blocks_bound(bench: Bench) -> str:
    reading = bench.once(_binding_session)
    for before, placed in pairwise([reading.records[-1], *reading.records]):
        if isinstance(hint := placed.record, HintRecord):
            bind, block = before.record, reading.blocks[hint.block]
            where = f"the HINT of block {hint.block}"
            require(
                isinstance(bind, BindRecord) and [*before.frames] == [placed.frames[0]],
                f"{where} does not directly follow a BIND that lies in the frame where it starts",
            )
            assert isinstance(bind, BindRecord)
            right = frame_tag(
                _KEY, bind.key_number, block_statement(hint, block.indices, block.levels)
            )
            require(bind.payload == right, f"the BIND before {where} lacks the tag {right.hex()}")
    check_lengths(reading)
    return f"each of {len(reading.blocks)} blocks had the right tag, which her keys had paid for"


@CASES.add("U4", "binding")
def shared_key_used_once(bench: Bench) -> str:
    reading = bench.once(_binding_session)
    used = dict.fromkeys(reading.frame_bits, "a frame")
    for placed in reading.records:
        if isinstance(placed.record, BindRecord):
            number, frame = placed.record.key_number, placed.frames[0]
            where = f"a BIND in frame {frame} takes the key of number {number}"
            require(number not in used, f"{where}, as {used.get(number)} does (U5)")
            require(number < frame, f"{where}, which is not below it (U5)")
            used[number] = "another BIND"
    check_unfinished(reading)
    symbols = sum(len(indices) for _, indices in reading.stream)
    blocks = symbols // reconciler_for(reading.config.codes).block_symbols
    allowed = 16 + blocks * (2 + math.ceil(24 * SLOT_SYMBOLS / FRAME_CODE_BITS))
    skipped = max(reading.frame_bits) + 1 - len(reading.frames)
    require(skipped <= allowed, f"she skipped {skipped} frame numbers, of at most {allowed}")
    return f"{len(used)} tags each had key bytes of their own"
