import numpy as np
import pytest
from scipy import optimize

from nodes.scheduler import AdaptivePolicy, Prospect, ThresholdPolicy

SYMBOLS, HINT = 10_000, 1.7


def simulate(bob, eve):
    """Message bits a channel use and the largest backlog, with ideal codes."""
    policy, backlog, largest, made = AdaptivePolicy(), 0.0, 0.0, 0.0
    for b, e in zip(bob, eve, strict=True):
        slot = Prospect(b - e, b, max(0, b - e) * SYMBOLS, HINT * SYMBOLS, b * SYMBOLS, 0.1)
        if policy.shares_randomness(slot, int(backlog), 0.0):
            made += slot.message_bits
            backlog += slot.message_bits + slot.hint_bits
        else:
            backlog = max(0, backlog - slot.public_bits)
        largest = max(largest, backlog)
    return (made - backlog) / SYMBOLS / len(bob), largest


@pytest.mark.parametrize(("bob_snr", "eve_snr"), [(100, 10), (10, 10), (3, 10)])
def test_the_adaptive_policy_nears_the_best_choice_in_hindsight(bob_snr, eve_snr):
    rng = np.random.Generator(np.random.PCG64(3))
    bob, eve = (np.log2(1 + rng.exponential(snr, 4000)) for snr in (bob_snr, eve_snr))
    key = np.maximum(0, bob - eve)
    best = optimize.linprog(-key, A_ub=[key + HINT + bob], b_ub=[bob.sum()], bounds=(0, 1))
    throughput, largest = simulate(bob, eve)
    assert 0.97 < throughput / (-best.fun / len(bob)) <= 1
    assert largest < 5_000_000


def test_with_no_fading_the_slots_take_turns():
    throughput, largest = simulate(np.full(4000, 4.0), np.full(4000, 2.0))
    assert throughput == pytest.approx(2 * 4 / (2 + HINT + 4), rel=0.02)
    assert largest < 2_000_000


def test_the_papers_policy_needs_both_thresholds():
    policy = ThresholdPolicy(secrecy_threshold=2, capacity_threshold=5)
    slots = [Prospect(c_s, c_m, 1, 1, 1, 0.1) for c_s, c_m in [(2, 5), (1.9, 9), (3, 4.9)]]
    assert [policy.shares_randomness(slot, 0, 0) for slot in slots] == [True, False, False]
