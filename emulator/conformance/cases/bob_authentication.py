"""Bob with a shared key: takes what Alice tagged, and nothing else."""

from dataclasses import replace

from emulator.conformance import scripts
from emulator.conformance.bench import Bench, Unsupported, require
from emulator.conformance.case import Cases
from emulator.conformance.receiver_session import (
    Link,
    delivered,
    receive,
    require_able,
    require_message,
    withheld,
)
from emulator.conformance.sender import Plan
from nodes.runtime.config import SharedKey

CASES = Cases()
_KEY = SharedKey("conformance", None, 1001)
_KEYED = Link(shared_key=_KEY)
_SIGNED = Plan("authenticated", "authentication", shared_key=_KEY, vectors=("authentication",))


@CASES.add("P4")
def feature_read_from_file(bench: Bench) -> str:
    plan = replace(_SIGNED, name="unannounced", shared_key=None)
    when = "from frames with no tags, when only its JSON file named a shared key"
    try:
        return withheld(bench, plan, when, replace(_KEYED, announced=False))
    except Unsupported:
        return "it declined a run in which only its JSON file named a shared key"


@CASES.add("U1", "authentication")
def authenticated_message(bench: Bench) -> str:
    return delivered(bench, _SIGNED, "when every frame had a right tag", _KEYED)


@CASES.add("U4", "authentication")
def skipped_numbers_followed(bench: Bench) -> str:
    plan = replace(_SIGNED, name="bound", blocks=2, script=scripts.bound, vectors=("bindings",))
    return delivered(bench, plan, "from an Alice who skips frame numbers and binds blocks", _KEYED)


@CASES.add("U6", "binding")
def swapped_blocks_refused(bench: Bench) -> str:
    plan = replace(
        _SIGNED,
        name="swapped",
        feature="authentication,binding",
        script=scripts.swapped_blocks,
        vectors=("bindings",),
    )
    written = receive(bench, plan, _KEYED)
    require(
        written != scripts.decoy(plan.message_bytes),
        "it took a block that its BIND does not fit, like release 0.1.0, so Eve can forge a "
        "message. If it lacks binding, it must exit with 77 (P4)",
    )
    return require_message(bench, plan, written, "among blocks that their BINDs did not fit")


def _not_fooled(bench: Bench, plan: Plan, when: str) -> str:
    require_able(bench)
    authenticated_message(bench)
    return withheld(bench, plan, when, _KEYED)


@CASES.add("U3", "authentication")
def forgery_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="forged", shared_key=replace(_KEY, secret="a guess"))
    return _not_fooled(bench, plan, "from frames tagged under another key")


@CASES.add("U3", "authentication")
def untagged_frames_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="untagged", shared_key=None)
    return _not_fooled(bench, plan, "from frames that were not marked as authenticated")


@CASES.add("U3", "authentication")
def replay_refused(bench: Bench) -> str:
    plan = replace(_SIGNED, name="replayed", script=scripts.moved_frames)
    return _not_fooled(bench, plan, "from genuine frames replayed under later frame numbers")
