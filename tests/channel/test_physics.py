import math

import numpy as np
import pytest
from scipy import special, stats

from channel.beam import PLAIN
from channel.config import ChannelConfig, Faults
from channel.fading import Fading
from channel.medium import Medium, Signal

SLOTS = 30_000


def draw(slots=SLOTS, **options):
    fading = Fading(ChannelConfig("test", **options))
    gains = [fading.step() for _ in range(slots)]
    return np.array([g.bob[0] for g in gains]), np.array([g.eve[:, 0] for g in gains])


def test_rayleigh_links_meet_the_closed_forms():
    m, w, rate = 100.0, 10.0, 2.0
    bob, eve = draw()
    capacity = np.maximum(0, np.log2((1 + m * abs(bob) ** 2) / (1 + w * abs(eve[:, 0]) ** 2)))

    def mean_capacity(x):
        return math.exp(1 / x) * special.exp1(1 / x) / math.log(2)

    outage = 1 - m / (m + 2**rate * w) * math.exp(-(2**rate - 1) / m)
    assert (capacity > 0).mean() == pytest.approx(m / (m + w), abs=0.007)
    assert (capacity < rate).mean() == pytest.approx(outage, abs=0.011)
    assert capacity.mean() == pytest.approx(
        mean_capacity(m) - mean_capacity(m * w / (m + w)), abs=0.05
    )
    assert stats.kstest(abs(bob) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(bob), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert abs(np.mean(bob * eve[:, 0].conj())) < 0.025
    assert abs(np.mean(bob[1:] * bob[:-1].conj())) < 0.025


def test_rician_envelope():
    k = 4.0
    bob, _ = draw(10_000, model="rician", rician_k=k)
    envelope = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (1 + k)))
    assert stats.kstest(abs(bob), envelope.cdf).pvalue > 1e-3


@pytest.mark.parametrize("m", [0.5, 3.5])
def test_nakagami_envelope_and_phase(m):
    bob, eve = draw(4000, model="nakagami", nakagami_m=m)
    assert stats.kstest(abs(bob), stats.nakagami(m).cdf).pvalue > 1e-3
    assert stats.kstest(np.angle(eve[:, 0]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_correlation_between_links_and_between_slots():
    bob, eve = draw(eve_correlation=0.8, slot_correlation=0.5)
    assert np.mean(bob * eve[:, 0].conj()) == pytest.approx(0.8, abs=0.03)
    assert np.mean(bob[1:] * bob[:-1].conj()) == pytest.approx(0.5, abs=0.03)
    assert np.mean(abs(eve) ** 2) == pytest.approx(1, abs=0.03)


def test_more_eves_change_no_other_link():
    (bob, eve), (bob_again, eves) = draw(20), draw(20, eves=3, antennas=2)
    assert np.array_equal(bob, bob_again)
    assert np.array_equal(eve[:, 0], eves[:, 0])


def test_noise_is_white_gaussian_and_independent_at_each_antenna():
    config = ChannelConfig("test", slot_symbols=50_000, antennas=2, hidden_gain_db=3)
    medium, gains = Medium(config), Fading(config).step()
    sent = np.exp(1j * np.arange(50_000))[None]
    bob, _ = medium.to_bob(0, medium.alice_at_bob(gains, PLAIN, sent), [])
    (eve,) = medium.to_eves(0, gains, PLAIN, sent, b"")
    heard = np.frombuffer(bob.samples + eve.samples, "<c8").reshape(3, -1)
    noise = heard - np.outer([bob.gain, *eve.gains], sent)
    variances = np.array([10**-2, 10**-1.3, 10**-1.3])
    assert [bob.noise_variance, eve.noise_variance] == pytest.approx(variances[:2])
    unit = noise / np.sqrt(variances)[:, None]
    assert np.allclose(unit @ unit.conj().T / 50_000, np.eye(3), atol=0.02)
    assert abs(np.mean(unit[0, 1:] * unit[0, :-1].conj())) < 0.02
    assert stats.kstest(unit[0].view(float) * math.sqrt(2), "norm").pvalue > 1e-3


@pytest.mark.parametrize("variance", [1e-4, 1, 10])
def test_alice_underestimates_eve_as_often_as_the_closed_form_says(variance):
    config = ChannelConfig("test", error_variance=variance)
    fading, medium, low = Fading(config), Medium(config), 0
    for slot in range(SLOTS):
        gains = fading.step()
        low += abs(medium.csi(slot, medium.estimates(gains)).eve_gains[0]) < abs(gains.eve[0, 0])
    assert low / SLOTS == pytest.approx(0.5 - 0.5 / math.sqrt(1 + 2 / variance), abs=0.01)


def test_colluding_eves_add_their_snrs():
    alone, together = (ChannelConfig("test", eves=2, colluding=each) for each in (False, True))
    gains = Fading(alone).step()
    first, second = Medium(alone).eve_snrs(gains, PLAIN)
    assert first == pytest.approx(10 * abs(gains.eve[0, 0]) ** 2)
    assert Medium(together).eve_snrs(gains, PLAIN) == pytest.approx([first + second] * 2)


def test_bob_locks_to_the_strongest_pilot_and_the_rest_is_noise():
    medium, ones = Medium(ChannelConfig("test", slot_symbols=64)), np.ones(64, complex)
    alice = Signal(1 + 0j, ones, True)
    jammed, _ = medium.to_bob(0, alice, [Signal(3j, 3j * ones, False)])
    captured, _ = medium.to_bob(1, alice, [Signal(3j, 3j * ones, True)])
    assert (jammed.gain, jammed.noise_variance) == (1, pytest.approx(9.01))
    assert (captured.gain, captured.noise_variance) == (3j, pytest.approx(1.01))


def test_faults_strike_the_chosen_slots_only():
    faults = Faults(erase_slots=(1,), corrupt_slots=(2,), jam_bursts=((4, 2),))
    medium = Medium(ChannelConfig("test", faults=faults))
    alice = Signal(1 + 0j, np.ones(10_000, complex), True)
    heard = [np.frombuffer(medium.to_bob(slot, alice, [])[0].samples, "<c8") for slot in range(7)]
    errors = [np.mean(abs(each - 1) ** 2) for each in heard]
    assert errors == pytest.approx([0.01, 1.01, 2.01, 0.01, 10.01, 10.01, 0.01], rel=0.05)
