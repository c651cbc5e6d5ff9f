"""The launcher's handle on its child processes."""

import contextlib
import json
import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from emulator.launch import lifeline
from nodes.runtime.kernel_cache import cache_folder

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LEAVE_SECONDS = 1.0


class Child:
    def __init__(self, process: subprocess.Popen[bytes], line: socket.socket) -> None:
        self.process, self.line = process, line
        self.status: dict[str, Any] = {}
        self.silent_seconds = 0.0
        self.ended = False
        self._unread = b""

    @property
    def pid(self) -> int:
        """Of the role's own program, which for a foreign one is not the guard."""
        return int(self.status.get("pid", self.process.pid))

    @property
    def exit_code(self) -> int | None:
        return self.status.get("exit", self.process.returncode) if self.ended else None

    def read(self) -> bool:
        """Take in the status that is waiting. False at the end of the line."""
        data = b""
        with contextlib.suppress(OSError):
            data = self.line.recv(2**20)
        *lines, self._unread = (self._unread + data).split(b"\n")
        if lines:
            self.status, self.silent_seconds = json.loads(lines[-1]), 0.0
        return bool(data)

    def signal_group(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)


class Children:
    """Leaving the `with` block ends and reaps every child, and all that they started."""

    def __init__(self) -> None:
        self.by_role: dict[str, Child] = {}
        self._selector = selectors.DefaultSelector()
        self._looked = time.monotonic()

    def __enter__(self) -> "Children":
        return self

    def start(
        self,
        role: str,
        job: Sequence[str],
        environment: Mapping[str, str],
        log: Path,
        cwd: str | None = None,
    ) -> Child:
        ours, theirs = socket.socketpair()
        with theirs, open(log, "ab") as output:
            process = subprocess.Popen(
                # -P keeps a user's own channel.py in the working folder from shadowing ours.
                [sys.executable, "-P", "-m", "emulator.launch.child", *job],
                env={
                    **os.environ,
                    **_ONE_THREAD,
                    **environment,
                    "FADEKEY_CACHE": str(cache_folder().parent),
                    lifeline.ENVIRONMENT_KEY: str(theirs.fileno()),
                },
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
            child = self.by_role[role] = Child(process, ours)
        self._selector.register(ours, selectors.EVENT_READ, child)
        return child

    def look(self) -> float:
        """Wait briefly for news, and return the time that counts as having passed.

        That is capped, so a launcher that was suspended does not think its children frozen.
        """
        closed = any(c.line.fileno() < 0 and not c.ended for c in self.by_role.values())
        exited = [c for c in self.by_role.values() if not c.ended and c.process.poll() is not None]
        ready = self._selector.select(0 if exited else 0.005 if closed else lifeline.BEAT_SECONDS)
        for key, _ in ready:
            if not key.data.read():
                self._selector.unregister(key.fileobj)
                key.data.line.close()
        now = time.monotonic()
        passed, self._looked = min(now - self._looked, 2 * lifeline.BEAT_SECONDS), now
        for child in self.by_role.values():
            child.silent_seconds += passed
            child.ended |= child in exited  # only now, with its last words read
        return passed

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        children = list(self.by_role.values())
        try:
            self._selector.close()
            for child in children:
                child.line.close()  # it writes out its journal and leaves
            deadline = time.monotonic() + _LEAVE_SECONDS
            for child in children:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.process.wait(max(0, deadline - time.monotonic()))
        finally:
            for child in children:
                child.signal_group(signal.SIGKILL)
            for child in children:
                child.process.wait()


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    with contextlib.suppress(ValueError):
        return f"was killed by {signal.Signals(-code).name}"
    return f"was killed by signal {-code}"
