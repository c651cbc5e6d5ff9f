import contextlib
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel import frames
from channel.frames import ProtocolError

EXAMPLES = [
    frames.Hello("bob"),
    frames.Welcome(64),
    frames.Ping(),
    frames.End(3),
    frames.Bye(),
    frames.Abort("eve", "why"),
    frames.Csi(1, 1 - 2j, 0.5, (0.25j, 3 + 0j)),
    frames.Transmit(1, "random", b"\0" * 8, 1),
    frames.Done(),
    frames.Receive(2, 1j, 0.1, b"12345678"),
    frames.Overhear(2, (1j,) * 64, 0.1, b"12345678", b"", 1 + 0j, 0.2, 0j),
    frames.Ack(7),
    frames.Inject(7, b"", True),
]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5)
    | st.binary(max_size=9),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)


@pytest.mark.parametrize("frame", EXAMPLES, ids=frames.name_of)
def test_round_trip(frame):
    assert frames.decode(frames.encode(frame)) == frame


def test_a_frame_is_a_plain_msgpack_map():
    assert msgpack.unpackb(frames.encode(frames.Receive(2, 1 - 2j, 0.5, b"ab"))) == {
        "v": 1,
        "type": "receive",
        "slot": 2,
        "gain": [1.0, -2.0],
        "noise_variance": 0.5,
        "samples": b"ab",
    }


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"v": 2, "type": "ping"}, "version 2"),
        ({"v": True, "type": "ping"}, "version"),
        ({"v": 1, "type": "nack"}, "unknown frame type"),
        ({"v": 1, "type": "ack"}, "slot"),
        ({"v": 1, "type": "ack", "slot": 1, "decoded": True}, "decoded"),
        ({"v": 1, "type": "ack", "slot": -1}, "bad slot"),
        ({"v": 1, "type": "hello", "role": "x" * 5000}, "malformed"),
        ([1, "ping"], "not a map"),
    ],
)
def test_bad_frames_are_refused_with_the_cause(fields, cause):
    with pytest.raises(ProtocolError, match=cause):
        frames.decode(msgpack.packb(fields))


def test_oversize_frames_are_refused_at_both_ends():
    with pytest.raises(ValueError, match="over the limit"):
        frames.encode(frames.Inject(0, bytes(frames.MAX_FRAME_BYTES), False))
    with pytest.raises(ProtocolError, match="over the limit"):
        frames.decode(bytes(frames.MAX_FRAME_BYTES + 1))


@pytest.mark.parametrize(
    "data",
    [b"\x91" * 100_000, msgpack.packb([[[[[]] * 64] * 64] * 64] * 4), b"\xdd\xff\xff\xff\xff"],
    ids=["deep", "wide", "claimed"],
)
def test_nesting_takes_little_memory(data):
    tracemalloc.start()
    try:
        with pytest.raises(ProtocolError):
            frames.decode(data)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.data())
def test_any_field_value_is_refused_or_survives_a_round_trip(frame, data):
    fields = msgpack.unpackb(frames.encode(frame))
    fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(VALUES)
    with contextlib.suppress(ProtocolError):
        read = frames.decode(msgpack.packb(fields))
        assert frames.decode(frames.encode(read)) == read


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.integers(0, 80), st.integers(0, 3), st.binary(max_size=4))
def test_damaged_bytes_are_refused_or_give_a_frame(frame, at, cut, insert):
    data = frames.encode(frame)
    with contextlib.suppress(ProtocolError):
        assert isinstance(frames.decode(data[:at] + insert + data[at + cut :]), frames.Frame)


def test_samples_must_be_whole_and_finite():
    with pytest.raises(ProtocolError, match="bytes"):
        frames.unpack_samples(bytes(12), 2)
    with pytest.raises(ProtocolError, match="finite"):
        frames.unpack_samples(frames.pack_samples(np.array([1, np.nan])), 2)


@pytest.mark.parametrize("key", ["v", "type", "slot"])
def test_a_deeply_nested_value_is_refused(key):
    data = msgpack.packb({"v": 1, "type": "ack", "slot": 0, key: "here"})
    with pytest.raises(frames.ProtocolError):
        frames.decode(data.replace(b"\xa4here", b"\x91" * 1010 + b"\x00"))
