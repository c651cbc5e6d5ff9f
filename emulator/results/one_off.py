"""The air time that a run would have spent however short or long its message was."""

import math

from emulator.results.report import Report
from emulator.scenario.schema import Scenario
from nodes.public.erasure import MAX_OBJECT_BYTES

NOTABLE_SHARE = 0.1


def one_off_shares(report: Report, scenario: Scenario) -> dict[str, float]:
    """Shares of a delivered run's channel uses, by cause. Empty if the run does not show them.

    - `hash_seed`: a Toeplitz seed is sent once, where the other family needs one for each block.
    - `last_blocks`: key comes in whole blocks, and the repair data covers the loss of one. What
      the message and its `redundancy` did not need of either counts here. A message longer than
      one object of the erasure code pays that for each object, so there it is no one-off cost.
    """
    air, message = report.air_time, scenario.message
    if not (report.message_bits and report.key_bits and "hints" in air):
        return {}
    needed_bits = report.message_bits * message.eta * (1 + message.redundancy)
    spare_key = max(0.0, 1 - needed_bits / report.key_bits) * (air["randomness"] + air["hints"])
    spare_repair = max(0.0, air["repair"] - message.redundancy * air["message"])
    seed = air["hash_seed"] if scenario.amplification.hash == "toeplitz" else 0
    once = report.message_bits <= 8 * MAX_OBJECT_BYTES
    uses = {"hash_seed": seed, "last_blocks": spare_key + spare_repair if once else 0}
    return {cause: count / report.channel_uses for cause, count in uses.items()}


def ample_bytes(report: Report, one_off_share: float) -> int:
    """A round message size at which the same costs would take half the notable share.

    The rest of the air time grows in proportion to the message.
    """
    growth = one_off_share / max(1 - one_off_share, 1e-9) * (2 / NOTABLE_SHARE - 1)
    size = max(1.0, growth * report.message_bits / 8)
    step: int = 10 ** math.floor(math.log10(size))
    return step * math.ceil(size / step)
