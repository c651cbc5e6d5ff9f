"""Alice with several antennas, artificial noise, no knowledge of Eve, or a choice of power."""

import math
from dataclasses import replace

import numpy as np

from channel import frames
from emulator.conformance import statistics
from emulator.conformance.alice_session import CONFIG, MESSAGE, alice_setup, listen
from emulator.conformance.bench import Bench, require
from emulator.conformance.case import Cases
from emulator.conformance.cases.alice import check_message, check_rates
from emulator.conformance.cases.alice_embedded import require_same_choices
from emulator.conformance.cases.alice_secrecy import check_lengths
from emulator.conformance.program import SLOT_SYMBOLS
from emulator.conformance.reading import Reading

CASES = Cases()
_ANTENNAS, _NOISE_SHARE, _PEAK = 4, 0.4, 4.0
_ROUNDING = 1e-9
_STRAY = 1e-20
_NOISE_SLOTS = 12
"""Enough to judge the noise by."""


def _beam_session(bench: Bench, blind: bool) -> Reading:
    """A short block leaves a key in blind mode only if Alice has many more antennas than Eve."""
    name, features, antennas = "beams", "beams,antennas", _ANTENNAS
    if blind:
        name, features, antennas = "blind", f"{features},imperfect-csi", 7
    eve = replace(CONFIG.eve, mean_snr_db=15, antennas=2, statistical=blind, blind=blind)
    setup = alice_setup(name, features, alice_antennas=antennas, noise_share=_NOISE_SHARE, eve=eve)
    return _with_slots(listen(bench, setup))


def _power_session(bench: Bench, name: str, message: bytes = MESSAGE) -> Reading:
    """Eve is strong, so that the choice of power matters."""
    route, features = "public", "power-control"
    if name != "power":
        route, features = "embedded", "power-control,embedded"
    eve = replace(CONFIG.eve, mean_snr_db=15)
    setup = alice_setup(name, features, message, peak_power=_PEAK, route=route, eve=eve)
    return _with_slots(listen(bench, setup))


def _with_slots(reading: Reading) -> Reading:
    require(reading.stream, f"she sent no random slot in {len(reading.sent)} good ones (A4)")
    return reading


def _check_budget(reading: Reading) -> None:
    spent = 0.0
    for slot in reading.slots:
        number, power, peak = slot.csi.slot, slot.aim.power, reading.config.peak_power
        spent += power
        where = f"slot {number} has a power of {power:.4g}"
        require(power <= peak * (1 + _ROUNDING), f"{where}, over the peak of {peak:g} (W5)")
        require(
            spent <= (number + 1) * (1 + _ROUNDING),
            f"{where}, which brings her mean to {spent / (number + 1):.4g} (W5)",
        )
        signal = frames.mean_power(reading.samples[number])
        require(
            signal <= frames.power_limit(SLOT_SYMBOLS),
            f"slot {number}'s samples have a power of {signal:.3f} before the beam (W5)",
        )


@CASES.add("W2", "beams")
def beam_on_bob(bench: Bench) -> str:
    reading = bench.once(_beam_session, False)
    for slot in reading.slots:
        aim, where = slot.aim, f"slot {slot.csi.slot}"
        astray = np.linalg.norm(aim.bob_gains @ aim.across) / np.linalg.norm(aim.bob_gains)
        require(astray < 1e-6, f"the beam of {where} is not along the conjugate of Bob's gains")
        stray = frames.mean_power(aim.beam.conj() @ aim.rest / np.linalg.norm(aim.beam)) / aim.power
        require(
            stray <= _STRAY,
            f"along the beam of {where}, {stray:.2g} of the power is not the signal (W3)",
        )
    _check_budget(reading)
    check_rates(reading)
    check_message(reading)
    return f"in {len(reading.slots)} slots Bob got the signal alone, at rates that fit its SNR"


