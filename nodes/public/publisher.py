"""Alice's queue of public data, from records to the samples of a public slot."""

from collections import Counter, deque
from collections.abc import Iterable

from channel.frames import Samples
from nodes.link.pipe import FRAME_BYTES, FRAME_CODE_BITS, FrameSender, slot_code_bits
from nodes.public import framing, records
from nodes.public.records import Record
from nodes.runtime.config import SharedKey


def payload_bits(code_bits: int) -> int:
    return -(-code_bits * 8 * FRAME_BYTES // FRAME_CODE_BITS)


class Publisher:
    def __init__(self, shared_key: SharedKey | None) -> None:
        self._shared_key = shared_key
        self._sender = FrameSender()
        self._waiting: deque[bytes] = deque()
        self._last_useful = 0  # the stream position at which the queued records end
        self.frames_sealed = 0
        self.bytes_by_purpose: Counter[str] = Counter()

    @property
    def backlog_bits(self) -> int:
        return payload_bits(max(0, self._last_useful - self._sender.position))

    @property
    def bits_sent(self) -> int:
        return payload_bits(self._sender.position)

    def queue(self, bundle: Iterable[tuple[str, Record]]) -> None:
        """Queue one block's (purpose, record) pairs. They get frames of their own, so losing a
        frame costs no more than losing a block."""
        packed = []
        for purpose, record in bundle:
            packed.append(records.pack(record))
            self.bytes_by_purpose[purpose] += len(packed[-1])
        self._lay_out(packed)
        self._last_useful = (self.frames_sealed + len(self._waiting)) * FRAME_CODE_BITS

    def send(self, bob_snr: float, slot_symbols: int) -> Samples:
        """A whole public slot, filled up with empty frames if the queue runs dry."""
        while self._sender.backlog_code_bits < slot_code_bits(bob_snr, slot_symbols):
            if not self._waiting:
                self._lay_out([])
            frame = framing.seal(self._waiting.popleft(), self.frames_sealed, self._shared_key)
            self._sender.push(frame)
            self.frames_sealed += 1
        return self._sender.slot(bob_snr, slot_symbols)

    def _lay_out(self, packed: list[bytes]) -> None:
        authenticated = self._shared_key is not None
        frames = framing.lay_out(packed, authenticated)
        self._waiting.extend(frames)
        room = framing.room_bytes(authenticated)
        self.bytes_by_purpose["framing"] += len(frames) * (FRAME_BYTES - room)
        self.bytes_by_purpose["padding"] += len(frames) * room - sum(map(len, packed))
