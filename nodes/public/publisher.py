"""Alice's queue of public data, from records to the samples of a public slot."""

import contextlib
from collections import Counter, deque
from collections.abc import Iterable

from channel.frames import Samples
from nodes.link.pipe import FRAME_BYTES, FRAME_CODE_BITS, FrameSender, slot_code_bits
from nodes.public import authentication, framing, records
from nodes.public.records import BindRecord, HintRecord, Record
from nodes.randomness.block import Block
from nodes.runtime.config import SharedKey

_FIRST_RESERVE = 16
"""Frame numbers to skip for their keys. Each later skip doubles the total."""
_MOST_CODE_BITS_PER_SYMBOL = 24


def payload_bits(code_bits: int) -> int:
    return -(-code_bits * 8 * FRAME_BYTES // FRAME_CODE_BITS)


class Publisher:
    def __init__(self, shared_key: SharedKey | None, slot_symbols: int) -> None:
        self._shared_key, self._slot_symbols = shared_key, slot_symbols
        self._sender = FrameSender()
        self._waiting: deque[tuple[int, bytes]] = deque()  # frames of records, with their numbers
        self._next_number = 0  # the first that is not sealed, waiting or skipped
        self._sealed = 0  # the number after that of the last frame sealed
        self._last_useful = 0  # the stream position at which the sealed records end
        self._skipped_code_bits = 0
        self._reserve = range(0)
        self._blocks_bound = 0
        self.shared_key_bytes = 0
        """Of the pre-shared key, up to the last that a slot has used."""
        self.bytes_by_purpose: Counter[str] = Counter()

    @property
    def backlog_bits(self) -> int:
        unsent = self._last_useful - self._sender.position
        if self._waiting and self._waiting[0][0] == self._sealed:
            unsent = self._sender.backlog_code_bits
        return payload_bits(max(0, unsent) + len(self._waiting) * FRAME_CODE_BITS)

    @property
    def bits_sent(self) -> int:
        return payload_bits(self._sender.position - self._skipped_code_bits)

    @property
    def stream_end(self) -> int:
        """The position in the stream of code bits at which all that is queued ends."""
        return self._next_number * FRAME_CODE_BITS

    def bound(self, hint: HintRecord, block: Block) -> list[tuple[str, Record]]:
        """The HINT to queue, after a BIND if there is a pre-shared key.

        This may skip frame numbers, so no record may be part-way into a frame at the time.
        """
        if not self._shared_key:
            return [("hints", hint)]
        spans = ((span.level, span.symbols) for span in block.spans)
        statement = authentication.block_statement(hint, block.indices, spans)
        number, tag = self._reserved_number(), bytes(authentication.TAG_BYTES)
        # Its frame has a higher number, so without key for this tag the record is never sent.
        with contextlib.suppress(authentication.SharedKeyExhausted):
            tag = authentication.frame_tag(self._shared_key, number, statement)
        return [("hints", BindRecord(number, tag)), ("hints", hint)]

    def queue(self, bundle: Iterable[tuple[str, Record]]) -> None:
        """Queue one block's (purpose, record) pairs. They get frames of their own, so losing a
        frame costs no more than losing a block."""
        packed = []
        for purpose, record in bundle:
            packed.append(records.pack(record))
            self.bytes_by_purpose[purpose] += len(packed[-1])
        for frame in self._lay_out(packed):
            self._waiting.append((self._next_number, frame))
            self._next_number += 1

    def send(self, bob_snr: float) -> Samples:
        """A whole public slot, filled with empty frames if the queue runs dry or skips numbers."""
        waiting = self._waiting
        if waiting and waiting[0][0] > self._sealed and self._sender.position >= self._last_useful:
            self._skip_to(waiting[0][0])
        while self._sender.backlog_code_bits < slot_code_bits(bob_snr, self._slot_symbols):
            if waiting and waiting[0][0] == self._sealed:
                self._seal(waiting[0][1])
                waiting.popleft()
                self._last_useful = self._sealed * FRAME_CODE_BITS
            else:
                self._seal(self._lay_out([])[0])
        if self._shared_key:
            self.shared_key_bytes = authentication.KEY_BYTES * self._sealed
        return self._sender.slot(bob_snr, self._slot_symbols)

    def _reserved_number(self) -> int:
        """A frame number that is never sent, so that its key is free for a block."""
        if not self._reserve:
            first = self._next_number
            if first:  # leave numbers for the empty frames that end the slot before the skip
                first += -(-self._slot_symbols * _MOST_CODE_BITS_PER_SYMBOL // FRAME_CODE_BITS)
            self._reserve = range(first, first + max(_FIRST_RESERVE, self._blocks_bound))
            self._next_number = self._reserve.stop
        self._blocks_bound += 1
        number, self._reserve = self._reserve[0], self._reserve[1:]
        return number

    def _skip_to(self, number: int) -> None:
        self._skipped_code_bits += number * FRAME_CODE_BITS - self._sender.position
        self._sender, self._sealed = FrameSender(), number
        self._sender.position = number * FRAME_CODE_BITS

    def _seal(self, frame: bytes) -> None:
        self._sender.push(framing.seal(frame, self._sealed, self._shared_key))
        self._sealed += 1
        self._next_number = max(self._next_number, self._sealed)

    def _lay_out(self, packed: list[bytes]) -> list[bytes]:
        authenticated = self._shared_key is not None
        frames = framing.lay_out(packed, authenticated)
        room = framing.room_bytes(authenticated)
        self.bytes_by_purpose["framing"] += len(frames) * (FRAME_BYTES - room)
        self.bytes_by_purpose["padding"] += len(frames) * room - sum(map(len, packed))
        return frames
