"""Alice's message, erasure-coded and then encrypted under one block's key after another."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from nodes.encryption.ciphers import Cipher
from nodes.encryption.key_store import BlockKey
from nodes.encryption.message import Layout
from nodes.public.erasure import SPARE_SYMBOLS, SYMBOL_BYTES, SymbolSource
from nodes.public.records import DataRecord

_BLOCK_COST_BYTES = 100_000
"""About the public data whose air time one block of randomness and its hint take."""


class _Group:
    """Counts a group's symbols until it would survive the loss of its largest block, and
    `redundancy` times its size besides."""

    def __init__(self, data: bytes, redundancy: float) -> None:
        self.source = SymbolSource(data)
        self.needed = self.block_limit = self.source.source_symbols
        self._protected = redundancy > 0
        if self._protected:
            self.needed = math.ceil(self.needed * (1 + redundancy)) + SPARE_SYMBOLS
            # A block's share is also sent again as repair. Under AES one key could cover all, and
            # this limit evens the cost of that repair with the cost of using more blocks.
            balanced = math.isqrt(len(data) * _BLOCK_COST_BYTES) // SYMBOL_BYTES
            self.block_limit = min(self.needed, balanced)
        self.sent = self._largest = 0

    @property
    def complete(self) -> bool:
        return self.sent >= self.needed + self._largest

    def allowance(self) -> int:
        """How many symbols the next block should carry, key permitting."""
        if self._protected and self.sent < self.needed:
            return self.block_limit
        return self.needed + self._largest - self.sent

    def close_block(self, symbols: int) -> None:
        if self._protected:
            self._largest = max(self._largest, symbols)


class Encryptor:
    def __init__(self, message: BinaryIO, cipher: Cipher, redundancy: float) -> None:
        self._message, self._cipher, self._redundancy = message, cipher, redundancy
        self._layout = Layout(message.seek(0, 2))
        message.seek(0)
        self._digest = hashlib.sha256()
        self.message_sha256 = ""
        self._number = 0
        self._group = self._read_group()

    @property
    def finished(self) -> bool:
        return self._number == self._layout.groups

    @property
    def share(self) -> float:
        """How much of the work is done, from 0 to 1."""
        within = 0 if self.finished else min(1, self._group.sent / self._group.needed)
        return (self._number + within) / self._layout.groups

    @property
    def block_limit_bits(self) -> int:
        """The most message that one block's key will be used for."""
        return 8 * SYMBOL_BYTES * self._group.block_limit

    @property
    def least_key_bytes(self) -> int:
        """A shorter key than this protects nothing."""
        return self._cipher.key_bytes(SYMBOL_BYTES)

    def encrypt(self, key: BlockKey) -> Iterator[tuple[str, DataRecord]]:
        """Records under this key, each with its purpose: `message` or `repair`."""
        while not self.finished:
            group = self._group
            first, end = group.sent, group.sent + group.allowance()
            while count := min(
                end - group.sent, self._cipher.record_bytes(key.left_bytes) // SYMBOL_BYTES
            ):
                source_left = group.source.source_symbols - group.sent
                count = min(count, source_left) if source_left > 0 else count
                yield "message" if source_left > 0 else "repair", self._seal(key, count)
            group.close_block(group.sent - first)
            if not group.complete:
                return
            self._number += 1
            if not self.finished:
                self._group = self._read_group()

    def _seal(self, key: BlockKey, count: int) -> DataRecord:
        group, cipher = self._group, self._cipher
        plain = group.source.symbols(group.sent, count)
        record = DataRecord(
            message_bytes=self._layout.message_bytes,
            group=self._number,
            first_symbol=group.sent,
            block=key.block,
            key_offset=key.spent_bytes,
            cipher=cipher.id,
            rekey_bytes=cipher.rekey_bytes,
            payload=b"",
        )
        group.sent += count
        secret = key.take(record.key_offset, cipher.key_bytes(len(plain)))
        return replace(record, payload=cipher.seal(secret, record.head(), plain))

    def _read_group(self) -> _Group:
        offset, size = self._layout.extent(self._number)
        wanted = min(size, self._layout.message_bytes - offset)
        data = self._message.read(wanted)
        if len(data) < wanted:
            raise OSError("the message file shrank while it was being sent")
        self._digest.update(data)
        if self._number == self._layout.groups - 1:
            data += self._digest.digest()
            self.message_sha256 = self._digest.hexdigest()
        return _Group(data, self._redundancy)
