"""Garbage collection for our own processes, which import much and then make few cycles."""

import atexit
import gc


def collect_less_often() -> None:
    """The default thresholds spend a fifth of the start-up time on walking numba's modules."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
