"""What Alice, Bob and Eve all owe the channel."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgpack

from channel import frames, sockets
from channel.frames import Abort, Frame
from emulator.conformance import alice_session, receiver_session
from emulator.conformance.bench import Bench, Failure, require
from emulator.conformance.case import Cases
from emulator.conformance.node_session import NodeSession, joined
from emulator.conformance.program import Setup, check_pings
from emulator.conformance.sender import Plan, Sender

CASES = Cases()


def _random_slots(sender: Sender) -> None:
    sender.share_block(0)


def _opening(bench: Bench, name: str) -> tuple[Setup, Sequence[Frame]]:
    """A setup and the first slots of a run."""
    if bench.role == "alice":
        return alice_session.alice_setup(name), alice_session.offers(3)
    plan, link = Plan(name, script=_random_slots), receiver_session.Link()
    setup = receiver_session.receiver_setup(bench.role, plan, link)
    return setup, receiver_session.slot_frames(bench.role, Sender(plan).slots, link)


def _get_going(session: NodeSession, slots: Sequence[Frame]) -> None:
    session.welcome()
    session.carry(slots, window=1)
    session.await_answers(len(slots))
    session.may_abort = True


@CASES.add("S1")
def hello_first(bench: Bench) -> str:
    bench.kept("S1")
    return "it said hello in its role, and waited for welcome"


@CASES.add("T3")
def pings(bench: Bench) -> str:
    bench.kept("T3")
    setup, _ = _opening(bench, "pings")
    with joined(bench, replace(setup, mostly_waits=True)) as session:
        return check_pings(session.program, session.port)


@CASES.add("S3")
def answers_in_order(bench: Bench) -> str:
    bench.kept("S3", "F2", "E3")
    if bench.role == "alice":
        require(bench.once(alice_session.first_session).sent, "she sent done before any slot")
    return "it answered each slot once, in order"


@CASES.add("S5")
def clean_end(bench: Bench) -> str:
    bench.kept("S5", "P3")
    return "after end it said bye and exited with the right status"


@CASES.add("S6")
def abort_obeyed(bench: Bench) -> str:
    setup, slots = _opening(bench, "abort")
    with joined(bench, setup) as session:
        _get_going(session, slots)
        session.port.send(Abort("channel", "is testing abort"))
        session.program.expect_aborted("abort")
        require(session.program.message() is None, "it left a message.bin after abort (B2)")
    return "it exited with status 3 after abort"


_SPOILERS: dict[str, tuple[str, Callable[[dict[str, Any]], bytes]]] = {
    "version": ("v = 2", lambda fields: msgpack.packb(fields | {"v": 2})),
    "unknown-field": ("an unknown field", lambda fields: msgpack.packb(fields | {"colour": 1})),
    "trailing-bytes": ("a byte after its map", lambda fields: msgpack.packb(fields) + b"\xc0"),
    "ill-typed": ("a float for slot", lambda fields: msgpack.packb(fields | {"slot": 1.0})),
    "unknown-type": ("an unknown type", lambda fields: msgpack.packb(fields | {"type": "later"})),
    "skipped-slot": ("slot 2 for slot 1", lambda fields: msgpack.packb(fields | {"slot": 2})),
    "repeated-slot": ("slot 0 for slot 1", lambda fields: msgpack.packb(fields | {"slot": 0})),
}


def _refusal(bench: Bench, name: str) -> Abort:
    """Its answer to a spoilt copy of the frame of slot 1. The right one follows, so that a node
    that takes or skips the bad one shows it at once."""
    (setup, slots), (what, spoil) = _opening(bench, name), _SPOILERS[name]
    with joined(bench, setup) as session:
        _get_going(session, slots[:1])
        session.carry([spoil(msgpack.unpackb(frames.encode(slots[1]))), slots[1]], window=3)
        session.program.wait(
            lambda: session.abort or len(session.answers) > 1,
            f"send abort after a frame with {what} (S6)",
        )
        if session.abort is None or len(session.answers) > 1:
            raise Failure(f"it went on after a frame with {what}, and should have aborted (S6)")
        session.program.expect_aborted(f"a frame with {what}")
    return session.abort


def _refused(bench: Bench, *names: str) -> str:
    for name in names:
        bench.once(_refusal, name)
    return f"it aborted on a frame with {', and with '.join(_SPOILERS[name][0] for name in names)}"


@CASES.add("V1")
def other_version_refused(bench: Bench) -> str:
    return _refused(bench, "version")


@CASES.add("F1")
def unknown_field_refused(bench: Bench) -> str:
    return _refused(bench, "unknown-field")


@CASES.add("F1")
def trailing_bytes_refused(bench: Bench) -> str:
    return _refused(bench, "trailing-bytes")


@CASES.add("F1")
def wrong_types_refused(bench: Bench) -> str:
    return _refused(bench, "ill-typed", "unknown-type")


@CASES.add("S6")
def wrong_slot_refused(bench: Bench) -> str:
    return _refused(bench, "skipped-slot", "repeated-slot")


@CASES.add("S6")
def no_other_node_blamed(bench: Bench) -> str:
    culprit = bench.once(_refusal, "version").culprit
    blamed = f"its abort for the channel's bad frame had the culprit {culprit!r:.40}"
    require(culprit in (bench.role, "channel", ""), blamed)
    return blamed


@CASES.add("T4")
def silence_noticed(bench: Bench) -> str:
    setup, _ = _opening(bench, "silence")
    with joined(bench, replace(setup, mostly_waits=True)) as session:
        session.port.pinging, session.may_abort = False, True
        started = time.monotonic()
        session.welcome()
        session.program.expect_aborted("the channel fell silent", sockets.SILENCE_PINGS + 1)
        seconds = time.monotonic() - started
    require(seconds > sockets.SILENCE_PINGS - 2, f"it gave up after only {seconds:.1f} s")
    return "it waited for a silent channel, and then exited with status 3"
