"""Bob with a shared key: takes what Alice tagged, and nothing else."""

from dataclasses import replace

from emulator.conformance import scripts
from emulator.conformance.bench import Bench, Unsupported
from emulator.conformance.case import Cases
from emulator.conformance.receiver_session import Link, delivered, require_able, withheld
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
