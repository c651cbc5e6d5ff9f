"""The two ways for ciphertext to reach Bob: as public data, or as the next block's randomness."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nodes.encryption.ciphers import MAC_KEY_BYTES, TAG_BYTES, OneTimePad
from nodes.encryption.encryptor import Encryptor
from nodes.encryption.key_store import BlockKey
from nodes.encryption.spacing import Spacing, best_spacing
from nodes.link.pipe import FRAME_BYTES
from nodes.public.erasure import SYMBOL_BYTES
from nodes.public.records import CargoRecord, DataRecord, Record
from nodes.randomness import coder
from nodes.randomness.block import Block, Span
from nodes.randomness.stream import fresh_indices
from nodes.reconciliation import Reconciler
from nodes.reconciliation.coset import coset_of

RandomBytes = Callable[[int], bytes]

_WAITING_KEYS = 2
"""What a key's next block had no room for may wait for the one after, which evens out the fades."""
_NO_REPAIR = 2**60
"""With no repair, sharing costs nothing, as in an endless message."""
_HEAD_BYTES = 120
"""About what a block's records take besides its hint."""


@dataclass
class Delivery:
    """What became of ciphertext when a block ended."""

    records: list[tuple[str, Record]] = field(default_factory=list)
    """To publish after the block's hint, each with its purpose."""
    carried_bytes: Counter[int] = field(default_factory=Counter)
    """That rode in the block, by the block whose key they are under."""
    spent_bytes: dict[int, int] = field(default_factory=dict)
    """Of each key that was at hand, so far."""


class PublicRoute:
    """The paper's: blocks are fresh randomness, and a key's ciphertext follows its hint."""

    spacing = Spacing(own_slots=False, blocks_per_frame=1)
    ends_slot = False
    """Whether the block that was last delivered leaves the rest of its slot to no block."""
    loaded = False
    """Whether the open block holds ciphertext, so that Bob needs it even if it gives no key."""

    def __init__(
        self, encryptor: Encryptor, reconciler: Reconciler, fresh: RandomBytes, slot_symbols: int
    ) -> None:
        self.encryptor, self._reconciler, self._fresh = encryptor, reconciler, fresh
        self._blocks_per_slot = 2 * slot_symbols / reconciler.block_symbols

    @property
    def finished(self) -> bool:
        """Whether all the ciphertext is in whole blocks, or queued to be published."""
        return self.encryptor.finished and not self.loaded

    def draw(self, block: int, offset: int, span: Span) -> NDArray[np.uint16]:
        """The indices of a span, which starts so far into its block."""
        return fresh_indices(self._fresh, span.level, span.symbols)

    def excess_bits(self, block: Block) -> float:
        """log2 of the most by which `draw` makes any block likelier than P does."""
        return 0.0

    def as_sent(self, hint: bytes) -> bytes:
        return hint

    def deliver(self, block: Block, key: BlockKey) -> Delivery:
        self.encryptor.cover.begin_block(block.number, block.number, block.number)
        records: list[tuple[str, Record]] = list(self.encryptor.encrypt(key, block.number))
        return Delivery(records, spent_bytes={key.block: key.spent_bytes})

    def owed_bits(self, level: int, symbols: int, message_bits: float) -> float:
        """The public data that a random slot gives rise to."""
        reconciler = self._reconciler
        return message_bits + 8 * reconciler.hint_bytes * symbols / reconciler.block_symbols


@dataclass
class _Loading:
    """A record that is on its way into the open block."""

    key: BlockKey
    head: DataRecord
    plain: bytes
    text: bytes
    offset: int
    """Among the bytes that the block carries."""
    loaded_bytes: int = 0


