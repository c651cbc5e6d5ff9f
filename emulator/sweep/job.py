"""One run of a sweep, as a process of its own: `-m emulator.sweep.job SCRATCH`.

It reads its order from standard input and writes its answer to standard output, each one msgpack
map. When standard input closes, because the worker has let go or died, it ends the run and removes
SCRATCH.
"""

import os
import shutil
import signal
import sys
import threading
import tomllib
from pathlib import Path
from typing import Any

import msgpack


def _stop_once(number: int, frame: object) -> None:
    """A second signal must not cut the clearing up short."""
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: None)


def _watch_worker() -> None:
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _carry_out(order: dict[str, Any], scratch: Path) -> dict[str, str]:
    from emulator.errors import InputError, RunError
    from emulator.running import execute
    from emulator.scenario.schema import Scenario
    from emulator.sweep.shipment import unpack

    try:
        scratch.mkdir(mode=0o700)
        scenario = Scenario.model_validate(tomllib.loads(order["scenario"]))
        scenario = unpack(scenario, order["files"], scratch / "in")
        report, _ = execute(scenario, scratch / "run", notify=lambda text: None)
    except (InputError, RunError, OSError) as error:
        return {"trouble": str(error).replace(str(scratch / "in"), "")}
    # Rows must not depend on where their runs were made.
    report.reason = report.reason.replace(str(scratch / "in"), "").replace(f"{scratch}/run/", "")
    return {"report": report.model_dump_json(indent=1)}


def main() -> None:
    scratch = Path(sys.argv[1])
    answer = {"interrupted": "yes"}
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop_once)
        with open(0, "rb", buffering=0, closefd=False) as worker:
            order = next(msgpack.Unpacker(worker, max_buffer_size=0, read_size=2**20), None)
        if order is not None:
            threading.Thread(target=_watch_worker, daemon=True).start()
            answer = _carry_out(order, scratch)
        _ignore_signals()
    except KeyboardInterrupt:
        pass
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    sys.stdout.buffer.write(msgpack.packb(answer))


if __name__ == "__main__":
    main()