@CASES.add("W2", "beams")
def artificial_noise_white(bench: Bench) -> str:
    reading = bench.once(_beam_session, False)
    slots = [slot for slot, _ in reading.stream][:_NOISE_SLOTS]
    for slot in reading.slots:
        share = slot.sent.noise_power / slot.aim.power
        require(
            math.isclose(share, _NOISE_SHARE, rel_tol=1e-6),
            f"slot {slot.csi.slot} gives the noise {share:.4g} of its power, not {_NOISE_SHARE}",
        )
    deviations = [math.sqrt(slot.sent.noise_power / (2 * (_ANTENNAS - 1))) for slot in slots]
    noise = np.array([slot.aim.across.conj().T @ slot.aim.rest for slot in slots])
    noise /= np.array(deviations)[:, None, None]
    for slot, each in zip(slots, noise, strict=True):
        # Each slot has its own basis, so only within one would a weak direction show.
        least = np.linalg.svd(each, compute_uv=False)[-1] / math.sqrt(2)
        require(
            least
            >= math.sqrt(SLOT_SYMBOLS)
            - math.sqrt(_ANTENNAS - 1)
            - math.sqrt(-math.log(statistics.ALARM)),
            f"in slot {slot.csi.slot} one direction has {least**2 / SLOT_SYMBOLS:.2g} of its noise",
        )
    signal = statistics.parts_of(np.array([reading.samples[slot.csi.slot] for slot in slots]))
    directions = [statistics.parts_of(noise[:, number]) for number in range(_ANTENNAS - 1)]
    for number, values in enumerate(directions):
        what = f"the artificial noise in direction {number}"
        statistics.require_gaussian(values, 1, what)
        statistics.require_white(values, 1, (1, 2, 3, 4), what)
        statistics.require_independent(values, signal, 1, f"{what} and the signal")
    return f"the noise of {len(slots)} slots was white and Gaussian in every direction"


@CASES.add("W2", "beams")
def artificial_noise_fresh(bench: Bench) -> str:
    """Reused noise would be projected anew, so what counts is the space that its rows span."""
    reading = bench.once(_beam_session, False)
    slots = reading.slots[:_NOISE_SLOTS]
    rows = np.concatenate([slot.aim.across.conj().T @ slot.aim.rest for slot in slots])
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    require(norms.all(), "she sent no artificial noise")
    least = np.linalg.eigvalsh((rows / norms) @ (rows / norms).conj().T)[0]
    require(least > 0.25, "one slot's artificial noise can be predicted from that of others")
    return f"no slot's noise, of {len(slots)}, followed from the others'"


@CASES.add("W7", "beams")
def mmse_eve_counted(bench: Bench) -> str:
    return check_lengths(bench.once(_beam_session, False))


@CASES.add("W8", "beams")
def blind_key_within_bound(bench: Bench) -> str:
    reading = bench.once(_beam_session, True)
    for slot, _ in reading.stream:  # the bound takes her word for it
        sent = len(slot.aim.rest) * frames.mean_power(slot.aim.rest.ravel()) / slot.aim.power
        named = slot.sent.noise_power / slot.aim.power
        require(sent > 0.9 * named, f"slot {slot.csi.slot} has less noise than it names (W3)")
    check_message(reading)
    return check_lengths(reading)


@CASES.add("W5", "power-control")
def power_budget_kept(bench: Bench) -> str:
    reading = bench.once(_power_session, "power")
    _check_budget(reading)
    powers = [slot.aim.power for slot in reading.slots]
    mean = sum(powers) / len(reading.sent)
    return f"her powers ran from {min(powers):.3g} to {max(powers):.3g}, with a mean of {mean:.3f}"


@CASES.add("W6", "power-control")
def power_counted(bench: Bench) -> str:
    reading = bench.once(_power_session, "power")
    check_rates(reading)
    check_message(reading)
    return f"her rates fit Bob's SNR at each slot's power, and at Eve's, {check_lengths(reading)}"


@CASES.add("W2", "power-control")
def symbols_choose_no_power(bench: Bench) -> str:
    """On the embedded route another message gives other symbols, and changes nothing else."""
    first = _power_session(bench, "power-embedded")
    require_same_choices(first, _power_session(bench, "power-zeros", bytes(len(MESSAGE))))
    return "her powers were the same for two messages, which gave other symbols"
