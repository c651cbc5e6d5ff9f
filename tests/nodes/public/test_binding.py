"""Blocks are tagged under the keys of frame numbers that Alice skips."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel.frames import Csi, Transmit, unpack_samples
from nodes.alice import Alice
from nodes.link.header import decode_header
from nodes.link.pipe import FRAME_CODE_BITS, FrameReceiver, slot_code_bits
from nodes.public import framing, records
from nodes.public.authentication import block_statement
from nodes.public.publisher import Publisher
from nodes.public.records import BindRecord, HintRecord, SeedRecord
from nodes.runtime.config import AliceConfig, SharedKey
from nodes.runtime.events import BlockUnbound, SharedKeySpent
from tests.support import QUICK, play

KEY = SharedKey(secret="shared")


def hint_of(block, size=10):
    return HintRecord(block, 2, 0, 0, 0, 1, bytes(size))


@given(st.integers(2990, 3040))
def test_no_lost_frame_parts_a_hint_from_its_binding(seed_bytes):
    sent = [SeedRecord(0, 0, 0, bytes(seed_bytes)), BindRecord(0, bytes(16)), hint_of(0, 100)]
    laid = framing.lay_out([records.pack(record) for record in sent], True)
    for lost in (None, 0, 1):
        reader = framing.RecordReader(KEY)
        found = [
            record
            for number, frame in enumerate(laid)
            if number != lost
            for record in reader.read(number, framing.seal(frame, number, KEY))
        ]
        assert found == sent or lost is not None
        assert sent[2] not in found or found[-2:] == sent[1:]


@pytest.mark.parametrize(("slot_symbols", "burst"), [(700, 1), (5000, 40), (30_000, 7)])
def test_no_key_serves_twice_and_every_record_arrives_across_skips(slot_symbols, burst):
    publisher, link, reader = (
        Publisher(KEY, slot_symbols),
        FrameReceiver(),
        framing.RecordReader(KEY),
    )
    numbers, found = [], []
    for block in range(40):
        publisher.queue(0, publisher.bound(hint_of(block), np.zeros(4, np.uint16), [(160, 4)]))
        while publisher.backlog_bits and (block % burst == burst - 1 or block == 39):
            samples = publisher.send(1e8)
            header, head = decode_header(samples, 1e-9)
            for number, frame in link.feed(header, samples[head:], 1e-9):
                numbers.append(number)
                found += reader.read(number, frame) if frame else ()
    assert found[1::2] == [hint_of(block) for block in range(40)]
    numbers += [record.key_number for record in found[::2]]
    assert len(set(numbers)) == len(numbers)
    assert 32 * max(numbers) < publisher.shared_key_bytes <= 32 * (max(numbers) + 2)


def test_bob_checks_every_block_and_sees_no_loss_in_a_skip():
    played = play({**QUICK, "authentication.enabled": True, "message.bytes": 100_000})
    keyed = [block for block in played.report.blocks if block.key_bits]
    assert len(keyed) > 16
    assert all(block.bob_ok and block.secure for block in keyed)
    assert (played.report.outcome, played.report.rejected) == ("delivered", [])
    assert not any(isinstance(event, BlockUnbound) for event in played.events["bob"])
    plain = next(block for block in play(QUICK).report.blocks if block.key_bits)
    assert keyed[0].disclosed_bits == plain.disclosed_bits + 128


def test_alice_records_the_key_of_a_slot_before_she_sends_it():
    alice = Alice(AliceConfig("alice", codes="short", shared_key=KEY), io.BytesIO(b"text"), 5000)
    recorded = checked = 0
    for slot in range(12):
        for output in alice.on_slot(Csi(slot, 1 + 0j, 0.01, (1 + 0j,))):
            if isinstance(output, SharedKeySpent):
                recorded = output.total_bytes
            elif isinstance(output, Transmit) and output.kind == "public":
                header, _ = decode_header(unpack_samples(output.samples, 5000), 1e-9)
                last_bit = header.position + slot_code_bits(100, 5000) - 1
                assert recorded == 32 * (last_bit // FRAME_CODE_BITS + 1)
                checked += 1
    assert checked


def test_a_blocks_tag_covers_where_its_slots_begin():
    indices = np.zeros(10, np.uint16)
    cuts = [(80, 4), (80, 6)], [(80, 5), (80, 5)], [(80, 10)]
    assert len({block_statement(hint_of(0), indices, spans) for spans in cuts}) == 3
