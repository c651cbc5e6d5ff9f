"""The channel's physics: gains, noise, and what each role is told of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel.config import Faults
from channel.frames import Inject, ProtocolError, pack_samples, unpack_samples
from emulator.conformance.bench import Bench, Failure, require
from emulator.conformance.case import Cases
from emulator.conformance.channel_session import (
    ROLES,
    SLOT_SYMBOLS,
    ChannelOutcome,
    channel_setup,
    first_session,
    opened,
    play,
    probe_signal,
)
from emulator.conformance.statistics import (
    parts_of,
    require_gaussian,
    require_independent,
    require_white,
)

CASES = Cases()
_BOB_VARIANCE, _EVE_VARIANCE = 10**-1.7, 10**-0.6
_SLOTS = 500

Complexes = NDArray[np.complex128]


def _sent(run: ChannelOutcome) -> Complexes:
    """[slot, symbol]"""
    data = b"".join(each.samples or bytes(8 * SLOT_SYMBOLS) for each in run.sent)
    return np.frombuffer(data, "<c8").reshape(-1, SLOT_SYMBOLS).astype(complex)


def _heard(slots: list[Any], who: str, antennas: int = 1) -> Complexes:
    """[antenna, slot, symbol]"""
    rows = []
    for frame in slots:
        try:
            rows.append(unpack_samples(frame.samples, antennas * SLOT_SYMBOLS))
        except ProtocolError as error:
            raise Failure(f"in {who}'s slot {frame.slot}, {error} (F4)") from None
    return np.array(rows, complex).reshape(len(rows), antennas, -1).swapaxes(0, 1)


def _bob_gains(run: ChannelOutcome) -> Complexes:
    return np.array([frame.gain for frame in run.bob])


def _eve_gains(run: ChannelOutcome, antennas: int = 1) -> Complexes:
    """[antenna, slot]"""
    for frame in run.eve:
        count = len(frame.gains)
        require(count == antennas, f"Eve has {count} gains in slot {frame.slot}, not {antennas}")
    return np.array([frame.gains for frame in run.eve]).T


def _bob_noise(run: ChannelOutcome) -> Complexes:
    return _heard(run.bob, "Bob")[0] - _bob_gains(run)[:, None] * _sent(run)


def _eve_noise(run: ChannelOutcome, antennas: int = 1) -> Complexes:
    return _heard(run.eve, "Eve", antennas) - _eve_gains(run, antennas)[:, :, None] * _sent(run)


def _require_circular(values: Complexes, variance: float, what: str) -> None:
    for name, part in (("real", values.real), ("imaginary", values.imag)):
        require_gaussian(part.ravel(), variance / 2, f"the {name} part of {what}")


def _require_unrelated(values: Complexes, others: Complexes, variance: float, what: str) -> None:
    for turned in (others, 1j * others, others.conj(), 1j * others.conj()):
        require_independent(parts_of(values), parts_of(turned), variance / 2, what)


def _require_equal(told: list[Any], true: Any, what: str) -> None:
    for slot, (one, other) in enumerate(zip(told, np.broadcast_to(true, len(told)), strict=True)):
        close = abs(one - other) <= 1e-6 * abs(other)
        require(close, f"in slot {slot}, {what} is {one:.6g}, not {other:.6g}")


@CASES.add("C3")
def csi_true(bench: Bench) -> str:
    run = bench.once(first_session)
    bob, eve = _bob_gains(run), _eve_gains(run)[0]
    for csi in run.csi:
        require(len(csi.eve_gains) == 1, f"csi {csi.slot} has {len(csi.eve_gains)} eve_gains")
    _require_equal([csi.eve_gains[0] for csi in run.csi], eve, "eve_gains[0] in csi")
    for name, slots, field, true in (
        ("csi", run.csi, "bob_gain", bob),
        ("csi", run.csi, "bob_noise_variance", _BOB_VARIANCE),
        ("receive", run.bob, "noise_variance", _BOB_VARIANCE),
        ("overhear", run.eve, "noise_variance", _EVE_VARIANCE),
        ("overhear", run.eve, "bob_gain", bob),
        ("overhear", run.eve, "bob_noise_variance", _BOB_VARIANCE),
        ("overhear", run.eve, "transmit_gain", 0),
    ):
        _require_equal([getattr(frame, field) for frame in slots], true, f"{field} in {name}")
    signal = _sent(run)
    for who, noise, gains, variance in (
        ("Bob", _bob_noise(run), bob, _BOB_VARIANCE),
        ("Eve", _eve_noise(run)[0], eve, _EVE_VARIANCE),
    ):
        what = f"{who}'s gain is not the one applied: y − h·x and h·x"
        _require_unrelated(noise, gains[:, None] * signal, variance, what)
    return "all roles were told the gains that were applied, in frames with no other field"


@CASES.add("C2")
def fading_statistics(bench: Bench) -> str:
    run = bench.once(first_session)
    _require_circular(_bob_gains(run), 1, "Bob's gain")
    _require_circular(_eve_gains(run), 1, "Eve's gain")
    return f"{len(run.bob):,} gains of each link were circular Gaussian, of unit power"


@CASES.add("C2")
def fading_independent(bench: Bench) -> str:
    run = bench.once(first_session)
    bob, eve = _bob_gains(run), _eve_gains(run)[0]
    for who, gains in (("Bob", bob), ("Eve", eve)):
        require_white(parts_of(gains), 0.5, (1, 2, 4, 6), f"the parts of {who}'s gains")
        require(len(set(gains)) == len(gains), f"{who} gets the same gain twice")
    _require_unrelated(eve, bob, 1, "Bob's and Eve's gains")
    return "gains were uncorrelated between slots and between links"


@CASES.add("C1")
def noise_statistics(bench: Bench) -> str:
    run = bench.once(first_session)
    idle = np.array([each.kind == "idle" for each in run.sent])
    for who, noise, variance in (
        ("Bob", _bob_noise(run), _BOB_VARIANCE),
        ("Eve", _eve_noise(run)[0], _EVE_VARIANCE),
    ):
        _require_circular(noise[~idle], variance, f"{who}'s noise, y − h·x,")
        _require_circular(noise[idle], variance, f"{who}'s noise in idle slots")
    return f"{noise.size:,} noise samples of each link were Gaussian, of the right variance"


@CASES.add("C1")
def noise_independent(bench: Bench) -> str:
    run = bench.once(first_session)
    bob, eve = _bob_noise(run), _eve_noise(run)[0]
    for who, noise, variance in (("Bob", bob, _BOB_VARIANCE), ("Eve", eve, _EVE_VARIANCE)):
        lags = (1, 2, 4, 2 * SLOT_SYMBOLS, 4 * SLOT_SYMBOLS)
        require_white(parts_of(noise), variance / 2, lags, f"the parts of {who}'s noise")
        _require_unrelated(noise, _sent(run), variance, f"{who}'s noise and Alice's samples")
    _require_unrelated(eve, bob, _EVE_VARIANCE, "Bob's and Eve's noise")
    return "noise was uncorrelated between samples, slots and links, and with the signal"


@CASES.add("C4")
def eve_copy_limited(bench: Bench) -> str:
    run = bench.once(first_session)
    for sent, frame in zip(run.sent, run.eve, strict=True):
        where, due = f"{sent.kind} slot {sent.slot}", sent.public_symbols
        count = len(frame.public) / 8
        require(count == due, f"Eve got {count:g} noiseless symbols of {where}, not {due}")
        require(sent.samples.startswith(frame.public), f"Eve's copy of {where} is not exact")
    return "Eve's noiseless copy was exactly the public part of each slot"


@CASES.add("C2")
def awgn_with_hidden_gain(bench: Bench) -> str:
    run = play(bench, channel_setup("awgn", model="awgn", hidden_gain_db=4.0), _SLOTS)
    variance = _EVE_VARIANCE / 10**0.4
    _require_equal(list(_bob_gains(run)), 1, "Bob's gain")
    _require_equal(list(_eve_gains(run)[0]), 1, "Eve's gain")
    _require_equal([each.noise_variance for each in run.eve], variance, "Eve's noise_variance")
    _require_circular(_bob_noise(run), _BOB_VARIANCE, "Bob's noise")
    _require_circular(_eve_noise(run), variance, "Eve's noise under hidden_gain_db = 4 (C1)")
    return "every gain was 1, and hidden_gain_db lowered Eve's noise"


@CASES.add("C6", "imperfect-csi")
def noisy_estimates(bench: Bench) -> str:
    run = play(bench, channel_setup("estimates", "imperfect-csi", error_variance=0.1), _SLOTS)
    require(all(len(csi.eve_gains) == 1 for csi in run.csi), "a csi has not one of eve_gains")
    true = _eve_gains(run)[0]
    errors = np.array([csi.eve_gains[0] for csi in run.csi]) - true
    _require_circular(errors, 0.2, "the error of Alice's estimate")
    _require_unrelated(errors, true, 0.2, "Eve's gain and the error of its estimate")
    return "Alice's estimates had independent errors of the right variance"


@CASES.add("C7", "antennas")
def several_antennas(bench: Bench) -> str:
    run = play(bench, channel_setup("antennas", "antennas", antennas=2), _SLOTS)
    gains, noise = _eve_gains(run, 2), _eve_noise(run, 2)
    _require_circular(gains, 1, "Eve's gains")
    _require_circular(noise, _EVE_VARIANCE, "Eve's noise")
    _require_unrelated(gains[1], gains[0], 1, "the gains of Eve's antennas")
    _require_unrelated(noise[1], noise[0], _EVE_VARIANCE, "the noises of Eve's antennas")
    return "two antennas had gains and noise of their own"


@CASES.add("C8", "fading-models")
def correlated_rician(bench: Bench) -> str:
    settings = {"model": "rician", "rician_k": 3.0, "slot_correlation": 0.8}
    run = play(bench, channel_setup("rician", "fading-models", **settings), _SLOTS)
    scatter = 2 * _bob_gains(run) - math.sqrt(3)
    fresh = (scatter[1:] - 0.8 * scatter[:-1]) / 0.6
    _require_circular(fresh, 1, "w, the fresh part of Bob's gain,")
    require_white(parts_of(fresh), 0.5, (1, 2), "w, the fresh part of Bob's gain,")
    return "Bob's gain followed the Rician model with K = 3 and ρ = 0.8"


@CASES.add("C9", "transmitter")
def injection_reaches_bob(bench: Bench) -> str:
    def jam(slot: int) -> Complexes:
        return probe_signal(10**6 + slot).astype(complex)

    setup = channel_setup("inject", "transmitter", eve_transmit_snr_db=20.0)
    with opened(bench, setup, _SLOTS) as session:
        session.answer["eve"] = lambda slot: Inject(slot, pack_samples(jam(slot)), False)
        session.join(*ROLES)
        run = session.finish()
    gains = np.array([frame.transmit_gain for frame in run.eve])
    _require_circular(gains, 100 * _BOB_VARIANCE, "transmit_gain")
    rest = _bob_noise(run) - gains[:, None] * np.array([jam(slot) for slot in range(_SLOTS)])
    _require_circular(rest, _BOB_VARIANCE, "what Bob got beside Alice's and Eve's signals")
    told = [frame.noise_variance for frame in run.bob]
    _require_equal(told, _BOB_VARIANCE + abs(gains) ** 2, "Bob's noise_variance")
    return "Eve's samples reached Bob in the same slot, and counted toward his noise variance"


@CASES.add("C10", "faults")
def slots_erased(bench: Bench) -> str:
    faults = Faults(erase_slots=tuple(range(0, 200, 2)))
    run = play(bench, channel_setup("faults", "faults", faults=faults), 200)
    _require_circular(_heard(run.bob, "Bob")[0, ::2], _BOB_VARIANCE, "Bob's erased slots")
    _require_circular(_bob_noise(run)[1::2], _BOB_VARIANCE, "Bob's noise in the other slots")
    _require_circular(_eve_noise(run), _EVE_VARIANCE, "Eve's noise")
    return "Bob got only noise in the listed slots, and Eve lost nothing"
