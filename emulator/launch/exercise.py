"""Calls every kernel that a run may need, so that numba compiles it."""

import io
from dataclasses import replace

import numpy as np

from channel.config import ChannelConfig
from emulator.launch.loopback import run_in_memory
from nodes.attack.swap.lattice import Congruence, small_solutions
from nodes.public.erasure import SymbolSource
from nodes.randomness.shaping import constellation_at
from nodes.reconciliation import Stretch
from nodes.reconciliation.demapper import Posterior
from nodes.runtime.config import AliceConfig, BobConfig, EveConfig, EveModel


def exercise_usual_kernels() -> None:
    """Call those of a run with the default settings."""
    parts = {
        "channel": ChannelConfig("warm-up", max_slots=100),
        "alice": AliceConfig("warm-up", eve=EveModel(mean_snr_db=10)),
        "bob": BobConfig(),
        "eve": EveConfig("warm-up"),
    }
    run_in_memory(parts, io.BytesIO(bytes(10_000)))


def exercise_other_kernels() -> None:
    """Call every other kernel, with each set of argument types that a run can give it."""
    alice = AliceConfig("warm-up", codes="short", redundancy=0, eve=EveModel(mean_snr_db=0))
    channel = ChannelConfig("warm-up", model="awgn", eve_snr_db=0, max_slots=40)
    # Dense and spread public slots, both hash families, blocks that decode and blocks that fail.
    for bob_snr_db, hasher in ((20, alice), (3, replace(alice, hash="gf2n"))):
        parts = {
            "channel": replace(channel, bob_snr_db=bob_snr_db),
            "alice": hasher,
            "bob": BobConfig(),
            "eve": EveConfig("warm-up"),
        }
        run_in_memory(parts, io.BytesIO(b"warm-up"))
    embedded = replace(alice, route="embedded", seed="agreed")
    parts |= {"channel": channel, "alice": embedded, "bob": BobConfig(seed="agreed")}
    run_in_memory(parts, io.BytesIO(bytes(12_000)))
    SymbolSource(b"warm-up").symbols(1, 1)  # repair symbols take the same kernels as recovery
    stretch = Stretch(constellation_at(0), np.zeros(1, np.float32), 1.0)
    Posterior([stretch]).level1_ratios(np.zeros(1, np.uint8))  # the short codes have no use for it
    small_solutions([Congruence([1, 2], 1, 5)])
