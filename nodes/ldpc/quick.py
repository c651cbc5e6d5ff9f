"""A first try at a block: layered decoding on 8-bit log-likelihood ratios, 32 checks at a time.

It needs about a tenth more sweeps than `Decoder`, at a fraction of the cost for each. It is not
exact, so callers verify what it finds, and turn to `Decoder` when that fails.

A check combines magnitudes by a ⊞ b = min(a, b) − f(|a − b|) + f(a + b), f(x) = ln(1 + e^−x). Its
two least sure bits each hear the ⊞ of the other bits, and the rest hear the ⊞ of all. A posterior
that saturates stays as it is: what its checks have added to it is no longer known.

A bit of degree 1, a leaf, only ever tells its check what the channel said. So it takes no part in
the sweeps, and is set from its check once the checks without a leaf hold.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nodes.ldpc.byte_lanes import (
    WIDTH,
    count_negative,
    flip_where_negative,
    larger,
    load,
    magnitude,
    saturating_difference,
    saturating_sum,
    smaller,
    splat,
    store,
    table,
    where_equal,
    where_negative,
)
from nodes.ldpc.code import Code
from nodes.ldpc.layout import Integers, lay_out
from nodes.runtime.jit import kernel
from nodes.runtime.vectors import aligned

STEPS_PER_NAT = 7
CERTAIN = 127
MAX_SWEEPS = 120
PATIENCE_SWEEPS = 8
"""It gives up after this many with no new low in the number of failing checks."""

CORRECTIONS = (5, 4, 4, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 0)
"""f, in steps. Of the roundings that were tried, this one needs the fewest sweeps."""

_correction = table(CORRECTIONS)

Llrs = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Guess:
    """`bits` (uint8[n]) are the decisions. They leave `failing_checks` checks unsatisfied."""

    bits: NDArray[np.uint8]
    failing_checks: int
    iterations: int


class QuickDecoder:
    """For a code that it `fits`. It keeps no state between blocks, so threads can share it.

    >>> code = Code("repeat", lift=64, columns=2, rows=(((0, 0), (1, 0)), ((0, 1), (1, 1))))
    >>> guess = QuickDecoder(code).decode(quantise(np.repeat(np.float32([2, 0.125]), 64)))
    >>> guess.failing_checks, bool(guess.bits.all())
    (0, True)
    """

    @staticmethod
    def fits(code: Code) -> bool:
        return code.lift % WIDTH == 0

    def __init__(self, code: Code) -> None:
        if not self.fits(code):
            raise ValueError(f"the lift of {code.name} is not a multiple of {WIDTH}")
        self.code = code
        rows, columns, _ = code.circulants.T
        self._rotations, layout = lay_out(code, WIDTH)
        leaves = np.flatnonzero(np.bincount(columns)[columns] == 1)
        leaves = leaves[np.diff(rows[leaves], append=-1) != 0]  # one in a row at most
        self._leaves = np.full(len(code.rows), -1)
        self._leaves[rows[leaves]] = layout[leaves, 0]
        rows, layout = np.delete(rows, leaves), np.delete(layout, leaves, axis=0)
        self._row_starts = np.searchsorted(rows, np.arange(len(code.rows) + 1))
        self._columns = layout[:, 0].astype(np.uint32)
        # The place of each vector that is loaded, in the order of loading: by row, offset, edge.
        offsets = np.arange(0, code.lift, WIDTH)[:, None]
        order = np.argsort(np.tile(rows, len(offsets)), kind="stable")
        self._sweeping, self._resting = (
            (layout[:, 0] + (turns + offsets) % code.lift).ravel()[order].astype(np.uint32)
            for turns in layout[:, 1:].T
        )

    def decode(self, llrs: Llrs, syndrome: NDArray[np.uint8] | None = None) -> Guess:
        """Decode int8[n] from `quantise` to the word with this syndrome, uint8[m] (None: zeros)."""
        code = self.code
        if syndrome is None:
            syndrome = np.zeros(code.checks, np.uint8)
        if np.shape(llrs) != (code.length,) or np.shape(syndrome) != (code.checks,):
            raise ValueError(f"{code.name} has {code.length} bits and {code.checks} checks")
        decisions = np.array(llrs, np.int8)
        failing, sweeps = _decode(
            decisions,
            -(syndrome != 0).view(np.int8),
            aligned(code.columns * (code.lift + WIDTH) + WIDTH * len(self._sweeping), 0, np.int8),
            self._rotations,
            self._row_starts,
            self._leaves,
            self._columns,
            self._sweeping,
            self._resting,
        )
        return Guess((decisions < 0).view(np.uint8), failing, sweeps)


def quantise(ratios: NDArray[np.float32]) -> Llrs:
    """ln P(0)/P(1) in steps of 1/`STEPS_PER_NAT`, within ±`CERTAIN`. NaN and negatives give 0.

    >>> quantise(np.float32([1, np.e**2, 1e-30, np.nan]))
    array([   0,   14, -127,    0], dtype=int8)
    """
    return _quantise(np.require(ratios, np.float32, ["C", "W"]))


@kernel()
def _quantise(ratios: NDArray[np.float32]) -> Llrs:
    llrs = np.empty(len(ratios), np.int8)
    for i in range(len(ratios)):
        # A float's bits are its log2, but for a bulge between each two powers of 2.
        bits = np.float32(ratios[i] if ratios[i] >= 0 else np.float32(1)).view(np.int32) & 2**31 - 1
        fraction = np.float32(np.int32(bits & 2**23 - 1)) * np.float32(2.0**-23)
        log2 = np.float32(np.int32(bits - (127 << 23))) * np.float32(2.0**-23)
        log2 += np.float32(0.3466) * fraction * (np.float32(1) - fraction)
        steps = np.int32(np.rint(log2 * np.float32(STEPS_PER_NAT * math.log(2))))
        llrs[i] = min(max(steps, np.int32(-CERTAIN)), np.int32(CERTAIN))
    return llrs


@kernel()
def _decode(
    llrs: Llrs,
    signs: Llrs,
    memory: Llrs,
    rotations: Integers,
    row_starts: Integers,
    leaves: Integers,
    columns: NDArray[np.uint32],
    sweeping: NDArray[np.uint32],
    resting: NDArray[np.uint32],
) -> tuple[int, int]:
    """Replace `llrs` by values with the decisions' signs. Returns the failing checks and sweeps.

    `signs` is negative where the syndrome is 1, and `memory` is zeros.
    """
    lift = len(llrs) // len(rotations)
    posteriors, messages = memory, memory[len(rotations) * (lift + WIDTH) :]
    twice = np.empty(2 * lift, np.int8)
    for column in range(len(rotations)):
        for z in range(0, 2 * lift, WIDTH):
            store(twice, z, load(llrs, column * lift + (z if z < lift else z - lift)))
        for z in range(0, lift + WIDTH, WIDTH):
            lanes = load(twice, rotations[column] + (z if z < lift else 0))
            store(posteriors, column * (lift + WIDTH) + z, lanes)
    givens = np.empty(len(signs), np.int8)
    for row in range(len(leaves)):
        for z in range(0, lift, WIDTH):
            given = splat(CERTAIN) if leaves[row] < 0 else load(posteriors, leaves[row] + z)
            store(givens, row * lift + z, flip_where_negative(given, load(signs, row * lift + z)))

    scratch = np.empty(6 * lift, np.int8)
    sweeps, best_sweep, fewest = 0, 0, len(signs) + 1
    while sweeps < min(MAX_SWEEPS, best_sweep + PATIENCE_SWEEPS):
        if not _check(row_starts, leaves, resting, signs, posteriors, False):
            break
        failing = _sweep(row_starts, columns, sweeping, givens, posteriors, messages, scratch)
        sweeps += 1
        if failing < fewest:
            best_sweep, fewest = sweeps, failing
    failing = _check(row_starts, leaves, resting, signs, posteriors, True)

    for column in range(len(rotations)):
        for z in range(0, lift, WIDTH):
            at = z - rotations[column]
            at += column * (lift + WIDTH) + (lift if at < 0 else 0)
            store(llrs, column * lift + z, load(posteriors, at))
    return failing, sweeps


@kernel()
def _box_plus(first: Any, second: Any) -> Any:
    """Of magnitudes up to 128, of which at most one is 128."""
    low, high = smaller(first, second), larger(first, second)
    return low + _correction(high + low) - _correction(high - low)


@kernel()
def _sweep(
    row_starts: Integers,
    columns: NDArray[np.uint32],
    places: NDArray[np.uint32],
    givens: Llrs,
    posteriors: Llrs,
    messages: Llrs,
    scratch: Llrs,
) -> int:
    """Update every row once, and count the checks that their incoming messages fail."""
    lift, one, failing = len(scratch) // 6, splat(1), 0
    slot = 0
    for row in range(len(row_starts) - 1):
        first, last = row_starts[np.uint64(row)], row_starts[np.uint64(row + 1)]
        first_slot = slot
        for z in range(0, lift, WIDTH):
            parity = load(givens, row * lift + z)
            least, second, rest = magnitude(parity), splat(CERTAIN), splat(CERTAIN)
            for edge in range(first, last):
                posterior = load(posteriors, places[np.uint64(slot)])
                incoming = saturating_difference(posterior, load(messages, slot * WIDTH))
                incoming = where_negative(magnitude(posterior) + one, posterior, incoming)
                store(messages, slot * WIDTH, incoming)
                slot += 1
                parity, size = parity ^ incoming, magnitude(incoming)
                least, size = smaller(least, size), larger(least, size)
                second, size = smaller(second, size), larger(second, size)
                rest = _box_plus(rest, size) if edge > first + 1 else smaller(rest, size)
            failing += count_negative(parity)
            to_least = _box_plus(second, rest)
            store(scratch, 6 * z, parity)
            store(scratch, 6 * z + WIDTH, least)
            store(scratch, 6 * z + 2 * WIDTH, second)
            store(scratch, 6 * z + 3 * WIDTH, to_least)
            store(scratch, 6 * z + 4 * WIDTH, _box_plus(least, rest))
            store(scratch, 6 * z + 5 * WIDTH, _box_plus(least, to_least))
        slot = first_slot
        for z in range(0, lift, WIDTH):
            parity, least = load(scratch, 6 * z), load(scratch, 6 * z + WIDTH)
            second, to_least = load(scratch, 6 * z + 2 * WIDTH), load(scratch, 6 * z + 3 * WIDTH)
            to_second, to_rest = load(scratch, 6 * z + 4 * WIDTH), load(scratch, 6 * z + 5 * WIDTH)
            for edge in range(first, last):
                incoming = load(messages, slot * WIDTH)
                size = magnitude(incoming)
                message = where_equal(size, second, to_second, to_rest)
                message = where_equal(size, least, to_least, message)
                message = flip_where_negative(message, parity ^ incoming)
                store(messages, slot * WIDTH, message)
                slot += 1
                posterior = where_negative(size + one, incoming, saturating_sum(incoming, message))
                column = np.int64(columns[np.uint64(edge)])
                store(posteriors, column + z, posterior)
                if z == 0:
                    store(posteriors, column + lift, posterior)
    return failing


@kernel()
def _check(
    row_starts: Integers,
    leaves: Integers,
    places: NDArray[np.uint32],
    signs: Llrs,
    posteriors: Llrs,
    finish: bool,
) -> int:
    """Count the failing checks that have no leaf, up to the first row with any. To `finish` is to
    count them all, and set the leaves so that their checks hold."""
    lift, failing = len(signs) // len(leaves), 0
    for row in range(len(leaves)):
        if leaves[row] >= 0 and not finish:
            continue
        slot = row_starts[row] * (lift // WIDTH)
        for z in range(0, lift, WIDTH):
            parity = load(signs, row * lift + z)
            for _ in range(row_starts[row], row_starts[row + 1]):
                parity = parity ^ load(posteriors, places[np.uint64(slot)])
                slot += 1
            if leaves[row] < 0:
                failing += count_negative(parity)
            else:
                store(posteriors, leaves[row] + z, parity)
                store(posteriors, leaves[row] + lift, load(posteriors, leaves[row]))
        if failing and not finish:
            break
    return failing
