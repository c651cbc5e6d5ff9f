import numpy as np
import pytest
from scipy.special import softmax

from emulator.design.measurement import random_block
from nodes.randomness.shaping import constellation_for
from nodes.reconciliation.demapper import Posterior, Stretch, level_ratios


def bayes(stretch):
    """P(index | y) over every point."""
    shape = stretch.constellation
    distances = (stretch.samples[:, None] - shape.points) ** 2
    return softmax(np.log(shape.probabilities) - distances / (2 * stretch.noise_variance), axis=1)


@pytest.mark.parametrize("snr_db", [0, 7, 13.1, 40])
@pytest.mark.parametrize("handicap_db", [-60, -5, 0, 3, 8, 9, 15, 40])
def test_masses_and_guesses_follow_bayes_rule(snr_db, handicap_db):
    _, stretches = random_block(500, [snr_db], np.random.default_rng(1), handicap_db)
    exact, posterior = bayes(stretches[0]), Posterior(stretches)
    masses = np.array([exact[:, residue::4].sum(axis=1) for residue in range(4)])
    np.testing.assert_allclose(posterior.masses / posterior.masses.sum(axis=0), masses, atol=2e-3)
    neutral = np.ones(500, np.float32)
    assert (posterior.best_indices(neutral, neutral) == exact.argmax(axis=1)).mean() > 0.99
    assert (posterior.nearest_indices() == exact.argmax(axis=1)).mean() > 0.99


def test_level_1_given_level_0_follows_bayes_rule():
    indices, stretches = random_block(500, [20], np.random.default_rng(2))
    exact = bayes(stretches[0])
    labels = np.arange(exact.shape[1])
    exact *= labels % 2 == indices[:, None] % 2
    expected = exact[:, labels & 2 == 0].sum(axis=1) / exact[:, labels & 2 == 2].sum(axis=1)
    known = np.where(indices % 2, 1e-30, 1e30).astype(np.float32)
    ratios = level_ratios(Posterior(stretches).masses, 1, known)
    np.testing.assert_allclose(ratios, expected, rtol=1e-3)
    ratios = Posterior(stretches).level1_ratios((indices % 2).astype(np.uint8))
    np.testing.assert_allclose(ratios, expected, rtol=1e-3)


@pytest.mark.parametrize("snr_db", [0, 7, 30])
def test_the_nearest_index_with_given_low_bits_follows_bayes_rule(snr_db):
    rng = np.random.default_rng(3)
    _, stretches = random_block(500, [snr_db], rng, handicap_db=5)
    exact, residues = bayes(stretches[0]), rng.integers(4, size=500, dtype=np.uint8)
    exact *= np.arange(exact.shape[1]) % 4 == residues[:, None]
    nearest = Posterior(stretches).nearest_indices([residues & 1, residues >> 1])
    assert np.array_equal(nearest, exact.argmax(axis=1))


@pytest.mark.parametrize("variance", [0, 1e-3, 1, np.inf])
@pytest.mark.parametrize("snr_db", [0, 30])
def test_wild_samples_give_usable_masses_and_indices(snr_db, variance):
    shape = constellation_for(snr_db)
    samples = np.float32([np.nan, np.inf, -np.inf, 3e38, -3e38, 0, 9, -9])
    posterior = Posterior([Stretch(shape, samples, variance)])
    assert np.isfinite(np.log(posterior.masses)).all()
    assert posterior.nearest_indices([np.ones(len(samples), np.uint8)] * 2).max() < shape.size
    for extreme in (1e-30, 1e30):
        ratios = np.full(len(samples), extreme, np.float32)
        assert posterior.best_indices(ratios, ratios).max() < shape.size
        assert np.isfinite(np.log(level_ratios(posterior.masses, 0, ratios))).all()
