"""How kernels are timed."""

import time
from collections.abc import Callable

Row = dict[str, str | int | float | None]


def cpu_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several calls, after one that warms up."""
    job()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


def compared(unit: str, ours: float, peers: dict[str, Callable[[], float]]) -> list[Row]:
    """A row for us and one for each peer, with how many times faster we are."""
    rows: list[Row] = [{"tool": "fadekey", unit: ours, "fadekey_is_faster_by": None}]
    for name, measure in peers.items():
        try:
            speed = measure()
        except ImportError:
            missing = f"{name}: not installed (the `bench` extra)"
            rows.append({"tool": missing, unit: None, "fadekey_is_faster_by": None})
        else:
            rows.append({"tool": name, unit: speed, "fadekey_is_faster_by": ours / speed})
    return rows
