"""The entry point of every process that the launcher starts: `-m emulator.launch.child JOB`.

JOB is `node` (one of our roles), `guard COMMAND...` (a foreign one) or `compile`.
"""

import os
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

from emulator.launch.collector import collect_less_often
from emulator.launch.lifeline import Lifeline


def _node(lifeline: Lifeline) -> int:
    from emulator.launch.node import Node, failure_of
    from emulator.scenario.parts import read_part

    role, folder = os.environ["FADEKEY_ROLE"], Path(os.environ["FADEKEY_OUT"])
    try:
        part = read_part(Path(os.environ["FADEKEY_CONFIG"]), role)
        node = Node(role, part, folder, lifeline)
        lifeline.on_cut.insert(0, node.abandon)
        node.run(os.environ["FADEKEY_ENDPOINT"], float(os.environ["FADEKEY_JOIN_SECONDS"]))
    except Exception as error:
        lifeline.tell(failure=failure_of(role, error))
        traceback.print_exc()  # to the role's log
        return 3
    return 0


def _guard(lifeline: Lifeline, command: list[str]) -> int:
    """Stand in for a foreign program, which knows nothing of lifelines."""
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


def _compile() -> int:
    from emulator.launch.exercise import exercise_kernels

    exercise_kernels()
    return 0


def main() -> None:
    collect_less_often()
    lifeline = Lifeline()
    job, *command = sys.argv[1:]
    if scratch := os.environ.pop("FADEKEY_SCRATCH", None):
        lifeline.on_cut.append(lambda: shutil.rmtree(scratch))
    status = 3
    try:
        if job == "compile":
            status = _compile()
        else:
            status = _guard(lifeline, command) if job == "guard" else _node(lifeline)
        sys.stdout.flush()
    except Exception as error:
        lifeline.tell(error=f"{type(error).__name__}: {error}")
    finally:
        os._exit(status)  # a thread that a user's attack has stuck must not hold the exit up


if __name__ == "__main__":
    main()
