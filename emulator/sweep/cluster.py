"""A Dask client, for a cluster of our own or for the user's."""

import asyncio
import contextlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security, rpc
from distributed.comm import get_address_host_port

from emulator.errors import InputError
from emulator.scenario.messages import shown
from emulator.sweep.interruption import put_off

PROCESSES_A_RUN = 4
_ANSWER_SECONDS = 60
_LOOPBACK = "127.0.0.1"
_CLIENT_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "2 GiB"}
_LOCAL_SETTINGS: dict[str, Any] = {
    # Dask opens its HTTP ports even with no dashboard. Ours serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # The worker is this very process, so it is not lost when we are suspended.
    "distributed.scheduler.worker-ttl": None,
}


@contextlib.contextmanager
def local_client(jobs: int | None) -> Iterator[Client]:
    """A scheduler and a worker inside this process, so they cannot outlive it.

    Dask runs what any client sends, and any local user can reach a loopback port, so connections
    need a TLS key that is made for this sweep alone.
    """
    with _quiet(), dask.config.set(_LOCAL_SETTINGS), contextlib.ExitStack() as stack:
        # Nothing is ever spilled, so Dask's folder can go now, before a kill could strand it.
        with (
            put_off(),
            tempfile.TemporaryDirectory(prefix="fadekey-dask-") as unused,
            dask.config.set({"temporary-directory": unused}),
        ):
            cluster = LocalCluster(
                n_workers=1,
                threads_per_worker=jobs or max(1, CPU_COUNT // PROCESSES_A_RUN),
                processes=False,
                memory_limit=0,
                host=_LOOPBACK,
                protocol="tls",
                security=True,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            )
            stack.callback(_close, cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(_close, client)
        yield client


@contextlib.contextmanager
def remote_client(
    address: str, wait_seconds: float, notify: Callable[[str], None]
) -> Iterator[Client]:
    """Connect, and wait for a worker that can make runs."""
    with _quiet():
        client = _connect(address, wait_seconds)
        try:
            _await_workers(client, address, wait_seconds, notify)
            _check_installs(client)
            yield client
        finally:
            _close(client)


def thread_count(client: Client, wait_seconds: float) -> int:
    """Over all workers. Raises `OSError` if the scheduler does not answer."""
    if client.status != "running" or client.scheduler is None:
        raise ConnectionError
    return sum(client.sync(client.scheduler.ncores, callback_timeout=wait_seconds).values())


def _connect(address: str, wait_seconds: float) -> Client:
    try:
        host, port = get_address_host_port(address, strict=False)
    except (ValueError, NotImplementedError, ImportError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"--scheduler {shown(address)} is not an address like tcp://HOST:8786")
    try:
        if asyncio.run(_kind_of_server(address, wait_seconds)) != "Scheduler":
            raise ValueError("something else answers there")
        return Client(address, timeout=wait_seconds, set_as_default=False)
    except Exception as error:  # Dask's transports raise many kinds
        cause = f" within {wait_seconds:g} s" if isinstance(error, OSError) else f": {error}"
        raise InputError(f"cannot reach a Dask scheduler at {address}{cause}") from None


async def _kind_of_server(address: str, wait_seconds: float) -> str:
    """`Client` would wait for ever on a port that accepts a connection and says nothing."""
    arguments = Security().get_connection_args("client")
    async with (
        asyncio.timeout(wait_seconds),
        rpc(address, connection_args=arguments, timeout=wait_seconds) as server,
    ):
        return str((await server.identity())["type"])


def _close(part: Client | LocalCluster) -> None:
    with put_off(), contextlib.suppress(OSError):
        part.close(timeout=5 if isinstance(part, Client) else None)


def _await_workers(
    client: Client, address: str, wait_seconds: float, notify: Callable[[str], None]
) -> None:
    deadline = time.monotonic() + wait_seconds
    try:
        if not thread_count(client, wait_seconds):
            notify(f"Waiting up to {wait_seconds:g} s for a worker to join {address}")
        while not thread_count(client, wait_seconds):
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler at {address} has no workers; start one with "
                    f"`dask worker {address}`, or give a longer --wait"
                )
            time.sleep(0.2)
    except OSError:
        raise InputError(f"the scheduler at {address} stopped answering") from None


def _check_installs(client: Client) -> None:
    """Dask would otherwise fail obscurely. The scheduler too must import the task."""
    wanted = version("fadekey")

    def installed() -> str:  # a local function travels whole, so it needs no fadekey there
        import importlib.metadata

        try:
            return f"fadekey {importlib.metadata.version('fadekey')}"
        except ImportError:
            return "no fadekey"

    try:
        workers = client.run(installed, on_error="ignore", callback_timeout=_ANSWER_SECONDS)
        found = {
            "the scheduler": client.run_on_scheduler(installed, callback_timeout=_ANSWER_SECONDS)
        }
    except Exception as error:
        raise InputError(f"the cluster cannot run a function of ours: {error}") from None
    found |= {f"the worker at {address}": answer for address, answer in workers.items()}
    for who, answer in found.items():
        if answer != f"fadekey {wanted}":
            raise InputError(f"{who} has {answer}; install fadekey {wanted} there")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each hitch. Those that matter reach the user as our own errors."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with dask.config.set(_CLIENT_SETTINGS):
            yield
    finally:
        logging.disable(before)
