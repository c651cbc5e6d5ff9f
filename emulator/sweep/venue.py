"""Where a sweep's runs are made."""

import importlib.util
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from emulator.errors import InputError
from emulator.launch.compilation import ensure_compiled
from emulator.results.report import Report
from emulator.sweep.grid import Run
from emulator.sweep.shipment import Shipment

MAX_JOBS = 256


@dataclass(frozen=True)
class Venue:
    scheduler: str | None
    jobs: int | None
    wait_seconds: float

    def check(self) -> None:
        if not importlib.util.find_spec("distributed"):
            raise InputError("a sweep needs Dask: install fadekey's `sweep` extra")
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs sizes the local cluster, so it does nothing with --scheduler")
        if self.jobs is not None and not 1 <= self.jobs <= MAX_JOBS:
            raise InputError(f"--jobs cannot be {self.jobs}: it must be from 1 to {MAX_JOBS}")
        if not 1 <= self.wait_seconds <= 1e6:
            raise InputError(f"--wait cannot be {self.wait_seconds:g}: it must be from 1 to 1e6")


def reports_from(
    venue: Venue, runs: Sequence[Run], shipment: Shipment, notify: Callable[[str], None]
) -> Generator[tuple[Run, Report], None, None]:
    if not runs:
        return
    from emulator.sweep import cluster
    from emulator.sweep.dispatch import dispatch

    if venue.scheduler is None:
        ensure_compiled(notify)
        connection = cluster.local_client(venue.jobs)
    else:
        connection = cluster.remote_client(venue.scheduler, venue.wait_seconds, notify)
    with connection as client:
        notify(f"Runs to make: {len(runs):,}, on {venue.scheduler or 'this machine'}")
        yield from dispatch(client, runs, shipment, venue.wait_seconds)
