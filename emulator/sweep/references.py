"""What theory gives for a scenario's channel, to set beside its runs. None where it has nothing."""

import functools

from emulator import theory
from emulator.scenario.schema import Faults, Scenario

_secrecy_capacity = functools.lru_cache(maxsize=1024)(theory.mean_secrecy_capacity)
_paper_throughput = functools.lru_cache(maxsize=1024)(theory.paper_throughput)


def secrecy_capacity(scenario: Scenario) -> float | None:
    """The mean over the fading, against Eve as she truly is."""
    channel, eve = scenario.channel, scenario.eve
    if channel.model != "rayleigh" or eve.correlation or (eve.count > 1 and not eve.colluding):
        return None
    eve_snr_db = min(channel.eve_snr_db + eve.hidden_gain_db, 150)
    return _secrecy_capacity(channel.bob_snr_db, eve_snr_db, eve_antennas=eve.count * eve.antennas)


def paper_throughput(scenario: Scenario) -> float | None:
    """With ideal codes, where the channel and Eve are those of the paper."""
    channel, eve, csi, policy = scenario.channel, scenario.eve, scenario.csi, scenario.policy
    if (
        channel.model != "rayleigh"
        or (eve.count, eve.antennas, eve.hidden_gain_db, eve.correlation) != (1, 1, 0, 0)
        or eve.strategy != "decode"
        or csi.mode not in ("perfect", "noisy")
        or scenario.faults != Faults()
    ):
        return None
    fixed = policy.secrecy_threshold if policy.kind == "threshold" else None
    paper = _paper_throughput(
        channel.bob_snr_db,
        channel.eve_snr_db,
        eta=max(scenario.message.eta, 1e-12),
        threshold=None if fixed is None else max(fixed, csi.margin),
        min_capacity=policy.capacity_threshold,
        error_variance=csi.error_variance,
        margin=csi.margin,
    )
    return paper.secure if paper.communication >= 0 else None
