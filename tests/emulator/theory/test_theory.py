import dataclasses
import itertools
import json
import math

import numpy as np
import pytest
import typer
from scipy.special import exp1
from typer.testing import CliRunner

from emulator import theory
from emulator.commands.theory import command
from emulator.errors import InputError

SLOTS = 600_000


@pytest.fixture(scope="module")
def gains():
    """Bob's gain, Eve's, and unit noise a real dimension for Alice's estimate."""
    rng = np.random.Generator(np.random.PCG64(1))
    bob, eve, noise = rng.normal(size=(3, SLOTS)) + 1j * rng.normal(size=(3, SLOTS))
    return bob / math.sqrt(2), eve / math.sqrt(2), noise


def capacity(gain, snr_db):
    return np.log2(1 + abs(gain) ** 2 * 10 ** (snr_db / 10))


def mean_of(samples):
    return pytest.approx(samples.mean(), abs=4 * samples.std() / math.sqrt(SLOTS) + 1e-5)


@pytest.mark.parametrize(
    ("bob_db", "eve_db", "secrecy", "throughput", "threshold"),
    [
        (5, 10, 0.2374, 0.219, 0.49),
        (10, 10, 0.7521, 0.515, 1.65),
        (15, 5, 2.6988, 1.039, 4.18),
        (20, 10, 3.0865, 1.367, 4.53),
        (20, 0, 5.0295, 1.587, 6.47),
        (30, 10, 6.2486, 2.375, 7.67),
    ],
)
def test_reference_operating_points(bob_db, eve_db, secrecy, throughput, threshold):
    result = theory.paper_throughput(bob_db, eve_db)
    assert theory.mean_secrecy_capacity(bob_db, eve_db) == pytest.approx(secrecy, abs=1e-4)
    assert result.secure == pytest.approx(throughput, rel=0.005)
    assert result.threshold == pytest.approx(threshold, abs=0.01)


def test_mean_secrecy_capacity_has_its_closed_form():
    def f(x):
        return math.exp(1 / x) * exp1(1 / x) / math.log(2)

    for bob_db, eve_db in itertools.product((-20, 0, 30, 100), (-20, 10, 40)):
        m, w = 10 ** (bob_db / 10), 10 ** (eve_db / 10)
        expected = f(m) - f(m * w / (m + w))
        assert theory.mean_secrecy_capacity(bob_db, eve_db) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("eve_db", [-60, 0, 100])
def test_capacity_is_linear_in_a_faint_link(eve_db):
    m, w = 1e-6, 10 ** (eve_db / 10)
    assert theory.mean_capacity(-60) * math.log(2) / m == pytest.approx(1, rel=1e-5)
    nats = theory.mean_secrecy_capacity(-60, eve_db) * math.log(2)
    assert nats / (m * m / (m + w)) == pytest.approx(1, rel=1e-5)


def test_outage_against_simulation(gains):
    secrecy = np.maximum(capacity(gains[0], 15) - capacity(gains[1], 5), 0)
    snrs_db = 20 * np.log10(abs(np.array(gains[:2]))) + [[15], [5]]
    np.testing.assert_allclose(theory.secrecy_capacity(*snrs_db), secrecy, atol=1e-12)
    assert theory.p_positive_secrecy(15, 5) == mean_of(secrecy > 0)
    assert theory.p_secrecy_outage(15, 5, 2) == mean_of(secrecy < 2)
    assert mean_of(secrecy < theory.outage_secrecy_capacity(15, 5, 0.3)) == 0.3
    assert theory.outage_secrecy_capacity(15, 5, 0.05) == np.quantile(secrecy, 0.05) == 0


