"""Alice's choice, slot by slot, between sharing randomness and sending public data."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np

MAX_BACKLOG_BITS = 8_000_000
"""With more than this waiting to be sent, no policy shares randomness. That bounds Alice's queue,
and the samples that Bob must hold until their hints arrive."""


@dataclass(frozen=True)
class Prospect:
    """What one slot could do."""

    secrecy_capacity: float
    bob_capacity: float
    message_bits: float
    """That its key would protect, if it carried randomness. Zero if it would make no key."""
    hint_bits: float
    """That would then have to be disclosed."""
    public_bits: float
    """That it could carry instead."""
    block_share: float
    """The part of a block that it would fill."""


class Policy(Protocol):
    def shares_randomness(self, slot: Prospect, backlog_bits: int, block_fill: float) -> bool:
        """`backlog_bits` wait to be sent, and the open block is `block_fill` (0 to 1) full."""


@dataclass(frozen=True)
class ThresholdPolicy:
    """The paper's rule: C_s and C_M both reach fixed thresholds, in bits a complex symbol."""

    secrecy_threshold: float
    capacity_threshold: float

    def shares_randomness(self, slot: Prospect, backlog_bits: int, block_fill: float) -> bool:
        return (
            slot.message_bits > 0
            and slot.secrecy_capacity >= self.secrecy_threshold
            and slot.bob_capacity >= self.capacity_threshold
        )


class AdaptivePolicy:
    """Gives randomness the best slots, and as many as the others can carry the public data for.

    Maximising message bits under that balance ranks slots by message / (hint + public) bits. Recent
    slots show where in that ranking the balance lies, and the backlog's distance from a target of
    about two blocks' worth shifts the cut. Slots that tie, as with no fading, take turns.
    """

    _HISTORY, _REFRESH = 1024, 16
    _TARGET_BLOCKS, _SETTLE_BLOCKS = 2.0, 24.0

    def __init__(self) -> None:
        self._history: deque[tuple[float, float, float]] = deque(maxlen=self._HISTORY)
        self._seen = 0
        self._turn = 0.0

    def shares_randomness(self, slot: Prospect, backlog_bits: int, block_fill: float) -> bool:
        score = slot.message_bits / (slot.hint_bits + slot.public_bits)
        self._history.append((-score, slot.message_bits + slot.hint_bits, slot.public_bits))
        self._seen += 1
        if self._seen < 4 * self._REFRESH or self._seen % self._REFRESH == 0:
            self._rank()
        if slot.message_bits <= 0:
            return False
        block_bits = self._typical_cost / slot.block_share
        target_bits = self._TARGET_BLOCKS * max(block_bits, self._typical_cost)
        settle_slots = self._SETTLE_BLOCKS * max(1.0, 1 / slot.block_share)
        wanted_growth = (target_bits - backlog_bits - block_fill * block_bits) / settle_slots
        cut = float(np.interp(wanted_growth, self._growth, np.arange(len(self._growth))))
        if cut >= len(self._growth) - 1:
            return True
        # A slot gives up only as much public data as there is to send.
        score = slot.message_bits / (slot.hint_bits + min(slot.public_bits, backlog_bits))
        better = int(np.searchsorted(self._ranking, -score, side="left"))
        tied = max(1, int(np.searchsorted(self._ranking, -score, side="right")) - better)
        if better + tied <= cut or not (backlog_bits or better):
            return True
        if better >= cut:
            return False
        self._turn += (cut - better) / tied
        taken = self._turn >= 0.5
        self._turn -= taken
        return taken

    def _rank(self) -> None:
        """Sort recent slots, best first, and find the backlog's growth a slot for each cut."""
        history = np.array(self._history)
        ranking, cost, public = history[np.argsort(history[:, 0], kind="stable")].T
        useful = int(np.count_nonzero(ranking))
        swing = np.cumsum(np.concatenate(([0.0], (cost + public)[:useful])))
        self._ranking = ranking[:useful]
        self._growth = (swing - public.sum()) / len(history)
        balanced = max(1, min(useful, int(np.searchsorted(self._growth, 0.0))))
        self._typical_cost = float(cost[:balanced].mean())
