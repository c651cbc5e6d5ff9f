"""The channel's tests of Alice's samples against the powers that she names."""

import json

import numpy as np
import pytest

from channel import drift
from channel.frames import ProtocolError, Transmit, pack_matrix, pack_samples
from channel.hub import SlotCarried
from channel.power import PowerMeter
from emulator.errors import InputError
from emulator.scenario import parts
from nodes.link.header import Header, SlotKind, encode_header
from tests.support import QUICK, load_scenario, play


def gaussians(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def carry(slots, symbols, shares=(), gain=1.0, kinds=("random",)):
    """`shares` are the noise's powers in directions that change, as multiples of the named one."""
    rng, antennas = np.random.default_rng(0), len(shares) + 1
    meter = PowerMeter(antennas, 10.0, symbols)
    for slot in range(slots):
        kind = kinds[slot % len(kinds)]
        signal = (gain**0.5 * gaussians(rng, symbols)).astype(np.complex64)
        fields = ()
        if shares:
            basis = np.linalg.qr(gaussians(rng, antennas, antennas))[0] * 0.5**0.5
            powers = np.array(shares) if kind == "random" else 2 - np.array(shares)
            noise = np.sqrt(powers / len(shares))[:, None] * gaussians(rng, len(shares), symbols)
            fields = pack_matrix(basis[:, 0]), 0.5, pack_matrix(basis @ np.vstack([signal, noise]))
        public = symbols * (kind == "public")
        meter.admit(Transmit(slot, kind, pack_samples(signal), public, *fields))
    return meter.total / slots


@pytest.mark.parametrize(("slots", "antennas"), [(500, 1), (500, 2), (500, 4), (10, 64)])
def test_an_honest_alice_is_carried(slots, antennas):
    assert carry(slots, 64, [1] * (antennas - 1)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ((1, 64, [0]), "noise has a power"),
        ((2, 200, [0.4]), "noise has a power"),
        ((70, 1000, [0.95]), "noise has a power"),
        ((40, 200, [0.7], 1, ("random", "public")), "noise has a power"),
        ((1, 64, [3, 0, 0]), "not spread evenly"),
        ((200, 64, [1.3, 1, 0.7]), "not spread evenly"),
        ((130, 1000, [], 1.049), "random symbols are stronger"),
        ((30, 64, [], 1.5), "random symbols are stronger"),
        ((60, 1000, [], 1.19, ("public",)), "public symbols are stronger"),
    ],
)
def test_samples_that_are_not_as_named_are_refused(run, cause):
    with pytest.raises(ProtocolError, match=cause):
        carry(*run)


def test_evidence_is_fair_to_white_noise():
    noise = gaussians(np.random.default_rng(0), 4000, 3, 64)
    eigenvalues = np.linalg.eigvalsh(noise @ noise.conj().mT / 64)
    ratios = eigenvalues.mean(axis=1)
    spheres = np.log(eigenvalues / ratios[:, None]).sum(axis=1)
    uneven = np.exp([drift.of_uneven_noise(each, 3, 64)[2:-1] for each in spheres])
    weak = np.exp([drift.of_noise_power(each, 192)[20:32] for each in ratios])
    assert np.hstack([uneven, weak]).mean(axis=0) == pytest.approx(1, abs=0.025)


@pytest.mark.parametrize("snr", [20, 60, 200])
def test_no_header_gathers_evidence_however_often_it_is_sent(snr):
    for position in range(500):
        head = encode_header(Header(SlotKind.RANDOM, position % 481, position), snr, 64)
        assert np.mean(abs(head) ** 2) < 1.1 + 16 / len(head)


def test_a_plain_alice_who_is_too_strong_is_carried_with_a_warning(monkeypatch):
    settings = {**QUICK, "channel.max_slots": 30}
    assert not play(settings).report.warnings
    monkeypatch.setattr("nodes.transmitter.pack_samples", lambda s: pack_samples(s * 1.06**0.5))
    (warning,) = play({**settings, "channel.slot_symbols": 10_000}).report.warnings
    assert "mean power was 1.0" in warning


def test_bobs_sinr_is_recorded_at_the_slots_power():
    radio = {"alice.antennas": 4, "alice.noise_share": 0.5, "alice.peak_power_db": 10}
    link = {"channel.bob_snr_db": 10, "faults.bob_gain_error_variance": 0.1}
    played = play({**QUICK, **radio, **link, "channel.max_slots": 40}, keep_frames=True)
    heard = {f.slot: f for f in played.frames["bob"] if hasattr(f, "gain")}
    slots = [s for s in played.events["channel"] if isinstance(s, SlotCarried) and s.power != 1]
    assert slots
    for slot in slots:
        frame = heard[slot.slot]
        assert slot.received_snr == pytest.approx(abs(frame.gain) ** 2 / frame.noise_variance)


def test_a_blind_alices_part_has_nothing_of_eve():
    eve = {"channel.eve_snr_db": 77, "eve.count": 3, "eve.hidden_gain_db": 9, "eve.antennas": 2}
    one, other = (parts.split(load_scenario("blind", {"seed": 1, **s})) for s in ({}, eve))
    assert one["alice"] == other["alice"]


def test_a_nested_key_is_never_passed_over(tmp_path):
    law = {"channel.model": "nakagami", "csi.mode": "statistical"}
    part, path = parts.split(load_scenario("rayleigh", law))["alice"], tmp_path / "part.json"
    parts.write_part(part, "alice", path)
    fields = json.loads(path.read_text())
    assert fields["nested"] == ["eve.nakagami_m"]
    assert parts.read_part(path, "alice").eve == part.eve
    fields["eve"]["shadowing"] = 1
    path.write_text(json.dumps(fields))
    with pytest.raises(InputError, match=r"unknown key 'eve\.shadowing'"):
        parts.read_part(path, "alice")
