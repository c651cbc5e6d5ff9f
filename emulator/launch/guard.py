"""The job of a child that stands in for a foreign program, which knows nothing of lifelines."""

import functools
import os
import runpy
import subprocess
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

import nodes
from emulator.launch.child import Job
from emulator.launch.lifeline import Lifeline

WARM_MODULES = {"emulator"}
"""`python -P -m MODULE` needs no new interpreter for these, if that Python is ours."""


def guarding(command: Sequence[str]) -> Job:
    ours = list(command[:3]) == [sys.executable, "-P", "-m"] and WARM_MODULES & set(command[3:4])
    return functools.partial(_guard, command, bool(ours))


def _guard(command: Sequence[str], warm: bool, lifeline: Lifeline) -> int:
    os.environ["FADEKEY_CODES"] = str(Path(nodes.__file__).with_name("codes"))
    if warm:
        lifeline.tell(exit=run_module(command[3:]))
        return 0
    try:
        process = subprocess.Popen(command)
    except OSError as error:
        lifeline.tell(failure=[os.environ["FADEKEY_ROLE"], f"could not start: {error.strerror}"])
        return 3

    def running() -> bool:
        try:
            return not os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT)
        except (ChildProcessError, AttributeError):  # it has just exited, or there is no waitid
            return True

    lifeline.alive = running
    lifeline.tell(pid=process.pid)
    lifeline.tell(exit=process.wait())
    return 0


def run_module(words: Sequence[str]) -> int:
    """Do what `python -P -m WORDS` does, and give its exit status."""
    sys.argv[:] = words
    try:
        runpy.run_module(words[0], run_name="__main__", alter_sys=True)
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            return ending.code or 0
        print(ending.code, file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
    return 0
