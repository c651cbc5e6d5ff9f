"""What the finite-length bound of a run allows, with no run."""

import math

from emulator.theory.rayleigh import checked, checked_count, linear
from nodes.randomness.block import Span
from nodes.randomness.shaping import LEVELS_PER_DB, MAX_LEVEL, level_for
from nodes.secrecy.key_length import KnownSnr, finite_length_bits


def key_length(
    bob_snr_db: float,
    eve_snr_db: float,
    symbols: int = 204_800,
    epsilon: float = 1e-10,
    disclosed_bits: int = 0,
) -> int:
    """The most key bits that a block of real symbols provably yields, or 0.

    k = max over 1 < a ≤ 2 of n·H_a(X|Z) − a/(a − 1)·log2(3/(2ε)) − disclosed bits

    X is one of n = `symbols` points of the constellation for Bob's SNR (0 to 60 dB, rounded down to
    an eighth of a dB), Z is what Eve hears of it, and H_a is Arimoto's Rényi entropy. The key is
    within statistical distance ε of one that is uniform and independent of all that she has.
    `disclosed_bits` is what reconciliation makes public: 8·len(hint).

    >>> key_length(13, 7, symbols=204_800, epsilon=1e-10)
    345552
    """
    level = level_for(
        linear("bob_snr_db", checked("bob_snr_db", bob_snr_db, 0, MAX_LEVEL / LEVELS_PER_DB))
    )
    assert level is not None
    eve = KnownSnr(linear("eve_snr_db", eve_snr_db))
    span = Span(0, level, checked_count("symbols", symbols, 1, 10**15), eve)
    bits = finite_length_bits([span], checked("epsilon", epsilon, 1e-100, 0.1))
    return max(0, math.floor(bits - checked("disclosed_bits", disclosed_bits, 0, 1e18)))
