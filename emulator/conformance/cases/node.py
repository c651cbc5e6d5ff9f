"""What Alice, Bob and Eve all owe the channel."""

import time
from collections.abc import Sequence
from dataclasses import replace

import msgpack

from channel import sockets
from channel.frames import Abort, Frame
from emulator.conformance import alice_session, receiver_session
from emulator.conformance.bench import Bench, require
from emulator.conformance.case import Cases
from emulator.conformance.node_session import NodeSession, joined
from emulator.conformance.program import Setup, check_pings

CASES = Cases()


def _opening(bench: Bench, name: str) -> tuple[Setup, Sequence[Frame]]:
    """A setup and the first slots of a run."""
    if bench.role == "alice":
        return alice_session.alice_setup(name), alice_session.offers(3)
    plan, link = replace(receiver_session.PLAIN, name=name), receiver_session.Link()
    setup = receiver_session.receiver_setup(bench.role, plan, link)
    return setup, receiver_session.slot_frames(bench.role, plan, link)[:3]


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


@CASES.add("V1")
def other_version_refused(bench: Bench) -> str:
    setup, slots = _opening(bench, "version")
    with joined(bench, setup) as session:
        _get_going(session, slots)
        session.port.send(msgpack.packb({"v": 2, "type": "ping"}))
        session.program.wait(lambda: session.abort, "send abort after a frame with v = 2 (S6)")
        session.program.expect_aborted("a frame with v = 2")
    return "it aborted on a frame of version 2"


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
