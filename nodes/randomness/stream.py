"""One endless stream of shaped real symbols, cut into blocks.

A complex sample carries two real symbols as (a + jb)/√2, so each meets the slot's own SNR.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from channel.frames import Samples
from nodes.randomness.block import Belief, Block, Span
from nodes.randomness.shaping import constellation_at
from nodes.runtime.secret_stream import SecretStream

MAX_POOLED_SYMBOLS = 2**24


class RandomSource:
    """Alice's end."""

    def __init__(self, stream: SecretStream, block_symbols: int) -> None:
        self._stream, self._block_symbols = stream, block_symbols
        self._spans: list[Span] = []
        self._indices: list[NDArray[np.uint16]] = []
        self.position = 0

    @property
    def block_fill(self) -> float:
        return self.position % self._block_symbols / self._block_symbols

    def share(self, slot: int, level: int, eve: Belief, count: int) -> tuple[Samples, list[Block]]:
        """`count` complex samples to send, and the blocks that they complete."""
        constellation = constellation_at(level)
        indices = constellation.draw(np.frombuffer(self._stream.read(16 * count), "<u8"))
        amplitudes = (constellation.points / math.sqrt(2)).astype(np.float32)
        samples = amplitudes[indices].view(np.complex64)
        blocks = []
        while len(indices):
            number, filled = divmod(self.position, self._block_symbols)
            taken, indices = np.split(indices, [self._block_symbols - filled])
            self._spans.append(Span(slot, level, len(taken), eve))
            self._indices.append(taken)
            self.position += len(taken)
            if self.position % self._block_symbols == 0:
                start = self.position - self._block_symbols
                blocks.append(Block(number, start, self._spans, np.concatenate(self._indices)))
                self._spans, self._indices = [], []
        return samples, blocks


@dataclass(frozen=True)
class Heard:
    """Consecutive real symbols of one slot: constellation points plus noise."""

    start: int
    level: int
    samples: NDArray[np.float32]
    noise_variance: float

    @property
    def end(self) -> int:
        return self.start + len(self.samples)

    def between(self, start: int, end: int) -> "Heard":
        start = max(start, self.start)
        samples = self.samples[start - self.start : end - self.start]
        return Heard(start, self.level, samples, self.noise_variance)


class SamplePool:
    """A receiver's end: holds samples, by position, until a hint says which make a block."""

    def __init__(self) -> None:
        self._heard: list[Heard] = []
        self._symbols = 0
        self._floor = 0

    def add(self, start: int, level: int, equalised: Samples, noise_variance: float) -> bool:
        """False, with nothing kept, if these positions were heard before."""
        heard = Heard(start, level, equalised.view(np.float32) * math.sqrt(2), noise_variance)
        place = bisect.bisect_right(self._heard, start, key=lambda each: each.end)
        if start < self._floor or (
            place < len(self._heard) and self._heard[place].start < heard.end
        ):
            return False
        self._heard.insert(place, heard)
        self._symbols += len(heard.samples)
        while self._symbols > MAX_POOLED_SYMBOLS:
            self._symbols -= len(self._heard.pop(0).samples)
        return True

    def take(self, start: int, count: int) -> list[Heard] | None:
        """A block's samples, or None if any is missing. All up to its end are then forgotten."""
        end = start + count
        found = [h.between(start, end) for h in self._heard if h.start < end and h.end > start]
        self._heard = [each.between(end, each.end) for each in self._heard if each.end > end]
        self._symbols = sum(len(each.samples) for each in self._heard)
        self._floor = max(self._floor, end)
        return found if sum(len(each.samples) for each in found) == count else None
