import numpy as np
import pytest

from nodes.reconciliation import reconciler_for
from nodes.reconciliation.outer import OuterCode


@pytest.mark.parametrize("name", ["short", "long"])
def test_up_to_t_errors_are_mended_and_no_more(name):
    code, rng = reconciler_for(name).codes.outer, np.random.default_rng(1)
    indices = rng.integers(3600, size=code.length, dtype=np.uint16)
    sums = code.unpack(code.pack(code.syndrome(indices)))
    for errors in range(code.corrections + 3):
        places = [0, code.length - 1, *(1 + rng.choice(code.length - 2, errors, replace=False))]
        guess = indices.copy()
        guess[places[:errors]] ^= rng.integers(1, 4096, size=errors, dtype=np.uint16)
        mended = code.mend(guess, sums)
        assert np.array_equal(mended, indices) if errors <= code.corrections else mended is None


@pytest.mark.parametrize(
    ("modulus", "generator", "cause"), [(15, 2, "prime"), (7, 3, "prime"), (17, 4, "powers")]
)
def test_a_field_that_cannot_locate_every_index_is_refused(modulus, generator, cause):
    with pytest.raises(ValueError, match=cause):
        OuterCode(10, modulus, generator, 1)
