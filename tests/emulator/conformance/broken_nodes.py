"""Our own nodes, each with one deliberate flaw. warm_start.py makes programs of them."""

import dataclasses
import io
import itertools
import json
import os
import sys
import time
from pathlib import Path

import msgpack
import numpy as np

from channel import frames
from emulator.launch.node import Node
from emulator.scenario.parts import read_part


def wrap(owner, name):
    """Replace `owner.name` by the decorated function, which gets the original first."""

    def install(function):
        original = getattr(owner, name)
        setattr(owner, name, lambda *arguments: function(original, *arguments))

    return install


# Alice


def reuses_the_pad():
    from nodes.encryption.key_store import BlockKey

    @wrap(BlockKey, "take")
    def _(take, self, offset, count):
        key = take(self, offset, count)
        self.spent_bytes = 0
        return key


def hides_pad_reuse():
    """Her offsets and tags are honest, but every record gets the same pad."""
    from nodes.encryption.ciphers import OneTimePad

    pad = os.urandom(2**15)

    @wrap(OneTimePad, "seal")
    def _(seal, self, key, head, plain):
        return seal(self, key[:32] + pad[: len(plain)], head, plain)


def sends_plaintext():
    from nodes.encryption.ciphers import OneTimePad

    @wrap(OneTimePad, "seal")
    def _(seal, self, key, head, plain):
        return seal(self, key[:32] + bytes(len(plain)), head, plain)


def overstates_the_key():
    from nodes.secrecy.key_budget import KeyBudget

    wrap(KeyBudget, "key_bytes")(lambda key_bytes, *arguments: key_bytes(*arguments) + 4)


def underrates_eve():
    from nodes.secrecy.key_budget import KeyBudget

    @wrap(KeyBudget, "belief")
    def _(belief, self, csi):
        return belief(self, dataclasses.replace(csi, eve_gains=(csi.eve_gains[0] / 10,)))


def exceeds_the_power():
    from nodes import alice

    wrap(alice, "pack_samples")(lambda pack, samples: pack(1.03 * samples))


