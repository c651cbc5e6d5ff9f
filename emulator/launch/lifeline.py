"""A child's tie to its launcher: a socket that carries its status, and whose end ends the child.

This module imports nothing heavy, so that the heartbeat starts at once.
"""

import contextlib
import ctypes
import json
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable
from typing import Any

ENVIRONMENT_KEY = "FADEKEY_LIFELINE"
BEAT_SECONDS = 0.25
_PR_SET_PDEATHSIG = 1


class Lifeline:
    def __init__(self) -> None:
        self._socket = socket.socket(fileno=int(os.environ.pop(ENVIRONMENT_KEY)))
        self._socket.set_inheritable(False)
        self._lock = threading.Lock()
        self.status: dict[str, Any] = {}
        """Sent with every beat."""
        self.on_cut: list[Callable[[], object]] = []
        """Last things to do when the launcher lets go or dies."""
        self.alive: Callable[[], bool] = lambda: True
        if sys.platform == "linux":  # wake a stopped child, so that it sees the launcher's death
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
        threading.Thread(target=self._beat, daemon=True).start()

    def tell(self, **news: Any) -> None:
        with self._lock, contextlib.suppress(OSError):
            self.status.update(news)
            self._socket.sendall(json.dumps(dict(self.status)).encode() + b"\n")

    def _beat(self) -> None:
        while not select.select([self._socket], [], [], BEAT_SECONDS)[0]:
            if self.alive():
                self.tell()
        for last_thing in self.on_cut:
            with contextlib.suppress(Exception):
                last_thing()
        os.killpg(0, signal.SIGKILL)  # the launcher gave us a process group of our own
