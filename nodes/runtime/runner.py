"""The one asyncio adapter between a role's state machine and the channel.

The role works in a thread of its own, so pings go on while a kernel runs.
"""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterable
from typing import Any, Protocol

from channel import frames, sockets
from channel.frames import Abort, Bye, End, Frame, Hello, Ping, ProtocolError, Welcome
from channel.sockets import CurveKeys, Line, RunAborted
from nodes.runtime.events import Ended

_SLOT_FRAMES = {"alice": frames.Csi, "bob": frames.Receive}


class Role(Protocol):
    """Each method gives frames to send and events to record."""

    def on_slot(self, frame: Any, /) -> Iterable[object]: ...

    def on_end(self) -> Iterable[object]: ...


async def play(
    name: str,
    make_role: Callable[[int], Role],
    endpoint: str,
    emit: Callable[[object], None],
    *,
    join_seconds: float,
    keys: CurveKeys | None = None,
) -> None:
    """Take part in one run, with a role made for the channel's slot length.

    `emit` is called from the role's thread. Raises `RunAborted` if the run is cut short.
    """
    async with sockets.connect(endpoint, keys) as line:
        await _Node(name, make_role, line, emit).run(join_seconds)


class _Node:
    def __init__(
        self,
        name: str,
        make_role: Callable[[int], Role],
        line: Line,
        emit: Callable[[object], None],
    ) -> None:
        self._name, self._make_role, self._line, self._emit = name, make_role, line, emit
        self._inbox: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._outbox: asyncio.Queue[Frame | Exception] = asyncio.Queue()
        self._admitted = False
        self._silence = 0

    async def run(self, join_seconds: float) -> None:
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._work, args=(loop,), daemon=True).start()
        await self._line.send(Hello(self._name))
        jobs = (self._read(), self._write(), self._ping(join_seconds), self._watch_handshake())
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            next(task for task in tasks if task in done).result()
        except RunAborted:
            raise
        except Exception as error:
            if isinstance(error, ProtocolError):
                error = RunAborted("channel", f"broke the protocol: {error}")
            await self._line.send(RunAborted(self._name, f"failed: {error}").frame())
            raise error from None
        finally:
            self._inbox.put(None)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _read(self) -> None:
        while True:
            frame = await self._line.receive()
            self._admitted, self._silence = True, 0
            if isinstance(frame, Abort):
                raise RunAborted(frame.culprit or self._name, frame.reason)
            if not isinstance(frame, Ping):
                self._inbox.put(frame)

    async def _write(self) -> None:
        while True:
            frame = await self._outbox.get()
            if isinstance(frame, Exception):
                raise frame
            await self._line.send(frame)
            if isinstance(frame, Bye):
                return

    async def _ping(self, join_seconds: float) -> None:
        while True:
            await asyncio.sleep(sockets.PING_SECONDS)
            self._silence += 1
            if self._admitted:
                if self._silence > sockets.SILENCE_PINGS:
                    raise RunAborted("channel", "stopped answering")
                await self._line.send(Ping())
            elif self._silence * sockets.PING_SECONDS > join_seconds:
                raise RunAborted("channel", f"did not answer within {join_seconds:g} s")

    async def _watch_handshake(self) -> None:
        await self._line.refusal()
        raise RunAborted(self._name, "was refused by the channel: their CURVE keys do not match")

    def _work(self, loop: asyncio.AbstractEventLoop) -> None:
        def post(item: Frame | Exception) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(self._outbox.put_nowait, item)

        try:
            for output in self._outputs():
                if isinstance(output, Frame):
                    post(output)
                else:
                    self._emit(output)
        except Exception as error:
            post(error)

    def _outputs(self) -> Iterable[object]:
        role, slot = None, 0
        slot_frame = _SLOT_FRAMES.get(self._name, frames.Overhear)
        while frame := self._inbox.get():
            if isinstance(frame, Welcome) and role is None:
                if not frames.MIN_SLOT_SYMBOLS <= frame.slot_symbols <= frames.MAX_SLOT_SYMBOLS:
                    raise ProtocolError(f"a slot of {frame.slot_symbols} symbols is out of range")
                role = self._make_role(frame.slot_symbols)
            elif isinstance(frame, slot_frame) and role and vars(frame)["slot"] == slot:
                slot += 1
                yield from role.on_slot(frame)
            elif isinstance(frame, End) and role:
                yield from role.on_end()
                yield Ended(frame.slots)
                yield Bye()
                return
            else:
                raise ProtocolError(f"a {frames.name_of(frame)} frame came out of turn")
