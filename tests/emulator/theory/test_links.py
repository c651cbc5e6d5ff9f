"""Beams, artificial noise, MMSE, Nakagami-m and power control, against matrices drawn at random."""

import json
import math

import numpy as np
import pytest
import typer
from scipy import stats
from typer.testing import CliRunner

from emulator import theory
from emulator.commands.theory import command
from emulator.errors import InputError

SLOTS = 20_000


def drawn_capacities(bob_db, eve_db, antennas=1, noise_share=0, eve_antennas=1, nakagami_m=1):
    """Bob's and Eve's in each slot, from the beam, the noise's covariance and a linear solve."""
    rng = np.random.Generator(np.random.PCG64(5))
    shape = SLOTS, 1 + eve_antennas, antennas
    paths = np.sqrt(rng.gamma(nakagami_m, 1 / nakagami_m, shape))
    paths = paths * np.exp(2j * np.pi * rng.random(shape))
    h, g = paths[:, :1] * 10 ** (bob_db / 20), paths[:, 1:] * 10 ** (eve_db / 20)
    direction = h.conj().mT / np.linalg.norm(h, axis=2, keepdims=True)
    beam = math.sqrt(1 - noise_share) * direction
    noise = (
        noise_share / max(1, antennas - 1) * (np.eye(antennas) - direction @ direction.conj().mT)
    )
    heard, covariance = g @ beam, np.eye(eve_antennas) + g @ noise @ g.conj().mT
    sinr = (heard.conj().mT @ np.linalg.solve(covariance, heard)).real
    return np.log2(1 + abs(h @ beam).ravel() ** 2), np.log2(1 + sinr.ravel())


def mean_of(values):
    return pytest.approx(np.mean(values), abs=4 * stats.sem(values))


@pytest.mark.parametrize(
    "link",
    [
        {"antennas": 3},
        {"eve_antennas": 3},
        {"antennas": 4, "noise_share": 0.3, "eve_antennas": 2},
        {"antennas": 2, "noise_share": 0.6, "eve_antennas": 3},
        {"nakagami_m": 0.5},
        {"nakagami_m": 3.5, "eve_antennas": 2},
    ],
    ids=str,
)
def test_every_figure_matches_drawn_channels(link):
    bob, eve = drawn_capacities(14, 8, **link)
    secrecy = np.maximum(0, bob - eve)
    for_bob = {key: value for key, value in link.items() if key != "eve_antennas"}
    assert theory.mean_capacity(14, **for_bob) == mean_of(bob)
    assert theory.mean_eve_capacity(8, **link) == mean_of(eve)
    assert theory.mean_secrecy_capacity(14, 8, **link) == mean_of(secrecy)
    assert theory.p_positive_secrecy(14, 8, **link) == mean_of(secrecy > 0)
    assert theory.p_secrecy_outage(14, 8, 2, **link) == mean_of(secrecy < 2)
    assert mean_of(secrecy < theory.outage_secrecy_capacity(14, 8, 0.6, **link)) == 0.6


@pytest.mark.parametrize("snrs_db", [(20, 10), (-150, -150), (150, -150), (-60, 60), (150, 150)])
def test_the_integrals_meet_the_closed_forms_of_rayleigh_fading(snrs_db):
    for function, *rest in (
        [theory.mean_secrecy_capacity],
        [theory.p_positive_secrecy],
        [theory.p_secrecy_outage, 1.5],
        [theory.outage_secrecy_capacity, 0.7],
    ):
        nearly = function(*snrs_db, *rest, nakagami_m=1 + 1e-10)
        assert nearly == pytest.approx(function(*snrs_db, *rest), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("antennas", "eve_antennas", "secrecy", "eve"),
    [(2, 1, 4.87, 1.44), (4, 1, 6.45, 1.02), (4, 2, 5.30, 2.16), (8, 4, 5.51, 3.05)],
)
def test_capacities_against_a_noiseless_eve(antennas, eve_antennas, secrecy, eve):
    link = {"antennas": antennas, "noise_share": 0.5, "eve_antennas": eve_antennas}
    assert theory.mean_secrecy_capacity(20, math.inf, **link) == pytest.approx(secrecy, abs=0.01)
    assert theory.mean_eve_capacity(math.inf, **link) == pytest.approx(eve, abs=0.005)
    assert theory.mean_eve_capacity(120, **link) == pytest.approx(eve, abs=0.005)


@pytest.mark.parametrize(
    ("bob_db", "eve_db", "limit"),
    [
        (0, 0, 0.53),
        (5, 10, 0.345),
        (10, 10, 0.882),
        (15, 5, 2.824),
        (20, 10, 3.186),
        (30, 10, 6.328),
    ],
)
def test_the_limits_of_power_control(bob_db, eve_db, limit):
    assert theory.power_control(bob_db, eve_db).secrecy_capacity == pytest.approx(limit, abs=1e-3)
    constant = theory.mean_secrecy_capacity(bob_db, eve_db)
    assert theory.power_control(bob_db, eve_db, 0).secrecy_capacity == pytest.approx(constant)


