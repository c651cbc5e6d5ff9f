"""The noise generator, and that the low bits of a sample tell Eve nothing."""

import hashlib
import math

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from scipy import special, stats

from channel import gaussian
from channel.config import ChannelConfig, Faults
from channel.frames import Inject, Overhear, Receive, Transmit, pack_samples
from channel.gaussian import LAYERS, GaussianStream, layer_edges
from channel.hub import Hub
from nodes.randomness.shaping import constellation_for
from nodes.secrecy.entropy import shannon_entropy

SYMBOLS = 20_000


def normals(count, purpose="noise"):
    return GaussianStream("test", purpose).complex_normals(count // 2, 2).view(float)


def test_the_layers_have_one_area():
    edges = layer_edges()
    areas = edges[1:-1] * np.diff(np.exp(-(edges[1:] ** 2) / 2))
    base = edges[1] * math.exp(-(edges[1] ** 2) / 2) + stats.norm.sf(edges[1]) * (2 * np.pi) ** 0.5
    assert areas == pytest.approx(base, rel=1e-8)
    assert edges[0] * math.exp(-(edges[1] ** 2) / 2) == pytest.approx(base, rel=1e-12)


def fit(values, edges):
    expected = len(values) * np.diff(special.ndtr(edges))
    return stats.chisquare(np.histogram(values, edges)[0], expected).pvalue


def test_values_are_gaussian_out_to_the_tails():
    edges = np.array([-np.inf, *np.linspace(-4.5, 4.5, 91), np.inf])
    assert fit(normals(4_000_000), edges) > 1e-3


def test_the_slow_paths_are_exact_too(monkeypatch):
    """With four layers, a third of the values meet a wedge or the tail."""
    monkeypatch.setattr(gaussian, "LAYERS", 4)
    monkeypatch.setattr(gaussian, "TAIL_START", 1.9149282638037)
    monkeypatch.setattr(gaussian, "layer_edges", layer_edges.__wrapped__)
    edges = np.array([-np.inf, *np.linspace(-3.5, 3.5, 71), np.inf])
    assert fit(normals(200_000), edges) > 1e-3


def test_noise_and_gains_are_made_from_aes_words():
    def first_values(purpose):
        key = hashlib.sha256(f"test/{purpose}".encode()).digest()
        data = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor().update(bytes(16))
        words = np.frombuffer(data, "<i8")
        return complex(*words / 2**63 * layer_edges()[words % LAYERS] / math.sqrt(2))

    hub = Hub(ChannelConfig("test", bob_snr_db=0, eve_snr_db=0, error_variance=0.5))
    csi = next(frame for _, frame in hub.start() if hasattr(frame, "eve_gains"))
    bob, eve = carry(hub, Transmit(0, "idle", b"", 0))
    for purpose, value in {
        "fading/bob": bob.gain,
        "fading/eve/0": eve.gains[0],
        "estimate/eve": csi.eve_gains[0] - eve.gains[0],
        "noise/bob": np.frombuffer(bob.samples, "<c8")[0],
        "noise/eve": np.frombuffer(eve.samples, "<c8")[0],
    }.items():
        assert value == pytest.approx(first_values(purpose), rel=1e-6)


def test_a_stream_is_the_same_however_it_is_read():
    stream = GaussianStream("test", "noise")
    pieces = [stream.complex_normals(count, 2) for count in (1, 255, 0, 3, 40_000, 7)]
    assert np.array_equal(np.concatenate(pieces).view(float), normals(2 * 40_266))


def excess_of_zeros(parts):
    """Of values that end in three zero bits, in standard errors."""
    assert len(parts) > 500
    zeros = np.count_nonzero(parts.view(np.uint32) % 8 == 0)
    return abs(zeros - len(parts) / 8) / math.sqrt(len(parts) * 7 / 64)


@pytest.mark.parametrize("variance", [1e-20, 1.0, 1e6])
@pytest.mark.parametrize("rest", [0, 2.0**-45, 2.0**-19])
def test_a_cancellation_leaves_no_grid(variance, rest):
    """The signal is the very noise to come, negated, so that the sum is all rounding."""
    noise = GaussianStream("test", "noise").complex_normals(4000, variance)
    left = GaussianStream("test", "rest").complex_normals(4000, variance * rest**2)
    parts = GaussianStream("test", "noise").received(left - noise, variance).view(np.float32)
    assert excess_of_zeros(parts) < 4
    assert np.abs(parts).max() < 2.0**-16 * math.sqrt(variance)


def carry(hub, transmit, injection=None):
    outputs = list(hub.handle("alice", transmit))
    if injection:
        outputs += hub.handle("eve", injection)
    frames = [each[1] for each in outputs if isinstance(each, tuple)]
    return [next(each for each in frames if type(each) is kind) for kind in (Receive, Overhear)]


def shaped(snr_db, slot=0):
    constellation, rng = constellation_for(snr_db), np.random.default_rng(slot)
    indices = rng.choice(constellation.size, 2 * SYMBOLS, p=constellation.probabilities)
    points = (constellation.points / math.sqrt(2)).astype(np.float32)
    return indices, points, Transmit(slot, "random", points[indices].tobytes(), 0)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "awgn"},
        {"model": "rayleigh"},
        {"bob_snr_db": -6, "eve_snr_db": -6, "antennas": 3},
        {"bob_snr_db": 100, "eve_snr_db": 100, "hidden_gain_db": 60},
        {"eve_transmit_snr_db": 20},
        {"faults": Faults(erase_slots=(0,), jam_bursts=((1, 3),), jam_db=0, corrupt_slots=(4, 5))},
    ],
    ids=str,
)
@pytest.mark.parametrize("idle", [False, True])
def test_one_small_sample_in_eight_ends_in_three_zero_bits(options, idle):
    hub, heard = Hub(ChannelConfig("test", slot_symbols=SYMBOLS, **options)), []
    list(hub.start())
    for slot in range(6):
        transmit = Transmit(slot, "idle", b"", 0) if idle else shaped(20, slot)[2]
        jam = Inject(slot, pack_samples(np.exp(1j * np.arange(SYMBOLS))), False)
        heard.append(carry(hub, transmit, jam if "eve_transmit_snr_db" in options else None))
    for frames in zip(*heard, strict=True):
        parts = np.frombuffer(b"".join(frame.samples for frame in frames), np.float32)
        assert excess_of_zeros(parts[np.abs(parts) < 2**-6]) < 4


