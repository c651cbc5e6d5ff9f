"""The two ZeroMQ ends of a run: the channel's `Gate` and each node's `Line`.

Send queues have no bound, because the protocol's credits bound them; so nothing is dropped and no
send blocks. Each socket has a single reader.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

import zmq
import zmq.asyncio
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from channel import frames
from channel.frames import Frame, ProtocolError

PING_SECONDS = 1.0
SILENCE_PINGS = 8
"""A peer is gone after this many of our own pings with nothing heard. Counting pings, not seconds,
keeps a suspended or overloaded machine from blaming its peers."""
_LINGER_MS = 1000
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_HUNG_UP = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
"""A server that cannot read the greeting just hangs up, and so does one that is exiting."""


class RunAborted(Exception):
    """The run cannot go on, and `culprit` is the role at fault."""

    def __init__(self, culprit: str, reason: str) -> None:
        super().__init__(reason)
        self.culprit, self.reason = culprit, reason

    def frame(self) -> frames.Abort:
        return frames.Abort(self.culprit, self.reason[: frames.MAX_TEXT_BYTES // 4])


@dataclass(frozen=True)
class CurveKeys:
    """One role's CURVE key pair and the public keys of the roles that it talks to, in Z85."""

    public: bytes
    secret: bytes = field(repr=False)
    peers: Mapping[str, bytes]


@dataclass(frozen=True)
class Arrival:
    peer: bytes
    certified_role: str | None
    """The role whose key the peer holds, under CURVE."""
    frame: Frame | ProtocolError


class Line:
    """A node's connection to the channel."""

    def __init__(self, socket: zmq.asyncio.Socket, monitor: zmq.asyncio.Socket) -> None:
        self._socket, self._monitor = socket, monitor

    async def send(self, frame: Frame) -> None:
        # After a failed handshake ZeroMQ gives the connection up, and a send would wait for ever.
        with suppress(zmq.Again):
            await self._socket.send(frames.encode(frame), zmq.DONTWAIT, copy=False)

    async def receive(self) -> Frame:
        return _decode(await self._socket.recv_multipart(copy=False))

    async def refusal(self) -> None:
        """Return when the channel turns down this node's key, or its lack of one."""
        for _ in range(5):
            if parse_monitor_message(await self._monitor.recv_multipart())["event"] != _HUNG_UP:
                return


class Gate:
    """The channel's socket, which every node connects to."""

    def __init__(self, socket: zmq.asyncio.Socket, certified: bool) -> None:
        self._socket, self._certified = socket, certified

    async def send(self, peer: bytes, frame: Frame) -> None:
        await self._socket.send_multipart([peer, frames.encode(frame)], copy=False)

    async def receive(self) -> Arrival:
        peer, *parts = await self._socket.recv_multipart(copy=False)
        role = str(parts[0]["User-Id"]) if self._certified else None
        try:
            return Arrival(peer.bytes, role, _decode(parts))
        except ProtocolError as error:
            return Arrival(peer.bytes, role, error)


@asynccontextmanager
async def connect(endpoint: str, keys: CurveKeys | None = None) -> AsyncIterator[Line]:
    async with _open(zmq.DEALER, keys) as socket:
        if keys:
            socket.curve_serverkey = keys.peers["channel"]
        socket.ipv6 = "[" in endpoint
        monitor = socket.get_monitor_socket(_REFUSED | _HUNG_UP)  # first, or it may miss the event
        try:
            socket.connect(endpoint)
            yield Line(socket, monitor)
        finally:
            socket.disable_monitor()
            monitor.close(0)


@asynccontextmanager
async def listen(endpoint: str, keys: CurveKeys | None = None) -> AsyncIterator[Gate]:
    async with _open(zmq.ROUTER, keys) as socket:
        # Above any window of answers: ZeroMQ discards what a peer sent last if it hangs up while
        # its queue here is full.
        socket.rcvhwm = 1000
        socket.ipv6 = "[" in endpoint
        doorman = None
        if keys:
            socket.curve_server = True
            requests = socket.context.socket(zmq.REP)
            requests.bind("inproc://zeromq.zap.01")
            doorman = asyncio.create_task(_certify(requests, keys.peers))
        try:
            try:
                socket.bind(endpoint)
            except zmq.ZMQError as error:
                cause = zmq.strerror(error.errno or 0)
                raise RunAborted("channel", f"cannot listen at {endpoint}: {cause}") from None
            yield Gate(socket, certified=keys is not None)
        finally:
            if doorman:
                doorman.cancel()


@asynccontextmanager
async def _open(kind: int, keys: CurveKeys | None) -> AsyncIterator[zmq.asyncio.Socket]:
    context = zmq.asyncio.Context()
    try:
        socket = context.socket(kind)
        socket.sndhwm = 0
        # ZeroMQ hangs up on an oversize frame without a word, so its limit is above ours.
        socket.maxmsgsize = 2 * frames.MAX_FRAME_BYTES
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
        yield socket
    finally:
        context.destroy(linger=_LINGER_MS)


async def _certify(requests: zmq.asyncio.Socket, peers: Mapping[str, bytes]) -> None:
    """Answer ZeroMQ's authentication requests (ZAP), naming the role that a key belongs to."""
    roles = {z85.decode(key): role for role, key in peers.items()}
    while True:
        version, request, *_, key = await requests.recv_multipart()
        role = roles.get(key, "")
        status = [b"200", b"OK"] if role else [b"400", b"unknown key"]
        await requests.send_multipart([version, request, *status, role.encode(), b""])


def _decode(parts: list[zmq.Frame]) -> Frame:
    if len(parts) != 1:
        raise ProtocolError(f"a message has {len(parts)} parts, not one")
    return frames.decode(parts[0].buffer)
