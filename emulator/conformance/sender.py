"""A scripted Alice for testing receivers. She sends at any rate, and makes mistakes to order."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from channel.frames import Samples
from emulator.conformance.node_session import SLOT_SYMBOLS
from nodes.amplification.block_hash import BlockHasher
from nodes.encryption.ciphers import Cipher, OneTimePad
from nodes.ldpc.code import load_code
from nodes.link.frame import FRAME_CODE_BITS, FrameCodec
from nodes.link.header import Header, SlotKind, encode_header, header_symbols
from nodes.link.loading import loading_for
from nodes.public import framing, records
from nodes.public.erasure import SYMBOL_BYTES, SymbolSource
from nodes.public.records import DataRecord, HintRecord
from nodes.randomness.shaping import constellation_at
from nodes.randomness.stream import Block, RandomSource
from nodes.reconciliation import reconciler_for
from nodes.runtime.config import AliceConfig, SharedKey
from nodes.runtime.secret_stream import SecretStream
from nodes.secrecy.key_length import KnownSnr

_RECORD_SYMBOLS = 3

Flaw = Literal[
    "",
    "block tag",
    "mac",
    "digest",
    "key reuse",
    "slips",
    "lost frames",
    "moved frames",
    "oddities",
]


@dataclass(frozen=True)
class Plan:
    name: str
    feature: str = ""
    message_bytes: int = 3000
    blocks: int = 1
    """That share the message's symbols equally."""
    spare_block: bool = False
    """Add repair symbols for the loss of any one block, and for a few frames of the seed."""
    codes: str = "short"
    levels: tuple[int, ...] = (160,)
    public_snrs_db: tuple[float, ...] = (20,)
    """Both are taken in turn, a slot each."""
    cipher: Cipher = OneTimePad()  # noqa: RUF009
    hash: Literal["toeplitz", "gf2n"] = "toeplitz"
    shared_key: SharedKey | None = None
    flaw: Flaw = ""

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def message(self) -> bytes:
        return hashlib.shake_128(self.name.encode()).digest(self.message_bytes)


@dataclass(frozen=True)
class AirSlot:
    samples: Samples
    snr: float
    """The least that the slot is meant for."""
    public_symbols: int
    block: int | None = None
    """In a random slot that lies wholly within one block, that block."""