class EmbeddedRoute(PublicRoute):
    """One-time-padded bytes are uniform, so they can draw the symbols of a later block.

    Only text and no head goes in, only under the keys of earlier blocks, and each byte only once.
    All that is decided here follows from lengths and levels, and never from a symbol.
    """

    def __init__(
        self, encryptor: Encryptor, reconciler: Reconciler, fresh: RandomBytes, slot_symbols: int
    ) -> None:
        super().__init__(encryptor, reconciler, fresh, slot_symbols)
        self._coset, self._pad = coset_of(reconciler), OneTimePad()
        self._hint_bytes = self._coset.hint_bytes + _HEAD_BYTES
        self._planned = False
        self._keys: deque[BlockKey] = deque()
        self._published: deque[int] = deque()  # the blocks that may share the next one's frame
        self._slot = self._first_in_slot = -1
        self._overflow_share = 0.0  # of recent blocks, those that left ciphertext to publish
        self._low_bits = np.empty(0, np.uint8)
        self._block, self._delivery = 0, Delivery()
        self._loading: _Loading | None = None

    def draw(self, block: int, offset: int, span: Span) -> NDArray[np.uint16]:
        if span.slot != self._slot:
            self._slot, self._first_in_slot = span.slot, block
        if not offset:
            self._begin(block)
        data = self._load(coder.capacity_bytes(span.level, span.symbols))
        data += self._fresh(coder.supply_bytes(span.level, span.symbols) - len(data))
        return coder.shape(data, span.level, self._low_bits[offset : offset + span.symbols])

    def excess_bits(self, block: Block) -> float:
        return coder.excess_bits(block.levels)

    def as_sent(self, hint: bytes) -> bytes:
        return self._coset.shorten(hint)

    def deliver(self, block: Block, key: BlockKey) -> Delivery:
        self._seal()
        self.loaded = False
        encryptor, delivery, keys = self.encryptor, self._delivery, self._keys
        is_first = not self._planned
        if key.left_bytes:
            self._plan(key.left_bytes)
            keys.append(key)
        at_hand = list(keys)
        # Near the end, waiting for a carrier would cost a whole block more.
        room = sum(map(_symbols_under, keys))
        ending = encryptor.in_last_group and room >= encryptor.cover.useful(key.block, key.block)
        overflowed = False
        while len(keys) > (0 if ending else _WAITING_KEYS):
            records = list(encryptor.encrypt(keys.popleft(), block.number))
            delivery.records += records
            overflowed |= bool(records)
        self._overflow_share += (overflowed - self._overflow_share) / 8
        # To lose the next block is to lose the first key, so those two may as well share a slot.
        self.ends_slot = self.spacing.own_slots and not (is_first and keys)
        self._published.append(block.number)
        while len(self._published) >= self.spacing.blocks_per_frame:
            self._published.popleft()
        delivery.spent_bytes = {each.block: each.spent_bytes for each in at_hand}
        return delivery

    def owed_bits(self, level: int, symbols: int, message_bits: float) -> float:
        hint_bytes = max(self._hint_bytes, FRAME_BYTES / self.spacing.blocks_per_frame)
        owed_bits = 8 * hint_bytes * symbols / self._reconciler.block_symbols
        surplus_bits = message_bits - 8 * coder.capacity_bytes(level, symbols)
        return max(0.0, owed_bits + self._overflow_share * surplus_bits)

    def _plan(self, key_bytes: int) -> None:
        if not self._planned:
            encryptor, self._planned = self.encryptor, True
            group_bytes = encryptor.layout.extent(0)[1] if encryptor.redundancy else _NO_REPAIR
            self.spacing = best_spacing(
                group_bytes, key_bytes, self._hint_bytes, self._blocks_per_slot
            )

    def _begin(self, block: int) -> None:
        self._block, self._delivery = block, Delivery()
        self._low_bits = self._coset.draw(self._fresh)
        lost_with = min([self._first_in_slot, *self._published])
        oldest_key = self._keys[0].block if self._keys else block
        self.encryptor.cover.begin_block(block, lost_with, oldest_key)

    def _load(self, size_bytes: int) -> bytes:
        """The next ciphertext: so much, or all that there is."""
        data = b""
        while len(data) < size_bytes and (loading := self._loading or self._next_record()):
            start = loading.loaded_bytes
            piece = loading.text[start : start + size_bytes - len(data)]
            data, loading.loaded_bytes, self.loaded = data + piece, start + len(piece), True
            if loading.loaded_bytes == len(loading.text):
                self._seal()
        return data

    def _next_record(self) -> _Loading | None:
        encryptor, offset = self.encryptor, self._delivery.carried_bytes.total()
        for key in () if encryptor.finished else self._keys:
            if count := min(_symbols_under(key), encryptor.cover.useful(key.block, self._block)):
                head, plain = encryptor.next_symbols(key, count)
                secret = key.peek(key.spent_bytes, self._pad.key_bytes(len(plain))) or b""
                text = self._pad.text(secret, plain)
                self._loading = _Loading(key, head, plain, text, offset)
                break
        return self._loading

    def _seal(self) -> None:
        """Close the record at what has been loaded. Of a symbol that went in only in part, the
        pad is spent, and the plaintext goes again under other key."""
        if not (loading := self._loading):
            return
        self._loading, key, head = None, loading.key, loading.head
        secret = key.take(head.key_offset, self._pad.key_bytes(loading.loaded_bytes))
        self._delivery.carried_bytes[key.block] += loading.loaded_bytes
        if count := loading.loaded_bytes // SYMBOL_BYTES:
            size = count * SYMBOL_BYTES
            sealed = self._pad.seal(
                secret[: MAC_KEY_BYTES + size], head.head(), loading.plain[:size]
            )
            record = CargoRecord.of(head, self._block, loading.offset, size, sealed[-TAG_BYTES:])
            self._delivery.records.append(("hints", record))
            self.encryptor.count_sent(key, self._block, count)


def _symbols_under(key: BlockKey) -> int:
    return max(0, key.left_bytes - MAC_KEY_BYTES) // SYMBOL_BYTES
