from dataclasses import replace

import numpy as np
import pytest

from nodes.ldpc.quick import Guess, QuickDecoder
from nodes.link.header import Header, SlotKind, decode_header
from nodes.link.loading import ladder
from nodes.link.pipe import (
    FRAME_BYTES,
    FRAME_CODE_BITS,
    FrameReceiver,
    FrameSender,
    frame_codec,
    slot_code_bits,
)
from tests.nodes.link.air import garbage, generator, linear, noisy


def transmit(snrs, slot_symbols, variance=None):
    """The frames that ended, and what each slot gives `feed`."""
    rng, sender, payloads, slots = generator(1), FrameSender(), [], []
    for snr in snrs:
        while sender.backlog_code_bits < slot_code_bits(snr, slot_symbols):
            payloads.append(rng.bytes(FRAME_BYTES))
            sender.push(payloads[-1])
        noise_variance = variance or 1 / snr
        received = noisy(sender.slot(snr, slot_symbols), noise_variance, rng)
        header, length = decode_header(received, noise_variance)
        slots.append((header, received[length:], noise_variance))
    return list(enumerate(payloads[: sender.position // FRAME_CODE_BITS])), slots


def receive(slots):
    receiver = FrameReceiver()
    return [frame for slot in slots for frame in receiver.feed(*slot)]


@pytest.mark.parametrize("step", range(1, len(ladder()[0]), 23))
def test_frames_decode_at_the_least_snr_of_a_loading(step):
    snr = ladder()[0][step]
    frames, slots = transmit([snr] * (1 + 150_000 // slot_code_bits(snr, 10_000)), 10_000)
    assert len(frames) >= 4
    assert receive(slots) == frames


@pytest.mark.parametrize("variance", [None, 1e-9], ids=["bob", "eve"])
@pytest.mark.parametrize(("slot_symbols", "least_db", "count"), [(64, 13, 800), (2501, -8, 150)])
def test_frames_decode_when_pooled_from_any_slots(slot_symbols, least_db, count, variance):
    snrs = linear(generator(2).uniform(least_db, 62, count))
    frames, slots = transmit(snrs, slot_symbols, variance)
    assert len(frames) >= 10
    assert receive(slots) == frames


@pytest.mark.parametrize(
    ("low_db", "high_db", "least"), [(12, 13, 0.84), (13, 20, 0.85), (25, 35, 0.90)]
)
def test_share_of_capacity(low_db, high_db, least):
    for snr in linear(np.arange(low_db, high_db, 0.01)):
        payload_bits = slot_code_bits(snr, 10_000) * 8 * FRAME_BYTES / FRAME_CODE_BITS
        assert least < payload_bits / (10_000 * np.log2(1 + snr)) < 1


@pytest.mark.parametrize("snr_db", [-3, 7, 17, 40])
def test_padding_frames_have_unit_power(snr_db):
    sender = FrameSender()
    for _ in range(6):
        sender.push(bytes(FRAME_BYTES))
    assert np.mean(abs(sender.slot(linear(snr_db), 10_000)) ** 2) == pytest.approx(1, abs=0.03)


def test_a_channel_worse_than_believed_gives_failures_and_no_wrong_frame():
    frames, slots = transmit([linear(17)] * 3, 10_000, variance=linear(-15.5))
    assert receive(slots) == [(number, None) for number, _ in frames]


def test_a_small_gap_is_mended_and_a_large_one_loses_only_its_frame():
    frames, slots = transmit([linear(20)] * 1000, 64 * 4, variance=linear(-20.5))
    straddler = next(i for i, slot in enumerate(slots) if slot[0].position > FRAME_CODE_BITS) - 1
    slots[straddler] = (slots[straddler][0], slots[straddler][1][:0], 1.0)
    del slots[straddler + 22 : straddler + 32]
    frames[2] = (2, None)
    assert receive(slots) == frames


def test_replays_and_jumps_leave_later_frames_whole():
    frames, slots = transmit([linear(25)] * 4, 10_000)
    header, body, variance = slots[0]
    far = (replace(header, position=2**37 - 5), body, variance)
    received = receive([*slots, slots[1], far, *slots])
    assert received[: len(frames)] == received[-len(frames) :] == frames
    assert all(frame in frames for frame in received if frame[1] is not None)
    assert len(received) < 2 * len(frames) + 12


def test_a_slot_that_comes_twice_is_not_counted_twice():
    frames, slots = transmit([linear(10)] * 20, 1000)
    assert receive([*slots[:3], *slots[1:]]) == frames


@pytest.mark.parametrize(("kind", "parameter"), [(0, 64), (1, 0), (1, 31), (1, 385), (2, 15)])
def test_an_invalid_loading_changes_nothing(kind, parameter):
    frames, slots = transmit([linear(10)] * 20, 1000)
    slots.insert(3, (Header(SlotKind(kind), parameter, 10**6), np.ones(40_000, np.complex64), 0.1))
    assert receive(slots) == frames


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variance", [0.0, 0.01, np.inf, np.nan])
@pytest.mark.parametrize(("kind", "parameter", "symbols"), [(1, 383, 1400), (2, 17, 18_000)])
def test_garbage_gives_no_frame(kind, parameter, symbols, variance):
    for body in garbage(symbols, generator(3)):
        assert receive([(Header(SlotKind(kind), parameter, 0), body, variance)]) == [(0, None)]


def test_the_sender_refuses_misuse_and_is_silent_in_a_deep_fade():
    sender = FrameSender()
    with pytest.raises(ValueError, match="3068 bytes"):
        sender.push(b"short")
    sender.push(bytes(FRAME_BYTES))
    with pytest.raises(ValueError, match="only 32768 are waiting"):
        sender.slot(100, 10_000)
    assert slot_code_bits(0.1, 10_000) == 0
    assert not sender.slot(0.1, 10_000).any()
    assert (sender.position, sender.backlog_code_bits) == (0, FRAME_CODE_BITS)


@pytest.mark.parametrize("broken", ["quick", "exact"])
def test_either_decoder_alone_repairs_a_frame(monkeypatch, broken):
    if broken == "quick":
        wrong = Guess(np.ones(FRAME_CODE_BITS, np.uint8), 1, 1)
        monkeypatch.setattr(QuickDecoder, "decode", lambda *_: wrong)
    else:
        monkeypatch.delattr("nodes.link.frame.Decoding")
    rng = np.random.default_rng(1)
    payload = rng.bytes(FRAME_BYTES)
    heard = 1 - 2.0 * frame_codec().encode(payload) + rng.normal(0, 0.58, FRAME_CODE_BITS)
    assert frame_codec().decode(np.exp(2 * heard / 0.58**2).astype(np.float32)) == payload
