"""Alice's noiseless samples, read layer by layer. Each layer fails at her first mistake in it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from channel.frames import Csi, ProtocolError, Samples, Transmit, unpack_samples
from emulator.conformance.bench import Failure, require
from emulator.conformance.program import SLOT_SYMBOLS
from nodes.amplification import Family, extract, seed_bytes
from nodes.amplification.block_hash import block_bits
from nodes.amplification.hash_seed import SeedStore
from nodes.ldpc.code import load_code
from nodes.link.frame import FRAME_CODE_BITS, FrameCodec
from nodes.link.header import FORMATS, POSITION_BITS, Header, HeaderFormat, SlotKind, decode_header
from nodes.link.loading import Loading
from nodes.public import framing, records
from nodes.public.records import DataRecord, HintRecord, Record, SeedRecord
from nodes.randomness.shaping import MAX_LEVEL, constellation_at
from nodes.receiver import NOISELESS
from nodes.reconciliation import reconciler_for
from nodes.runtime.config import AliceConfig

_TOLERANCE = 1e-4
_NO_START = 0x7FFF


@dataclass(frozen=True)
class Slot:
    sent: Transmit
    csi: Csi
    header: Header
    format: HeaderFormat
    body: Samples


@dataclass(frozen=True)
class Placed:
    record: Record
    frames: range


@dataclass(frozen=True)
class KeyedBlock:
    hint: HintRecord
    indices: NDArray[np.uint16]
    spans: list[tuple[Slot, int]]
    """Each slot that gave to it, and how many real symbols."""
    seed: bytes
    key: bytes


class Reading:
    def __init__(
        self, config: AliceConfig, message: bytes, csi: list[Csi], sent: list[Transmit], done: bool
    ) -> None:
        self.config, self.message, self.sent, self.done = config, message, sent, done
        self._csi = csi

    @cached_property
    def samples(self) -> dict[int, Samples]:
        """Of the slots that are not idle."""
        found = {}
        for number, sent in enumerate(self.sent):
            try:
                samples = unpack_samples(sent.samples, 0 if sent.kind == "idle" else SLOT_SYMBOLS)
            except ProtocolError as error:
                raise Failure(f"in {sent.kind} slot {number}, {error} (F6)") from None
            if len(samples):
                found[number] = samples
        return found

    @cached_property
    def slots(self) -> list[Slot]:
        slots = []
        for number, samples in self.samples.items():
            found = decode_header(samples, NOISELESS)
            if found is None:
                raise Failure(f"slot {number} has no header of any format with a right CRC (H1)")
            header, length = found
            shape = next(each for each in FORMATS if each.symbols == length)
            word = (header.kind << 9 | header.parameter) << POSITION_BITS | header.position
            _require_close(samples[:length], shape.encode(word), f"slot {number}'s header", "H3")
            slots.append(
                Slot(self.sent[number], self._csi[number], header, shape, samples[length:])
            )
        return slots

    @cached_property
    def stream(self) -> list[tuple[Slot, NDArray[np.uint16]]]:
        """Each RANDOM slot with its indices."""
        stream, position = [], 0
        for slot in (each for each in self.slots if each.header.kind is SlotKind.RANDOM):
            where, level = f"random slot {slot.csi.slot}", slot.header.parameter
            require(level <= MAX_LEVEL, f"{where} has the level {level} (X1)")
            require(
                slot.header.position >= position,
                f"{where} has the position {slot.header.position}, before {position} (X3)",
            )
            shape, reals = constellation_at(level), slot.body.view(np.float32).astype(float)
            nearest = np.rint((reals * math.sqrt(2) - shape.points[0]) / shape.spacing)
            indices = nearest.clip(0, shape.size - 1).astype(np.uint16)
            points = (shape.points[indices] / math.sqrt(2)).view(complex)
            _require_close(slot.body, points, f"the body of {where}, at level {level},", "X3")
            stream.append((slot, indices))
            position = slot.header.position + len(indices)
        return stream

    @cached_property
    def frames(self) -> list[bytes]:
        return list(self.numbered_frames.values())

    @cached_property
    def numbered_frames(self) -> dict[int, bytes]:
        """The payloads of the public frames that were sent to their last bit."""
        stream, position = [np.empty(0, np.uint8)], 0
        runs = {0: stream}  # of frames with no number skipped, by the first's
        for slot in (each for each in self.slots if each.header.kind is not SlotKind.RANDOM):
            header, where = slot.header, f"public slot {slot.csi.slot}"
            loading = Loading(header.kind, header.parameter)
            mapping = f"{header.kind.name} with p = {header.parameter}"
            rule = "M2" if header.kind is SlotKind.DENSE else "M3"
            require(loading.valid, f"{where} is {mapping}, which is out of range ({rule})")
            first, offset = divmod(header.position, FRAME_CODE_BITS)
            if self.config.shared_key and header.position > position and not offset:
                stream, position = runs.setdefault(first, []), header.position
            require(
                header.position == position,
                f"{where} has the position {header.position}, not {position} (L4)",
            )
            bits = (loading.demodulate(slot.body, NOISELESS) < 1).astype(np.uint8)
            exact = loading.modulate(bits, len(slot.body))
            _require_close(slot.body, exact, f"the body of {where}, {mapping},", rule)
            stream.append(bits)
            position += len(bits)
        whole: dict[int, NDArray[np.uint8]] = {}
        for first, stream in runs.items():
            bits = np.concatenate(stream)
            bits = bits[: len(bits) - len(bits) % FRAME_CODE_BITS]
            whole.update(enumerate(bits.reshape(-1, FRAME_CODE_BITS), first))
        codec, payloads = FrameCodec(load_code("public")), {}
        for number, bits in whole.items():
            payload = codec.decode(np.where(bits, 1e-3, 1e3).astype(np.float32))
            if payload is None:
                raise Failure(f"public frame {number} has a wrong CRC-32 or bit order (L1, L3)")
            wrong = np.count_nonzero(codec.encode(payload) != bits)
            require(not wrong, f"public frame {number} has {wrong} wrong code bits (L2)")
            payloads[number] = payload
        return payloads

    @cached_property
    def records(self) -> list[Placed]:
        keyed = self.config.shared_key is not None
        room = framing.room_bytes(keyed)
        data = b"".join(frame[2 : 2 + room] for frame in self.frames)
        placed, offset = [], 0
        starts: dict[int, int] = {}
        while offset < len(data):
            number = offset // room
            if not data[offset]:
                offset = (number + 1) * room
                continue
            starts.setdefault(number, offset % room)
            size = records.packed_size(data[offset : offset + records.PREFIX_BYTES])
            where = f"the record of type {data[offset]} at byte {offset % room} of frame {number}"
            require(size <= records.MAX_RECORD_BYTES, f"{where} claims {size} bytes (R2)")
            if offset + size > len(data):
                require(not self.done, f"{where} was unfinished when she sent done (A4)")
                break
            record = records.parse(data[offset : offset + size])
            if record is None:
                raise Failure(f"{where} is of no known type, or shorter than its head (R2)")
            offset += size
            placed.append(Placed(record, range(number, (offset - 1) // room + 1)))
        for number, frame in enumerate(self.frames):
            right = (starts.get(number, _NO_START) | keyed << 15).to_bytes(2)
            require(
                frame[:2] == right,
                f"public frame {number} starts with {frame[:2].hex()}, not {right.hex()} (R1)",
            )
        return placed

    @cached_property
    def data(self) -> list[DataRecord]:
        return [each.record for each in self.records if isinstance(each.record, DataRecord)]

    @cached_property
    def blocks(self) -> dict[int, KeyedBlock]:
        """The blocks that have a hint, with the keys that the protocol gives them."""
        seeds, latest, end = SeedStore(), -1, 0
        blocks = {}
        for record in (each.record for each in self.records):
            if isinstance(record, SeedRecord):
                seeds.add(record)
            elif isinstance(record, DataRecord):
                require(
                    record.block == latest,
                    f"a DATA record of block {record.block} does not follow that block's HINT (R5)",
                )
            elif isinstance(record, HintRecord):
                where = f"the HINT of block {record.block}"
                require(record.block > latest, f"{where} follows that of block {latest} (R5)")
                require(record.start >= end, f"{where} takes symbols of the block before (X6)")
                latest, blocks[record.block] = record.block, self._keyed(record, seeds, where)
                end = record.start + len(blocks[latest].indices)
        return blocks

    def _keyed(self, hint: HintRecord, seeds: SeedStore, where: str) -> KeyedBlock:
        reconciler = reconciler_for(self.config.codes)
        family = Family.TOEPLITZ if self.config.hash == "toeplitz" else Family.FIELD
        require(hint.code_set == reconciler.id, f"{where} names code set {hint.code_set} (A4)")
        require(hint.family == family, f"{where} names hash family {hint.family} (A4)")
        end = hint.start + reconciler.block_symbols
        parts = [
            (slot, indices[max(0, hint.start - start) : end - start])
            for slot, indices in self.stream
            if hint.start - len(indices) < (start := slot.header.position) < end
        ]
        spans = [(slot, len(part)) for slot, part in parts]
        count = sum(size for _, size in spans)
        require(count == end - hint.start, f"only {count} symbols were sent for {where} (X6)")
        indices = np.concatenate([part for _, part in parts])
        bits = block_bits(indices, ((slot.header.parameter, size) for slot, size in spans))
        key_bits = 8 * hint.key_bytes
        require(0 < key_bits <= len(bits), f"{where} hashes {len(bits)} bits to {key_bits} (K1)")
        size = seed_bytes(family, len(bits), key_bits)
        seed = seeds.get(hint.seed_offset, size)
        if seed is None:
            raise Failure(f"{where} came without {size} seed bytes from {hint.seed_offset} on (K2)")
        return KeyedBlock(hint, indices, spans, seed, extract(family, bits, seed, key_bits))


def _require_close(sent: Samples, exact: NDArray[np.complexfloating], what: str, rule: str) -> None:
    if len(wrong := np.flatnonzero(np.abs(sent - exact) > _TOLERANCE)):
        at = wrong[0]
        raise Failure(f"{what} has {sent[at]:.5f} at symbol {at}, not {exact[at]:.5f} ({rule})")