class Sender:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._reconciler = reconciler_for(plan.codes)
        self._secrets = SecretStream(plan.name, "sender")
        self._source = RandomSource(self._secrets, self._reconciler.block_symbols)
        self._hasher = BlockHasher(
            AliceConfig(plan.name, hash=plan.hash, redundancy=0.01 * plan.spare_block)
        )
        self._codec = FrameCodec(load_code("public"))
        self._levels = itertools.cycle(plan.levels)
        self._snrs_db = itertools.cycle(plan.public_snrs_db)
        self._frames = self._position = 0
        self._bits = np.empty(0, np.uint8)
        digest = hashlib.sha256(plan.message + b"!" * (plan.flaw == "digest")).digest()
        self._symbols = SymbolSource(plan.message + digest)
        needed = self._symbols.source_symbols + 4 * plan.spare_block
        self.block_symbols = math.ceil(needed / plan.blocks)
        """Erasure-coded symbols under each block's key."""

    def slots(self) -> Iterator[AirSlot]:
        plan, skipped = self._plan, self._plan.flaw == "oddities"
        wanted = plan.blocks + plan.spare_block + skipped
        while wanted:
            slot, blocks = self._random_slot()
            yield slot
            for block in blocks:
                wanted -= 1
                if block.number >= skipped:
                    self._queue(self._bundle(block, block.number - skipped), block.number)
            while len(self._bits) > 3 * FRAME_CODE_BITS:  # leaves a frame open over random slots
                yield self._public_slot()
            if skipped:
                yield from self._odd_slots()
        end = self._frames * FRAME_CODE_BITS
        while self._position < end:
            yield self._public_slot()

    def _random_slot(self) -> tuple[AirSlot, list[Block]]:
        level, start = next(self._levels), self._source.position
        shape = constellation_at(level)
        head = encode_header(Header(SlotKind.RANDOM, level, start), shape.snr, SLOT_SYMBOLS)
        body, blocks = self._source.share(0, level, KnownSnr(0), SLOT_SYMBOLS - len(head))
        if self._plan.flaw == "slips":  # four points toward zero, which keeps the two low bits
            body.real[0] -= np.sign(body.real[0]) * 4 * shape.spacing / math.sqrt(2)
        within = None if blocks else start // self._reconciler.block_symbols
        return AirSlot(np.concatenate([head, body]), shape.snr, len(head), within), blocks

    def _bundle(self, block: Block, turn: int) -> list[bytes]:
        plan, cipher = self._plan, self._plan.cipher
        first, end = turn * self.block_symbols, (turn + 1) * self.block_symbols
        if not plan.spare_block:
            end = min(end, self._symbols.source_symbols)
        starts = range(first, end, _RECORD_SYMBOLS)
        stride = cipher.key_bytes(_RECORD_SYMBOLS * SYMBOL_BYTES) + 5 * (plan.flaw == "oddities")
        key, seed_offset, seeds = self._hasher.amplify(block, len(starts) * stride)
        hint = self._reconciler.disclose(block.indices, self._secrets.read(16))
        recipe = HintRecord(
            block.number,
            self._reconciler.id,
            block.start,
            self._hasher.family,
            seed_offset,
            len(key),
            _spoilt(hint) if plan.flaw == "block tag" else hint,
        )
        bundle = [*map(records.pack, seeds), records.pack(recipe)]
        if plan.flaw == "oddities":
            bundle.append(bytes([200, 0, 0, 5]) + b"later")
        for index, start in enumerate(starts):
            plain = self._symbols.symbols(start, min(_RECORD_SYMBOLS, end - start))
            offset = 0 if plan.flaw == "key reuse" else index * stride
            record = DataRecord(
                plan.message_bytes,
                0,
                start,
                block.number,
                offset,
                cipher.id,
                cipher.rekey_bytes,
                b"",
            )
            secret = key[offset : offset + cipher.key_bytes(len(plain))]
            sealed = cipher.seal(secret, record.head(), plain)
            if plan.flaw == "oddities":  # a bad copy first, which must not spend the key
                bundle.append(records.pack(replace(record, payload=_spoilt(sealed))))
            sealed = _spoilt(sealed) if plan.flaw == "mac" else sealed
            bundle.append(records.pack(replace(record, payload=sealed)))
        return bundle

    def _queue(self, bundle: list[bytes], block: int | None = None) -> None:
        plan = self._plan
        laid = framing.lay_out(bundle, plan.shared_key is not None)
        for index, frame in enumerate(laid):
            bits = self._codec.encode(framing.seal(frame, self._frames, plan.shared_key))
            if plan.flaw == "lost frames" and (block, index) in ((0, 2), (1, 0)):
                bits = np.unpackbits(np.frombuffer(self._secrets.read(len(bits) // 8), np.uint8))
            self._bits = np.concatenate([self._bits, bits])
            self._frames += 1

    def _public_slot(self) -> AirSlot:
        snr = 10 ** (next(self._snrs_db) / 10)
        loading, body = loading_for(snr), SLOT_SYMBOLS - (header_symbols(snr, SLOT_SYMBOLS) or 0)
        count = loading.code_bits(body)
        while len(self._bits) < count:
            self._queue([])
        position = self._position + 100 * FRAME_CODE_BITS * (self._plan.flaw == "moved frames")
        head = encode_header(Header(loading.kind, loading.parameter, position), snr, SLOT_SYMBOLS)
        samples = np.concatenate([head, loading.modulate(self._bits[:count], body)])
        self._bits, self._position = self._bits[count:], self._position + count
        return AirSlot(samples, snr, SLOT_SYMBOLS)

    def _odd_slots(self) -> Iterator[AirSlot]:
        """Silence, a total fade, and headers whose parameters are out of range."""
        silence = np.zeros(SLOT_SYMBOLS, np.complex64)
        yield AirSlot(silence, 10.0, 0)
        yield AirSlot(silence, 0.0, 0)
        for header in (Header(SlotKind.RANDOM, 500, 2**30), Header(SlotKind.DENSE, 5, 2**30)):
            head = encode_header(header, 100.0, SLOT_SYMBOLS)
            yield AirSlot(np.concatenate([head, silence[len(head) :]]), 100.0, SLOT_SYMBOLS)


def _spoilt(data: bytes) -> bytes:
    """With one bit of the tag at its end wrong."""
    return data[:-1] + bytes([data[-1] ^ 1])