@pytest.mark.parametrize(
    ("eta", "beta", "threshold", "min_capacity", "error_variance", "margin"),
    [
        (1, 1, None, 0, 0, 0),
        (0.1, 0.9, None, 0, 0, 0),
        (0.5, 0.95, 1.0, 5, 0, 0),
        (1, 1, None, 0, 10, 0),
        (1, 1, None, 0, 10, 0.1),
        (1, 1, None, 0, 1e-4, 0),
        (1, 1, None, 0, 1e-4, 0.02),
        (1, 1, 2.0, 0, 0.05, 0.3),
    ],
)
def test_throughputs_against_simulation(
    gains, eta, beta, threshold, min_capacity, error_variance, margin
):
    result = theory.paper_throughput(
        18,
        6,
        eta=eta,
        beta=beta,
        threshold=threshold,
        min_capacity=min_capacity,
        error_variance=error_variance,
        margin=margin,
    )
    bob, eve = capacity(gains[0], 18), capacity(gains[1], 6)
    estimate = capacity(gains[1] + math.sqrt(error_variance) * gains[2], 6)
    used = (bob - estimate >= result.threshold) & (bob >= min_capacity)
    secure = used * (beta * bob - estimate - margin) / eta
    leaks = (bob - estimate) - np.maximum(bob - eve, 0) > margin
    entropy = bob + 2
    spare = ~used * bob - used * (entropy - beta * bob) - used * entropy - secure
    assert result.key_slot_fraction == mean_of(used)
    assert result.secure == mean_of(secure)
    assert result.communication == mean_of(spare)
    assert result.leaked == mean_of(secure * leaks)
    assert result.truly_secure == mean_of(secure * ~leaks)
    assert theory.p_underestimate(error_variance) == mean_of(estimate < eve)


@pytest.mark.parametrize(("bob_db", "eve_db", "beta"), [(20, 10, 1), (10, 25, 0.8), (20, 15, 0.6)])
def test_no_feasible_threshold_beats_the_solved_one(bob_db, eve_db, beta):
    best = theory.paper_throughput(bob_db, eve_db, beta=beta)
    tried = [
        theory.paper_throughput(bob_db, eve_db, beta=beta, threshold=threshold)
        for threshold in np.linspace(0, 6, 121)
    ]
    most = max(result.secure for result in tried if result.communication >= 0)
    assert most <= best.secure <= 1.03 * most


def test_a_much_stronger_eve_costs_the_protocol_nothing():
    result = theory.paper_throughput(10, 30)
    assert result.threshold == 0
    assert result.secure == pytest.approx(theory.mean_secrecy_capacity(10, 30))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bob_db", [-150, -60, 0, 100, 150])
@pytest.mark.parametrize("eve_db", [-150, -60, 0, 100, 150])
def test_extreme_links_stay_finite_and_within_capacity(bob_db, eve_db):
    limit = theory.mean_secrecy_capacity(bob_db, eve_db)
    assert 0 <= theory.outage_secrecy_capacity(bob_db, eve_db, 0.9) < 60
    assert 0 < theory.paper_throughput(bob_db, eve_db).secure <= limit * (1 + 1e-9)
    for options in (
        {"eta": 1e-12, "beta": 0.5},
        {"error_variance": 1e-300, "min_capacity": 100},
        {"error_variance": 1e6, "margin": 0.1},
    ):
        result = theory.paper_throughput(bob_db, eve_db, **options)
        assert all(0 <= value < math.inf for value in dataclasses.astuple(result))


@pytest.mark.parametrize(
    "bad", [{"eta": 0}, {"beta": 1.1}, {"margin": -1}, {"threshold": math.inf}, {"eta": math.nan}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} must be from"):
        theory.paper_throughput(20, 10, **bad)


def test_the_command_prints_json_or_a_table():
    app = typer.Typer()
    app.command()(command)
    arguments = ["--bob-snr-db", "20", "--eve-snr-db", "10"]
    document = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    assert document["mean_secrecy_capacity"] == pytest.approx(3.0865, abs=1e-4)
    assert document["p_positive_secrecy"] == pytest.approx(10 / 11)
    assert document["paper_secure_throughput"] == pytest.approx(1.367, abs=1e-3)
    assert "3.0865" in CliRunner().invoke(app, arguments).stdout
