"""The runs that an Alice under test is given."""

import functools
import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from channel.frames import Csi, Transmit, pack_matrix
from emulator.conformance import own_codes
from emulator.conformance.bench import Bench, require
from emulator.conformance.node_session import play
from emulator.conformance.program import Setup
from emulator.conformance.reading import Reading
from nodes.runtime.config import AliceConfig, EveModel

MESSAGE = hashlib.shake_128(b"conformance").digest(11_990)
"""Its last symbol has 10 bytes of padding: too few to show a run of the pad in the clear."""
CONFIG = AliceConfig("conformance", "message.in", codes="short", eve=EveModel(mean_snr_db=5))
_NOISE_VARIANCE = 0.01
_SEED_BYTES = 2**17
_FADES_DB = (-20, -9, -6, -2, 3)


@functools.cache
def offers(slots: int = 2000, antennas: int = 1) -> list[Csi]:
    """Rayleigh fading with Bob at 20 dB, and a deep fade for him in every fifth slot."""
    rng = np.random.Generator(np.random.PCG64(1))
    gains = rng.normal(0, math.sqrt(0.5), (slots, 2 + 2 * antennas)).view(complex)
    fades = np.resize(_FADES_DB, len(gains[4::5]))
    gains[4::5, 0] *= np.sqrt(10 ** (fades / 10) * _NOISE_VARIANCE) / abs(gains[4::5, 0])
    return [
        Csi(slot, bob, _NOISE_VARIANCE, tuple(eve))
        for slot, (bob, *eve) in enumerate(gains.tolist())
    ]


def beam_offers(config: AliceConfig, slots: int = 400) -> list[Csi]:
    """The same for an Alice with several antennas. In blind mode Bob's SNR is steady, so that the
    suite has few levels to work out, and there is no estimate of Eve."""
    rng = np.random.Generator(np.random.PCG64(1))
    shape = slots, 1 + config.eve.antennas * (not config.eve.blind), 2 * config.alice_antennas
    gains = rng.normal(0, math.sqrt(0.5), shape).view(complex)
    if config.eve.blind:
        gains *= 3 / np.linalg.norm(gains, axis=2, keepdims=True)
    return [
        Csi(slot, complex(np.linalg.norm(bob)), _NOISE_VARIANCE, (), *map(pack_matrix, (bob, eve)))
        for slot, (bob, eve) in enumerate(zip(gains[:, 0], gains[:, 1:], strict=True))
    ]


def alice_setup(name: str, feature: str = "", message: bytes = MESSAGE, **settings: Any) -> Setup:
    config, files = replace(CONFIG, **settings), {CONFIG.message_file: message}
    if config.codes == own_codes.PATH:
        files |= own_codes.files()
    if config.seed_file:
        files[config.seed_file] = hashlib.shake_128(b"seed file").digest(_SEED_BYTES)
    return Setup(name, config, feature, files)


def listen(
    bench: Bench,
    setup: Setup,
    csi: list[Csi] | None = None,
    window: int = 64,
    pause_seconds: float = 0,
) -> Reading:
    assert isinstance(setup.part, AliceConfig)
    if setup.part.alice_antennas > 1:
        csi = beam_offers(setup.part)
    csi = csi or offers(antennas=setup.part.eve.antennas)
    outcome = play(bench, setup, csi, window, pause_seconds)
    sent = [answer for answer in outcome.answers if isinstance(answer, Transmit)]
    return Reading(setup, csi, sent, outcome.done)


def first_session(bench: Bench) -> Reading:
    return listen(bench, alice_setup("rayleigh"))


def usual(bench: Bench) -> Reading:
    """The first session, if there is anything in it to judge."""
    reading = bench.once(first_session)
    kinds = {sent.kind for sent in reading.sent}
    for kind in ("random", "public"):
        require(kind in kinds, f"she sent no {kind} slot in {len(reading.sent)} good ones (A4)")
    return reading
