"""The runs that an Alice under test is given."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from channel.frames import Csi, Transmit
from emulator.conformance.bench import Bench, require
from emulator.conformance.node_session import play
from emulator.conformance.program import Setup
from emulator.conformance.reading import Reading
from nodes.runtime.config import AliceConfig, EveModel

MESSAGE = hashlib.shake_128(b"conformance").digest(11_990)
"""Its last symbol has 10 bytes of padding: too few to show a run of the pad in the clear."""
CONFIG = AliceConfig("conformance", "message.in", codes="short", eve=EveModel(mean_snr_db=5))
_NOISE_VARIANCE = 0.01
_FADES_DB = (-20, -9, -6, -2, 3)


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


def alice_setup(name: str, feature: str = "", **settings: Any) -> Setup:
    return Setup(name, replace(CONFIG, **settings), feature, {CONFIG.message_file: MESSAGE})


def listen(
    bench: Bench,
    setup: Setup,
    csi: list[Csi] | None = None,
    window: int = 64,
    pause_seconds: float = 0,
) -> Reading:
    assert isinstance(setup.part, AliceConfig)
    csi = csi or offers(antennas=setup.part.eve.antennas)
    outcome = play(bench, setup, csi, window, pause_seconds)
    sent = [answer for answer in outcome.answers if isinstance(answer, Transmit)]
    return Reading(setup.part, MESSAGE, csi, sent, outcome.done)


def first_session(bench: Bench) -> Reading:
    return listen(bench, alice_setup("rayleigh"))


def usual(bench: Bench) -> Reading:
    """The first session, if there is anything in it to judge."""
    reading = bench.once(first_session)
    kinds = {sent.kind for sent in reading.sent}
    for kind in ("random", "public"):
        require(kind in kinds, f"she sent no {kind} slot in {len(reading.sent)} good ones (A4)")
    return reading