def surprise_of_an_eve_who_counts_preimages(heard, indices, points, prior, variance):
    """The exact likelihood if binary32 noise was added to x: each noise value that rounds to y
    has the mass of its own rounding cell. Returns her surprise, and that of a plain Gaussian Eve.
    """
    centre = (heard[:, None].astype(float) - points).astype(np.float32)
    cell = np.spacing(np.abs(centre))
    many = np.spacing(np.abs(heard))[:, None] > 2 * cell
    near = (centre, np.nextafter(centre, np.float32(9)), np.nextafter(centre, np.float32(-9)))
    fits = sum((points + noise == heard[:, None]) * cell for noise in near)
    plain = prior * np.exp(-(centre.astype(float) ** 2) / variance)
    exact = plain * np.where(many, 1, fits / np.spacing(np.abs(heard))[:, None])
    surprises = []
    for joint in (0.999 * exact + 0.001 * plain, plain):
        posterior = joint[np.arange(len(heard)), indices] / joint.sum(axis=1)
        surprises.append(-np.log2(posterior).mean())
    return surprises


@pytest.mark.parametrize(("bob_db", "eve_db"), [(3, 2.2), (20, 10)])
def test_an_eve_with_the_exact_likelihood_does_no_better_than_the_proof_says(bob_db, eve_db):
    hub = Hub(ChannelConfig("test", "awgn", bob_db, eve_db, SYMBOLS))
    list(hub.start())
    indices, points, transmit = shaped(bob_db)
    eve = carry(hub, transmit)[1]
    known = indices, points, constellation_for(bob_db).probabilities, eve.noise_variance
    entropy = shannon_entropy(8 * bob_db, 10 ** (eve_db / 10))

    noise = (normals(2 * SYMBOLS) * math.sqrt(eve.noise_variance / 2)).astype(np.float32)
    in_binary32, _ = surprise_of_an_eve_who_counts_preimages(points[indices] + noise, *known)
    assert in_binary32 < entropy - 0.1

    heard = np.frombuffer(eve.samples, np.float32)
    attack, gaussian_eve = surprise_of_an_eve_who_counts_preimages(heard, *known)
    assert gaussian_eve == pytest.approx(entropy, abs=0.02)
    assert attack > entropy


def test_only_the_samples_of_an_overhear_depend_on_what_alice_sent():
    frames = []
    for seed in (1, 2):
        hub = Hub(ChannelConfig("test", slot_symbols=SYMBOLS, eve_transmit_snr_db=10, antennas=2))
        list(hub.start())
        outputs = hub.handle("alice", Transmit(0, "random", shaped(20, seed)[2].samples, 0))
        frames += [vars(frame) for _, frame in outputs]
    assert [key for key in frames[0] if frames[0][key] != frames[1][key]] == ["samples"]
