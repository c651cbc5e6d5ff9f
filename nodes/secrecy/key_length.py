"""How many secret bits a block can yield. docs/security.md derives the formulas."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nodes.randomness.block import Span
from nodes.secrecy.entropy import ORDERS, Link, renyi_entropies, renyi_table, shannon_table

_PROBES = 24


@dataclass(frozen=True)
class KnownSnr:
    snr: float

    def entropy_bits(self, level: int, symbols: int) -> NDArray[np.float64]:
        return symbols * renyi_entropies(level, self.snr)

    def at_power(self, power: float) -> "KnownSnr":
        return KnownSnr(power * self.snr)


def extractable_bits(
    entropy_bits: NDArray[np.float64], epsilon: float, excess_bits: float = 0.0
) -> float:
    """max over a of H_a − a/(a−1) · (log2(3/(2ε)) + e): the leftover hash lemma for distance ε.

    The symbols' law may be up to 2^e times the one that `entropy_bits` is for.
    """
    return float(np.max(_by_order(entropy_bits, epsilon, excess_bits)))


def _by_order(
    entropy_bits: NDArray[np.float64], epsilon: float, excess_bits: float
) -> NDArray[np.float64]:
    return entropy_bits - ORDERS / (ORDERS - 1) * (math.log2(1.5 / epsilon) + excess_bits)


def finite_length_bits(spans: Iterable[Span], epsilon: float, excess_bits: float = 0.0) -> float:
    """The provable key length, before the disclosed bits are taken off."""
    entropy = np.zeros(len(ORDERS))
    known: Counter[Link] = Counter()
    for span in spans:
        if isinstance(span.eve, KnownSnr):
            known[span.level, span.eve.snr] += span.symbols
        else:
            entropy += span.eve.entropy_bits(span.level, span.symbols)
    links, counts, wanted = [*known], np.array([*known.values()]), slice(None)
    if len(links) >= _PROBES * 8:
        # The bound holds at every order, and a few links show which are worth working out.
        step = len(links) // _PROBES
        weights = counts[::step] * counts.sum() / counts[::step].sum()
        guess = entropy + weights @ renyi_table(links[::step])
        best = int(np.argmax(_by_order(guess, epsilon, excess_bits)))
        wanted = slice(max(0, best - 2), best + 3)
    entropy += counts @ renyi_table(links, wanted)
    return extractable_bits(entropy, epsilon, excess_bits)


def paper_length_bits(spans: Iterable[Span], epsilon: float, excess_bits: float = 0.0) -> float:
    """The paper's asymptotic n·H(X|Z) − 2s − 2 − r₀ with s = r₀ = log2(1/ε), likewise."""
    spans = list(spans)
    rates = shannon_table([(span.level, span.eve.snr) for span in spans])
    entropy = float(rates @ [span.symbols for span in spans])
    return entropy - 3 * math.ceil(-math.log2(epsilon)) - 2 - excess_bits
