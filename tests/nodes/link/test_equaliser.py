import numpy as np
import pytest

from nodes.link.equaliser import equalise

SAMPLES = np.random.default_rng(1).normal(size=202).astype(np.float32).view(np.complex64)


def test_samples_and_noise_are_divided_by_the_gain():
    equalised, variance = equalise(SAMPLES, 3 - 4j, 0.5)
    np.testing.assert_allclose(equalised, SAMPLES / (3 - 4j), rtol=1e-6)
    assert variance == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("gain", "wild"), [(0, 1), (1e-13j, 1), (1e-9, 1e4j), (0.1, 3e38), (1, np.nan)]
)
def test_a_slot_that_would_not_stay_finite_is_erased(gain, wild):
    equalised, variance = equalise(np.append(SAMPLES, np.complex64(wild)), gain, 1.0)
    assert not equalised.any()
    assert variance == 1e12
