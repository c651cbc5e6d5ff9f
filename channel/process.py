"""The channel process: admits the nodes, watches that they live, and runs the hub between them."""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from channel import sockets
from channel.config import ChannelConfig
from channel.frames import Abort, Bye, Frame, Hello, Ping, ProtocolError
from channel.hub import Hub, Output
from channel.plugin import PluginError
from channel.sockets import Arrival, CurveKeys, Gate, RunAborted


@dataclass(frozen=True)
class Joined:
    role: str


@dataclass(frozen=True)
class Refused:
    reason: str


@dataclass(frozen=True)
class EveDropped:
    role: str
    reason: str


@dataclass(frozen=True)
class AllLeft:
    wall_seconds: float


async def serve(
    config: ChannelConfig,
    endpoint: str,
    emit: Callable[[object], None],
    *,
    join_seconds: float,
    keys: CurveKeys | None = None,
) -> None:
    """Carry one run. Raises `RunAborted`, after telling the nodes, if it cannot be finished."""
    async with sockets.listen(endpoint, keys) as gate:
        await _Server(config, gate, emit, join_seconds).run()


def _cause(error: Exception) -> str:
    """In words that follow the channel's name."""
    where = f" in the user's {error.what}" if isinstance(error, PluginError) else ""
    return f"failed{where}: {error}"


class _Server:
    def __init__(
        self, config: ChannelConfig, gate: Gate, emit: Callable[[object], None], join_seconds: float
    ) -> None:
        self._hub, self._gate, self._emit = Hub(config), gate, emit
        self._join_seconds, self._stall_seconds = join_seconds, config.stall_seconds
        self._absent = list(self._hub.roles)
        self._peers: dict[str, bytes] = {}
        self._silence: dict[str, int] = {}
        self._idle_pings = 0
        self._refusals = 0
        self._started = 0.0

    async def run(self) -> None:
        reader = asyncio.ensure_future(self._gate.receive())
        next_ping = time.monotonic() + sockets.PING_SECONDS
        try:
            while self._absent or self._peers:
                await asyncio.wait([reader], timeout=max(0, next_ping - time.monotonic()))
                if reader.done():
                    await self._take(reader.result())
                    reader = asyncio.ensure_future(self._gate.receive())
                if time.monotonic() >= next_ping:
                    await self._ping()
                    next_ping = time.monotonic() + sockets.PING_SECONDS
            self._emit(AllLeft(time.monotonic() - self._started))
        except Exception as error:
            aborted = (
                error if isinstance(error, RunAborted) else RunAborted("channel", _cause(error))
            )
            for peer in self._peers.values():
                await self._gate.send(peer, aborted.frame())
            raise
        finally:
            reader.cancel()

    async def _take(self, arrival: Arrival) -> None:
        role = next((role for role, peer in self._peers.items() if peer == arrival.peer), None)
        # A routing id is the peer's own choice, so under CURVE its key is checked on every frame.
        if role is None or arrival.certified_role not in (None, role):
            await self._admit(arrival)
            return
        self._silence[role] = 0
        try:
            if isinstance(arrival.frame, ProtocolError):
                raise arrival.frame
            await self._obey(role, arrival.frame)
        except ProtocolError as error:
            await self._lose(role, f"broke the protocol: {error}")

    async def _obey(self, role: str, frame: Frame) -> None:
        match frame:
            case Ping():
                return
            case Abort():
                await self._lose(role, frame.reason)
            case Bye() if self._hub.ended:
                del self._peers[role]
            case _ if self._absent:
                raise ProtocolError("it did not wait for the welcome")
            case _:
                await self._dispatch(self._hub.handle(role, frame))
        self._idle_pings = 0

    async def _admit(self, arrival: Arrival) -> None:
        frame = arrival.frame
        if not isinstance(frame, Hello):
            reason = str(frame) if isinstance(frame, ProtocolError) else "hello must come first"
        elif arrival.certified_role not in (None, frame.role):
            reason = f"the key of {arrival.certified_role} cannot sign on as {frame.role!r:.40}"
        elif frame.role not in self._absent:
            reason = f"this run has no free place for {frame.role!r:.40}"
        else:
            self._absent.remove(frame.role)
            self._peers[frame.role], self._silence[frame.role] = arrival.peer, 0
            self._emit(Joined(frame.role))
            await self._gate.send(arrival.peer, Ping())
            if not self._absent:
                self._started, self._idle_pings = time.monotonic(), 0
                await self._dispatch(self._hub.start())
            return
        self._refusals += 1
        if self._refusals <= 1000:  # beyond that, strangers cost no memory and no disk
            self._emit(Refused(reason))
            await self._gate.send(arrival.peer, Abort("", f"was refused by the channel: {reason}"))

    async def _lose(self, role: str, reason: str) -> None:
        """Alice and Bob can do without an Eve, but not without each other."""
        if role in ("alice", "bob"):
            raise RunAborted(role, reason)
        self._emit(EveDropped(role, reason))
        await self._gate.send(self._peers.pop(role), RunAborted(role, reason).frame())
        self._hub.drop(role)
        if not self._absent:
            await self._dispatch(self._hub.resume())

    async def _ping(self) -> None:
        for role, peer in list(self._peers.items()):
            await self._gate.send(peer, Ping())
            self._silence[role] += 1
            if self._silence[role] > sockets.SILENCE_PINGS:
                await self._lose(role, "stopped answering")
        self._idle_pings += 1
        idle_seconds = self._idle_pings * sockets.PING_SECONDS
        if self._absent and idle_seconds > self._join_seconds:
            raise RunAborted(self._absent[0], f"did not join within {self._join_seconds:g} s")
        if not self._absent and self._peers and idle_seconds > self._stall_seconds:
            role = next(iter(self._peers)) if self._hub.ended else self._hub.awaited()
            raise RunAborted(role, f"held up the run for {self._stall_seconds:g} s")

    async def _dispatch(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, tuple):
                await self._gate.send(self._peers[output[0]], output[1])
            else:
                self._emit(output)
