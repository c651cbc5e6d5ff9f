from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.link.pipe import FRAME_BYTES
from nodes.public import framing, records
from nodes.public.records import SeedRecord
from nodes.runtime.config import SharedKey
from nodes.runtime.events import Rejected
from tests.support import random_bytes

KEY = SharedKey(secret="shared")
SIZES = st.lists(st.integers(0, 40) | st.integers(3020, 3070) | st.integers(0, 9000), max_size=8)


def framed(sizes, key=None):
    sent = [SeedRecord(n, 0, 0, random_bytes(size, n)) for n, size in enumerate(sizes)]
    frames = framing.lay_out([records.pack(record) for record in sent], key is not None)
    return sent, [framing.seal(frame, number, key) for number, frame in enumerate(frames)]


def read(numbered, key=None):
    reader = framing.RecordReader(key)
    return [record for number, frame in numbered for record in reader.read(number, frame)]


@given(SIZES, st.sampled_from([None, KEY]))
def test_records_come_back_as_sent(sizes, key):
    sent, frames = framed(sizes, key)
    assert {len(frame) for frame in frames} == {FRAME_BYTES}
    assert read(enumerate(frames), key) == read(enumerate(frames)) == sent


@given(SIZES, st.integers(0, 8))
def test_a_lost_frame_costs_only_the_records_in_it(sizes, lost):
    sent, frames = framed(sizes)
    room, offset, spared = FRAME_BYTES - 2, 0, []
    for record in sent:
        end = offset + len(records.pack(record))
        if end <= lost * room or offset >= (lost + 1) * room:
            spared.append(record)
        offset = end
    assert read(each for each in enumerate(frames) if each[0] != lost) == spared


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 60), st.binary(max_size=6))))
def test_damaged_frames_give_only_records_and_rejections(damage):
    frames = [bytearray(frame) for frame in framed([10, 20, 7000, 5, 9000])[1]]
    for number, at, data in damage:
        frames[number][at : at + len(data)] = data
    found = read(enumerate(map(bytes, frames)))
    assert all(isinstance(each, records.Record | Rejected) for each in found)
    assert sum(len(getattr(each, "payload", b"")) for each in found) <= FRAME_BYTES * len(frames)


def test_authentication_refuses_forged_altered_moved_and_replayed_frames():
    (sent,), (frame,) = framed([10], KEY)
    altered = frame[:9] + bytes([frame[9] ^ 1]) + frame[10:]
    forged = [framed([10], key)[1][0] for key in (None, SharedKey(secret="guess"))]
    found = read(
        [(0, forged[0]), (0, forged[1]), (0, altered), (1, frame), (0, frame), (0, frame)], KEY
    )
    assert [each.what for each in found[:4]] == ["public frame that fails authentication"] * 4
    assert found[4:] == [sent, Rejected("replayed public frame", 0)]
