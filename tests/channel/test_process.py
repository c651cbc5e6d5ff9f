import asyncio
import io

import pytest
import zmq
import zmq.asyncio

from channel import frames, process, sockets
from channel.sockets import CurveKeys, RunAborted
from emulator.launch.launcher import private_folder
from emulator.launch.loopback import make_role
from emulator.scenario import parts
from emulator.scenario.loading import load_scenario
from nodes.runtime import events, runner
from tests.support import QUICK

PARTS = parts.split(load_scenario("rayleigh", QUICK))


@pytest.fixture
def endpoint():
    with private_folder() as folder:
        yield f"ipc://{folder}/channel"


def node(role, endpoint, seen, keys=None, name=None):
    def make(slot_symbols):
        return make_role(PARTS[role], slot_symbols, io.BytesIO(b"hello"))

    return runner.play(name or role, make, endpoint, seen.append, join_seconds=20, keys=keys)


def serve(endpoint, seen, keys=None, join_seconds=20):
    return process.serve(
        PARTS["channel"], endpoint, seen.append, join_seconds=join_seconds, keys=keys
    )


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        (10, "malformed"),
        (frames.MAX_FRAME_BYTES + 1, "over the limit"),
        (2 * frames.MAX_FRAME_BYTES + 1, "stopped answering"),  # ZeroMQ hangs up on her
    ],
)
async def test_a_bad_frame_from_eve_does_not_stop_alice_and_bob(endpoint, monkeypatch, size, cause):
    monkeypatch.setattr(sockets, "PING_SECONDS", 0.2)
    seen = []

    async def rogue():
        with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.connect(endpoint)
            await socket.send(frames.encode(frames.Hello("eve")))
            while not isinstance(frames.decode(await socket.recv()), frames.Overhear):
                await socket.send(frames.encode(frames.Ping()))
            await socket.send(b"\xc1" * size)
            while not any(isinstance(each, process.EveDropped) for each in seen):
                await asyncio.sleep(0.05)
            socket.linger = 0

    nodes = [node(role, endpoint, seen) for role in ("alice", "bob")]
    await asyncio.wait_for(asyncio.gather(serve(endpoint, seen), rogue(), *nodes), 60)
    (dropped,) = [each for each in seen if isinstance(each, process.EveDropped)]
    assert cause in dropped.reason
    assert [each.data for each in seen if isinstance(each, events.Plaintext)] == [b"hello"]


async def test_a_missing_role_is_named_to_those_who_wait(endpoint, monkeypatch):
    monkeypatch.setattr(sockets, "PING_SECONDS", 0.1)
    jobs = [
        serve(endpoint, [], join_seconds=1),
        node("alice", endpoint, []),
        node("eve", endpoint, []),
    ]
    errors = await asyncio.gather(*jobs, return_exceptions=True)
    assert [(error.culprit, error.reason) for error in errors] == [
        ("bob", "did not join within 1 s")
    ] * 3


async def test_a_refusal_that_comes_before_the_first_send_is_seen_and_blocks_nothing(endpoint):
    channel = CurveKeys(*zmq.curve_keypair(), {})
    stranger = CurveKeys(*zmq.curve_keypair(), {"channel": channel.public})
    async with sockets.listen(endpoint, channel), sockets.connect(endpoint, stranger) as line:
        await asyncio.sleep(0.3)
        for _ in range(3):
            await asyncio.wait_for(line.send(frames.Hello("bob")), 10)
        assert await asyncio.wait_for(line.refusal(), 10) is None


async def test_curve_refuses_a_wrong_key_a_wrong_role_and_no_key(endpoint):
    pairs = {role: zmq.curve_keypair() for role in ("channel", "alice", "bob", "eve", "stranger")}
    publics = {role: pair[0] for role, pair in pairs.items() if role != "stranger"}
    keys = {role: CurveKeys(*pair, publics) for role, pair in pairs.items()}
    misled = CurveKeys(*pairs["bob"], {"channel": pairs["stranger"][0]})
    seen = []
    channel = asyncio.create_task(serve(endpoint, seen, keys["channel"]))
    for wrong in (keys["stranger"], misled, None):
        with pytest.raises(RunAborted, match="keys do not match"):
            await node("bob", endpoint, [], wrong)
    with pytest.raises(RunAborted, match="the key of eve cannot sign on as 'bob'"):
        await node("bob", endpoint, [], keys["eve"])
    nodes = [node(role, endpoint, seen, keys[role]) for role in ("alice", "bob", "eve")]
    await asyncio.wait_for(asyncio.gather(channel, *nodes), 60)
    assert any(isinstance(each, events.MessageVerified) for each in seen)
