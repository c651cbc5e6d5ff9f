import math

import numpy as np
import pytest

from nodes.randomness.stream import SamplePool


@pytest.mark.parametrize("seed", range(20))
def test_the_pool_acts_like_a_set_of_positions(seed, monkeypatch):
    """Each sample is its own position. The limit bites only if the pool miscounts."""
    monkeypatch.setattr("nodes.randomness.stream.MAX_POOLED_SYMBOLS", 80)
    rng, pool, held, floor = np.random.default_rng(seed), SamplePool(), set(), 0
    for _ in range(300):
        start, count = floor + int(rng.integers(-3, 20)), 2 * int(rng.integers(1, 12))
        wanted = range(start, start + count)
        if rng.random() < 0.8:
            samples = (np.float32(wanted) / math.sqrt(2)).view(np.complex64)
            fresh = start >= floor and held.isdisjoint(wanted)
            assert pool.add(start, 0, samples, 1.0) == fresh
            held.update(wanted if fresh else ())
            continue
        found = pool.take(start, count)
        assert (found is not None) == held.issuperset(wanted)
        if found:
            np.testing.assert_allclose(
                np.concatenate([h.samples for h in found]), wanted, rtol=1e-6
            )
        floor = max(floor, wanted.stop)
        held = {position for position in held if position >= floor}
