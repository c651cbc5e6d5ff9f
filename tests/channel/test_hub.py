import numpy as np
import pytest

from channel.config import ChannelConfig
from channel.frames import (
    Ack,
    Csi,
    Done,
    End,
    Inject,
    ProtocolError,
    Receive,
    Transmit,
    pack_samples,
)
from channel.hub import AirQuiet, Hub

SYMBOLS = 10_000
ONES = pack_samples(np.ones(SYMBOLS))


def started(**options):
    hub = Hub(ChannelConfig("test", **options))
    return hub, list(hub.start())


def to(role, outputs, kind):
    return [o[1] for o in outputs if isinstance(o, tuple) and o[0] == role and type(o[1]) is kind]


def test_alice_waits_for_the_slowest_receiver_and_nothing_is_dropped():
    hub, outputs = started()
    window = len(to("alice", outputs, Csi))
    for slot in range(window):
        outputs += hub.handle("alice", Transmit(slot, "public", ONES, SYMBOLS))
        outputs += hub.handle("bob", Ack(slot))
    assert len(to("alice", outputs, Csi)) == window
    assert [frame.slot for frame in to("bob", outputs, Receive)] == list(range(window))
    assert hub.awaited() == "eve"
    assert [frame.slot for frame in to("alice", hub.handle("eve", Ack(0)), Csi)] == [window]


@pytest.mark.parametrize(
    ("role", "frame", "cause"),
    [
        ("bob", Transmit(0, "public", ONES, SYMBOLS), "may not send"),
        ("bob", Inject(0, ONES, False), "may not send"),
        ("eve", Inject(0, ONES, False), "may not send"),
        ("eve", Done(), "may not send"),
        ("bob", Ack(0), "out of turn"),
        ("alice", Transmit(1, "idle", b"", 0), "out of turn"),
        ("alice", Transmit(0, "idle", ONES, 0), "bytes"),
        ("alice", Transmit(0, "public", ONES, 5), "public symbols"),
        ("alice", Transmit(0, "random", ONES[:-8], 5), "bytes"),
        ("alice", Transmit(0, "random", pack_samples(np.full(SYMBOLS, 1.1)), 5), "power"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_frames_that_break_the_rules(role, frame, cause):
    hub, _ = started()
    with pytest.raises(ProtocolError, match=cause):
        list(hub.handle(role, frame))


def test_an_attack_reaches_bob_in_the_same_slot_and_never_alice():
    hub, _ = started(model="awgn", eve_transmit_snr_db=40)
    assert not to("bob", list(hub.handle("alice", Transmit(0, "idle", b"", 0))), Receive)
    outputs = list(hub.handle("eve", Inject(0, ONES, False)))
    (heard,) = to("bob", outputs, Receive)
    assert np.frombuffer(heard.samples, "<c8").mean() == pytest.approx(10, abs=0.01)
    assert not to("alice", outputs, Csi)


def test_the_run_ends_at_max_slots():
    hub, outputs = started(max_slots=2)
    for slot in range(2):
        outputs += hub.handle("alice", Transmit(slot, "idle", b"", 0))
    assert [to(role, outputs, End) for role in hub.roles] == [[End(2)]] * 3
    assert [each.cause for each in outputs if isinstance(each, AirQuiet)] == ["max_slots"]
