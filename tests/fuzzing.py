"""Targets that turn any bytes into hostile input for one parser. None may raise or hang.

test_fuzzing.py gives each a few seeded inputs. For a long, coverage-guided run, install atheris.
It never frees the result of a comparison, which here is often an array, so run it in rounds:

    for round in $(seq 30); do
        python -m tests.fuzzing CORPUS_FOLDER -runs=5000 -rss_limit_mb=3000 -timeout=20 || break
    done
"""

import contextlib
import io
import struct
import sys
from dataclasses import replace

import numpy as np

from channel import frames
from channel.config import ChannelConfig
from channel.hub import Hub
from nodes.alice import Alice
from nodes.bob import Bob
from nodes.encryption.ciphers import cipher_named
from nodes.encryption.decryptor import Decryptor
from nodes.encryption.key_store import BlockKey
from nodes.link.header import Header, SlotKind, encode_header
from nodes.link.pipe import FRAME_BYTES, FrameSender, slot_code_bits
from nodes.public import records
from nodes.reconciliation import reconciler_for
from nodes.runtime.config import AliceConfig, BobConfig, EveModel

SLOT_SYMBOLS = 700


class Source:
    def __init__(self, data):
        self._file, self._size = io.BytesIO(data), len(data)

    def __bool__(self):
        return self._file.tell() < self._size

    def bytes(self, count):
        return self._file.read(count).ljust(count, b"\0")

    def number(self, bits):
        """Mostly small, as most large values are refused at once."""
        first = self.bytes(1)[0]
        return (first % 8 if first < 192 else int.from_bytes(self.bytes(8))) % 2**bits

    def magnitude(self):
        return 10.0 ** ((self.bytes(1)[0] - 128) * 30 / 128)

    def pattern(self, count):
        return (self.bytes(8) * (count // 8 + 1))[:count]


def wire_frames(data):
    """Several frames, a length byte before each, to the channel."""
    hub, source = Hub(ChannelConfig("fuzz", slot_symbols=64, max_slots=4)), Source(data)
    outputs = list(hub.start())
    with contextlib.suppress(frames.ProtocolError):
        outputs.append(frames.decode(data))
    while source:
        with contextlib.suppress(frames.ProtocolError):
            role = hub.roles[source.number(8) % 3]
            outputs += hub.handle(role, frames.decode(source.bytes(source.bytes(1)[0])))
    return outputs


def slots(data):
    """Slots with good headers around any fields, samples and gains, to Bob."""
    bob, source, outputs = Bob(BobConfig(), SLOT_SYMBOLS), Source(data), []
    while source:
        kind, parameter = SlotKind(source.number(8) % 3), int.from_bytes(source.bytes(2)) % 512
        head = encode_header(Header(kind, parameter, source.number(37)), 100.0, SLOT_SYMBOLS)
        body = np.nan_to_num(np.frombuffer(source.pattern(8 * (SLOT_SYMBOLS - len(head))), "<c8"))
        gain, noise = (source.magnitude(), source.magnitude()) if source.number(1) else (1, 0.01)
        samples = frames.pack_samples(np.concatenate([head, body]))
        outputs += bob.on_slot(frames.Receive(0, complex(gain), noise, samples))
    return outputs


def public_frames(data):
    """Well-coded frames of hostile records, to a Bob who has heard one short block."""
    codes, source = reconciler_for("short"), Source(data)
    bob, stream = Bob(BobConfig(), 10_000), b""
    silence = np.zeros(codes.block_symbols // 2, np.complex64)
    outputs = list(bob.take_slot(0, Header(SlotKind.RANDOM, 0, 0), silence, 1.0))
    while source and len(stream) < 3 * FRAME_BYTES:
        kind = (records.SeedRecord, records.HintRecord, records.DataRecord, None)[source.number(2)]
        if kind is None:
            stream += source.bytes(source.number(5))
            continue
        fields = [source.number(8 * struct.calcsize(">" + code)) for code in kind.HEAD.format[1:]]
        size = codes.hint_bytes if kind is records.HintRecord else 256 * source.number(2)
        stream += records.pack(kind(*fields, source.pattern(size + source.number(1))))
    sender, room, snr = FrameSender(), FRAME_BYTES - 2, 1e6
    for start in range(0, len(stream), room):
        pointer = b"\x7f\xff" if start else bytes(2)
        sender.push(pointer + stream[start : start + room].ljust(room, b"\0"))
    while sender.backlog_code_bits < slot_code_bits(snr, 10_000):
        sender.push(source.pattern(FRAME_BYTES))
    heard = frames.pack_samples(sender.slot(snr, 10_000))
    return [*outputs, *bob.on_slot(frames.Receive(0, 1 + 0j, 1 / snr, heard)), *bob.on_end()]


def ciphertext(data):
    """Records with any fields and a right tag, as a forger who holds the key could send."""
    key, decryptor, source, outputs = bytes(2**16), Decryptor(), Source(data), []
    while source:
        fields = [source.number(bits) for bits in (16, 16, 32, 32, 32, 2)]
        record = records.DataRecord(*fields, 16 * source.number(12), b"")
        if source.number(1):
            record = replace(record, message_bytes=source.number(64))
        plain = source.pattern(256 * source.number(3))
        if cipher := cipher_named(record.cipher, record.rekey_bytes):
            sealed = cipher.seal(key[: cipher.key_bytes(len(plain))], record.head(), plain)
            record = replace(record, payload=sealed)
        decryptor.add_key(BlockKey(record.block, key))
        outputs += decryptor.decrypt(record)
    return [*outputs, *decryptor.finish()]


def channel_states(data):
    """Any gains that a frame can hold, to Alice."""
    source = Source(data)
    config = AliceConfig("fuzz", codes="short", eve=EveModel(statistical=source.number(3) == 7))
    alice, outputs = Alice(config, io.BytesIO(b"fuzz"), SLOT_SYMBOLS), []
    while source:
        gain, noise, eve = (source.magnitude() for _ in range(3))
        outputs += alice.on_slot(frames.Csi(0, complex(gain), noise, (complex(eve),)))
    return [*outputs, *alice.on_end()]


TARGETS = (wire_frames, slots, public_frames, ciphertext, channel_states)


def main():
    import atheris

    for target in TARGETS:
        target(bytes(range(64)))  # numba cannot compile instrumented code
    for name, module in list(sys.modules.items()):
        if name.startswith(("channel.", "nodes.")):
            for owner in (module, *(v for v in vars(module).values() if isinstance(v, type))):
                for value in vars(owner).values():
                    if type(value) is type(main) and value.__module__ == name:
                        atheris.instrument_func(value)
    atheris.Setup(sys.argv, lambda data: data and TARGETS[data[0] % len(TARGETS)](data[1:200]))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
