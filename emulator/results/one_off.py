"""The air time that a run would have spent however short or long its message was."""

from emulator.results.report import Report
from emulator.scenario.schema import Scenario

NOTABLE_SHARE = 0.1


def one_off_shares(report: Report, scenario: Scenario) -> dict[str, float]:
    """Shares of a delivered run's channel uses, by cause. Empty if the run does not show them.

    - `hash_seed`: a Toeplitz seed is sent once, where the other family needs one for each block.
    - `last_blocks`: key comes in whole blocks, and the repair data covers the loss of one. What
      the message and its `redundancy` did not need of either counts here.
    """
    air, message = report.air_time, scenario.message
    if not (report.message_bits and report.key_bits and "hints" in air):
        return {}
    needed_bits = report.message_bits * message.eta * (1 + message.redundancy)
    spare_key = max(0.0, 1 - needed_bits / report.key_bits) * (air["randomness"] + air["hints"])
    spare_repair = max(0.0, air["repair"] - message.redundancy * air["message"])
    seed = air["hash_seed"] if scenario.amplification.hash == "toeplitz" else 0
    uses = {"hash_seed": seed, "last_blocks": spare_key + spare_repair}
    return {cause: count / report.channel_uses for cause, count in uses.items()}