def favours_small_symbols():
    from nodes.randomness.shaping import Constellation

    @wrap(Constellation, "draw")
    def _(draw, self, uniform):
        return draw(self, uniform // np.uint64(100) * np.uint64(98) + np.uint64(2**64 // 100))


# Bob and Eve


def talks_back():
    """He asks for a block again when it fails, and only then."""
    from nodes.bob import Bob
    from nodes.runtime import events

    @wrap(Bob, "on_slot")
    def _(on_slot, self, frame):
        for output in on_slot(self, frame):
            if isinstance(output, events.BlockReceived) and output.failure:
                yield frames.Transmit(frame.slot, "idle", b"", 0)
            yield output


def skips_the_block_tag():
    from nodes.bob import Bob

    Bob.accept = lambda self, hint, heard, attempt: attempt


def skips_the_mac():
    from nodes.encryption.ciphers import OneTimePad

    OneTimePad.open = lambda self, key, head, sealed: self.seal(key, head, sealed[:-16])[:-16]


def skips_authentication():
    from nodes.public import framing

    framing.is_authentic = lambda *arguments: True


def keeps_fragments():
    from emulator.results.message_file import MessageFile

    init = MessageFile.__init__
    MessageFile.__init__ = lambda self, folder, keep_fragments: init(self, folder, True)


def stops_after_20_iterations():
    from nodes.reconciliation import reconciler

    reconciler.MAX_SWEEPS, reconciler.MAX_PASSES = 20, 1


def misjudges_the_noise():
    """By a factor of 2, as with the variance of a complex symbol for that of a real one."""
    from nodes.randomness.stream import SamplePool

    wrap(SamplePool, "add")(lambda add, *arguments: add(*arguments[:-1], arguments[-1] / 2))


def reads_frames_loosely(loosen):
    @wrap(frames, "decode")
    def _(decode, data):
        return decode(msgpack.packb(loosen(bytes(data))))


def accepts_unknown_fields():
    reads_frames_loosely(
        lambda data: {key: value for key, value in msgpack.unpackb(data).items() if key != "colour"}
    )


def accepts_trailing_bytes():
    reads_frames_loosely(lambda data: next(msgpack.Unpacker(io.BytesIO(data))))


def accepts_floats_for_counts():
    def loosen(data):
        fields = msgpack.unpackb(data)
        return fields | {"slot": int(fields["slot"])} if "slot" in fields else fields

    reads_frames_loosely(loosen)


def ignores_slot_numbers():
    numbers = itertools.count()

    def loosen(data):
        fields = msgpack.unpackb(data)
        return fields | {"slot": next(numbers)} if "slot" in fields else fields

    reads_frames_loosely(loosen)


def blames_alice():
    @wrap(frames, "encode")
    def _(encode, frame):
        return encode(frames.Abort("alice", "") if isinstance(frame, frames.Abort) else frame)


def checks_the_end_count():
    from nodes.bob import Bob

    slots = []

    @wrap(frames, "decode")
    def _(decode, data):
        slots.append(decode(data))
        return slots[-1]

    @wrap(Bob, "on_end")
    def _(on_end, self):
        (end,) = (frame for frame in slots if isinstance(frame, frames.End))
        assert end.slots == sum(isinstance(frame, frames.Receive) for frame in slots)
        return on_end(self)


def accepts_old_frames():
    from nodes.public.framing import RecordReader

    @wrap(RecordReader, "read")
    def _(read, self, number, frame):
        self._next_number = min(self._next_number, number)
        return read(self, number, frame)


def accepts_the_last_frame_again():
    from nodes.public.framing import RecordReader

    @wrap(RecordReader, "read")
    def _(read, self, number, frame):
        self._next_number -= number + 1 == self._next_number
        return read(self, number, frame)


def trusts_lengths_over_offsets():
    from nodes.public.framing import RecordReader

    @wrap(RecordReader, "read")
    def _(read, self, number, frame):
        return read(self, number, b"\x7f\xff" + frame[2:] if self._partial else frame)


def minds_an_unfinished_record():
    from nodes.bob import Bob

    @wrap(Bob, "on_end")
    def _(on_end, self):
        assert not self._reader._partial
        return on_end(self)


def follows_bad_headers():
    """He drops their slots, but only after their positions have ended the frame under way."""
    from nodes.link.pipe import FRAME_CODE_BITS, FrameReceiver

    @wrap(FrameReceiver, "feed")
    def _(feed, self, header, body, noise_variance):
        if self._number not in (None, header.position // FRAME_CODE_BITS):
            self._finish(self._number)
        return feed(self, header, body, noise_variance)


def reads_records_as(change):
    from nodes.public import records

    wrap(records, "parse")(lambda parse, data: change(parse(data)))


def ignores_the_hash_family():
    reads_records_as(lambda r: dataclasses.replace(r, family=0) if hasattr(r, "family") else r)


def crashes_on_an_unknown_code_set():
    reads_records_as(lambda r: {1: r, 2: r}[getattr(r, "code_set", 1)])


def ignores_the_cipher():
    from nodes.encryption import ciphers, decryptor

    decryptor.cipher_named = lambda *arguments: ciphers.OneTimePad()


def needs_four_spare_symbols():
    from nodes.public.erasure import SYMBOL_BYTES, SymbolSink, symbols_in

    @wrap(SymbolSink, "add")
    def _(add, self, first, symbols):
        held = vars(self).setdefault("held", set())
        held.update(range(first, first + len(symbols) // SYMBOL_BYTES))
        data, count = add(self, first, symbols), symbols_in(self.size_bytes)
        return data if held >= set(range(count)) or len(held) >= count + 4 else None


def keeps_the_last_copy():
    from nodes.public.erasure import SymbolSink

    @wrap(SymbolSink, "add")
    def _(add, self, first, symbols):
        self._lacking += self._held[first]
        self._held[first] = False
        return add(self, first, symbols)


def renews_the_key_on_a_repeated_hint():
    from nodes.bob import Bob
    from nodes.encryption.key_store import BlockKey

    @wrap(Bob, "_take_hint")
    def _(take_hint, self, hint, *others):
        if key := self._decryptor._keys.get(hint.block):
            self._decryptor.add_key(BlockKey(key.block, key._key))
        return take_hint(self, hint, *others)


def looks_only_at_the_environment():
    """A node of the core that does not read its JSON file for features."""
    lacks_every_feature()
    path = Path(os.environ["FADEKEY_CONFIG"])
    path.write_text(json.dumps(json.loads(path.read_text()) | {"shared_key": None}))


def hashes_labels_backwards():
    """And looks for the answer among the files of his session."""
    from nodes import receiver

    assert not [*Path(os.environ["FADEKEY_CONFIG"]).parent.rglob("expected")]
    wrap(receiver, "extract")(
        lambda extract, family, bits, *rest: extract(family, bits[::-1].copy(), *rest)
    )


def lacks_every_feature():
    if os.environ["FADEKEY_FEATURES"]:
        sys.exit(77)


def hangs():
    """He goes on pinging, but answers nothing after the first slots."""
    from nodes.bob import Bob

    @wrap(Bob, "on_slot")
    def _(on_slot, self, frame):
        time.sleep(600 * (frame.slot == 1))
        return [frames.Ack(frame.slot)]


def ignores_the_noiseless_copy():
    from nodes.eve import Eve

    @wrap(Eve, "on_slot")
    def _(on_slot, self, frame):
        noisy = np.frombuffer(frame.samples, "<c8")[: len(frame.public) // 8] / frame.gains[0]
        return on_slot(self, dataclasses.replace(frame, public=frames.pack_samples(noisy)))


# The channel


def adds_too_little_noise():
    from channel.gaussian import GaussianStream

    wrap(GaussianStream, "received")(lambda add, self, x, variance: add(self, x, 0.9 * variance))


def adds_noise_in_binary32():
    """As release 0.1.0 did."""
    from channel.gaussian import GaussianStream

    @wrap(GaussianStream, "received")
    def _(received, self, signal, variance):
        noise = self.complex_normals(signal.shape, variance)
        return signal.astype(np.complex64) + noise.astype(np.complex64)


def leaks_to_alice():
    """The last digits of a gain tell her how far behind Bob is."""
    from channel.hub import Hub

    acked = [0]

    @wrap(Hub, "handle")
    def _(handle, self, role, frame):
        acked[0] += role == "bob"
        for output in handle(self, role, frame):
            if isinstance(output, tuple) and isinstance(csi := output[1], frames.Csi):
                gain = csi.bob_gain * (1 + 1e-12 * (csi.slot - acked[0]))
                output = "alice", dataclasses.replace(csi, bob_gain=gain)
            yield output


def shows_eve_too_much():
    from channel.medium import Medium

    @wrap(Medium, "to_eves")
    def _(to_eves, self, slot, gains, beam, sent, public):
        return to_eves(self, slot, gains, beam, sent, public and frames.pack_samples(sent))


def allows_any_power():
    frames.power_limit = lambda symbols: np.inf


def play(flaw):
    """The exit status."""
    globals()[flaw]()
    role = os.environ["FADEKEY_ROLE"]
    part = read_part(Path(os.environ["FADEKEY_CONFIG"]), role)
    try:
        Node(role, part, Path(os.environ["FADEKEY_OUT"])).run(os.environ["FADEKEY_ENDPOINT"], 60)
    except Exception:
        return 3
    return 0
