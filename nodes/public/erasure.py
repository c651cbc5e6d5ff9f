"""The erasure code: systematic RaptorQ (RFC 6330), one source block of 256-byte symbols.

The first K symbols are the data itself, and any K + 2 symbols recover it but for a chance of 1e-6.
"""

import raptorq

SYMBOL_BYTES = 256
SPARE_SYMBOLS = 2
MAX_OBJECT_BYTES = 4 * 2**20
_ID_BYTES = 4
_MAX_SYMBOL_ID = 2**20


def symbols_in(size_bytes: int) -> int:
    return -(-size_bytes // SYMBOL_BYTES)


class SymbolSource:
    def __init__(self, data: bytes) -> None:
        self.source_symbols = symbols_in(len(data))
        self._symbols = data.ljust(self.source_symbols * SYMBOL_BYTES, b"\0")

    def symbols(self, first: int, count: int) -> bytes:
        if (first + count) * SYMBOL_BYTES > len(self._symbols):
            source = self._symbols[: self.source_symbols * SYMBOL_BYTES]
            repair = 2 * (first + count - self.source_symbols) + self.source_symbols // 8
            encoder = raptorq.Encoder.with_defaults(source, SYMBOL_BYTES)
            self._symbols = b"".join(p[_ID_BYTES:] for p in encoder.get_encoded_packets(repair))
        return self._symbols[first * SYMBOL_BYTES : (first + count) * SYMBOL_BYTES]


class SymbolSink:
    def __init__(self, size_bytes: int) -> None:
        self.size_bytes = size_bytes
        self._needed = symbols_in(size_bytes)
        self._symbols: dict[int, bytes] = {}

    def add(self, first: int, symbols: bytes) -> bytes | None:
        """Take consecutive symbols. Returns the data once there are enough."""
        for index in range(min(len(symbols) // SYMBOL_BYTES, _MAX_SYMBOL_ID - first)):
            start = index * SYMBOL_BYTES
            self._symbols.setdefault(first + index, symbols[start : start + SYMBOL_BYTES])
        if len(self._symbols) < self._needed:
            return None
        if all(number in self._symbols for number in range(self._needed)):
            return b"".join(map(self._symbols.__getitem__, range(self._needed)))[: self.size_bytes]
        decoder = raptorq.Decoder.with_defaults(self._needed * SYMBOL_BYTES, SYMBOL_BYTES)
        for number, symbol in self._symbols.items():
            if data := decoder.decode(number.to_bytes(_ID_BYTES) + symbol):
                return bytes(data[: self.size_bytes])
        return None

    def fragments(self) -> list[tuple[int, bytes]]:
        """The stretches of the data that arrived as they are, each with its offset."""
        runs: list[tuple[int, bytearray]] = []
        for number in sorted(n for n in self._symbols if n < self._needed):
            if not runs or runs[-1][0] + len(runs[-1][1]) != number * SYMBOL_BYTES:
                runs.append((number * SYMBOL_BYTES, bytearray()))
            runs[-1][1].extend(self._symbols[number])
        return [(offset, bytes(run[: self.size_bytes - offset])) for offset, run in runs]
