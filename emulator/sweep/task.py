"""What a Dask worker does for one run: it starts `job`, and stays with it while it is wanted.

The run has its own process, so that its audit does not hold the worker's interpreter, and so that
something survives a killed worker to clear up. `subprocess` works in a daemonic worker, where
`multiprocessing` would not.
"""

import contextlib
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version

import distributed
import msgpack
from distributed.core import Status

from emulator.launch.children import describe_exit

_LOOK_SECONDS = 0.1
_LEAVE_SECONDS = 10.0


def run_on_worker(packed: bytes, *contents: bytes) -> dict[str, str]:
    """`packed` is a msgpack map: the `version` wanted, the `scenario`, and `contents`' `paths`.

    The answer has a `report` as JSON, or the `failure` of a run that left none, or the `trouble`
    that keeps this worker from making runs.
    """
    order = msgpack.unpackb(packed)
    if (installed := version("fadekey")) != order["version"]:
        return {"trouble": f"it has fadekey {installed}, not {order['version']}"}
    files = dict(zip(order["paths"], contents, strict=True))
    scratch = os.path.join(tempfile.gettempdir(), f"fadekey-sweep-{secrets.token_hex(8)}")
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        job = subprocess.Popen(
            [sys.executable, "-P", "-m", "emulator.sweep.job", scratch],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=errors,
            start_new_session=True,
        )
        try:
            _attend(job, msgpack.packb({"scenario": order["scenario"], "files": files}))
        finally:
            _dismiss(job)
            shutil.rmtree(scratch, ignore_errors=True)
        output.seek(0)
        errors.seek(0)
        if job.returncode:
            last_words = errors.read().decode(errors="replace").strip().splitlines()[-1:]
            return {"failure": ": ".join([describe_exit(job.returncode), *last_words])}
        answer: dict[str, str] = msgpack.unpackb(output.read())
    if "interrupted" in answer:
        raise distributed.Reschedule
    return answer


def _attend(job: subprocess.Popen[bytes], order: bytes) -> None:
    assert job.stdin
    with contextlib.suppress(BrokenPipeError):
        job.stdin.write(order)
        job.stdin.flush()
    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    while job.poll() is None:
        # Dask cannot stop a thread: it only marks a task that no client is waiting for any more.
        leaving = worker.status in (Status.closing, Status.closed, Status.failed)
        if leaving or task is None or task.state == "cancelled":
            raise distributed.Reschedule
        with contextlib.suppress(subprocess.TimeoutExpired):
            job.wait(_LOOK_SECONDS)


def _dismiss(job: subprocess.Popen[bytes]) -> None:
    assert job.stdin
    with contextlib.suppress(BrokenPipeError):
        job.stdin.close()
    try:
        job.wait(_LEAVE_SECONDS)
    except subprocess.TimeoutExpired:
        job.kill()
        job.wait()