@pytest.mark.parametrize(
    "link", [{}, {"antennas": 2, "eve_antennas": 2}, {"nakagami_m": 2}], ids=str
)
def test_the_best_power_is_that_of_a_search_in_each_slot(link):
    best = theory.power_control(2, 3, 6, **link)
    bob, eve = (2**each - 1 for each in drawn_capacities(2, 3, **link))
    powers = np.linspace(0, 10**0.6, 81)[:, None]
    nats = np.log1p(powers * bob) - np.log1p(powers * eve)
    chosen = (nats - best.price * powers).argmax(axis=0)
    assert best.power(*10 * np.log10([bob, eve])) == pytest.approx(powers[chosen, 0], abs=0.05)
    assert mean_of(powers[chosen, 0]) == 1
    assert best.secrecy_capacity == mean_of(nats[chosen, np.arange(SLOTS)] / math.log(2))


def test_a_low_peak_leaves_power_unspent():
    best = theory.power_control(0, 10, 3)
    assert best.mean_power == pytest.approx(10**0.3 / 11)
    assert best.secrecy_capacity == pytest.approx(theory.mean_secrecy_capacity(3, 13))


@pytest.mark.parametrize(
    ("eve_db", "link", "cause"),
    [
        (10, {"noise_share": 0.5}, "needs 2 antennas"),
        (10, {"antennas": 2, "noise_share": 1}, "noise_share must be from"),
        (10, {"antennas": 2.5}, "whole number"),
        (10, {"eve_antennas": 0}, "eve_antennas must be from"),
        (10, {"nakagami_m": math.nan}, "nakagami_m must be from"),
        (10, {"antennas": 2, "nakagami_m": 2}, "only under Rayleigh"),
        (math.inf, {"antennas": 4}, "hears everything"),
        (math.inf, {"antennas": 2, "noise_share": 0.5, "eve_antennas": 2}, "hears everything"),
    ],
)
def test_a_link_with_no_answer_is_refused_with_its_cause(eve_db, link, cause):
    with pytest.raises(InputError, match=cause):
        theory.mean_secrecy_capacity(20, eve_db, **link)


@pytest.mark.parametrize(
    ("bob_db", "eve_db", "symbols", "bound"),
    [(13, 7, 204_800, 345_567), (20, 10, 204_800, 488_671), (13, 7, 20_000, 33_058)],
)
def test_key_length_is_just_under_the_bound_over_all_orders(bob_db, eve_db, symbols, bound):
    bits = theory.key_length(bob_db, eve_db, symbols=symbols)
    assert bound - 25 <= bits <= bound
    assert theory.key_length(bob_db, eve_db, symbols, disclosed_bits=1000) == bits - 1000
    assert theory.key_length(bob_db, eve_db, symbols, disclosed_bits=bound) == 0


@pytest.mark.parametrize(
    ("antennas", "eve_antennas", "rates"),
    [
        (2, 1, [0.67, 3.97, 4.64]),
        (4, 1, [4.02, 5.88, 6.26]),
        (4, 2, [2.05, 4.47, 4.99]),
        (8, 4, [3.19, 4.81, 5.17]),
    ],
)
def test_blind_key_rates_by_the_length_of_a_slot(antennas, eve_antennas, rates):
    link = {"antennas": antennas, "noise_share": 0.5, "eve_antennas": eve_antennas}
    found = [theory.blind_key_rate(20, **link, slot_symbols=n) for n in (10_000, 1000, 200)]
    assert found == pytest.approx(rates, abs=0.03)
    assert theory.blind_key_rate(-10, **link) == 0


def invoke(words):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, words.split(), catch_exceptions=False).stdout


def test_the_command_covers_blind_keys_and_power_control():
    blind = "--bob-snr-db 20 --blind --antennas 4 --noise-share 0.5 --slot-symbols 1000"
    document = json.loads(invoke(f"{blind} --json"))
    assert document["blind_key_rate"] == pytest.approx(5.88, abs=0.03)
    assert document["eve_snr_db"] is None
    assert "paper_secure_throughput" not in document
    assert f"{document['mean_secrecy_capacity']:.5g}" in invoke(blind)
    document = json.loads(invoke("--bob-snr-db 5 --eve-snr-db 10 --peak-power-db inf --json"))
    assert document["power_control_secrecy_capacity"] == pytest.approx(0.345, abs=1e-3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "give either"),
        ("--blind --eve-snr-db 3", "give either"),
        ("--blind", "hears everything"),
        ("--eve-snr-db 3 --antennas 2 --margin 1", "--margin is for the paper's"),
        ("--eve-snr-db 3 --slot-symbols 200", "nothing without --blind"),
        ("--eve-snr-db 3 --peak-power-db -1", "peak_power_db must be"),
        ("--blind --antennas 2 --noise-share .5 --peak-power-db 3", "no known optimum"),
        ("--blind --antennas 2 --noise-share .5 --codes lung", "lung"),
    ],
)
def test_the_command_refuses_what_it_would_ignore(words, cause):
    with pytest.raises(InputError, match=cause):
        invoke(f"--bob-snr-db 20 {words}")
