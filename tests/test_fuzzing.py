import tracemalloc

import pytest

from nodes.runtime.events import MessageVerified
from tests.fuzzing import TARGETS
from tests.support import random_bytes


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_hostile_input_raises_nothing_verifies_nothing_and_takes_little_memory(target):
    target(bytes(64))
    tracemalloc.start()
    try:
        for seed in range(60):
            outputs = target(random_bytes(2 * seed, seed))
            assert not any(isinstance(each, MessageVerified) for each in outputs)
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()
