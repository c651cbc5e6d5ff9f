"""Having every kernel of a run ready before it starts, so that no role compiles in mid-run."""

import importlib
import pickle
from collections.abc import Callable
from pathlib import Path

from emulator.launch import exercise
from nodes.runtime import jit, kernel_cache

NOTICE = "Compiling the decoder kernels. This is done once, and takes up to a minute."


def load_kernels(notify: Callable[[str], None]) -> None:
    """Into this process. `notify` is called if they have to be compiled first."""
    sources = kernel_cache.source_digest(exercise.__name__, Path(exercise.__file__))
    key = f"the calls of a run {sources} {jit.target()}"
    if _load(key):
        return
    notify(NOTICE)
    with kernel_cache.turn_to_compile(key):
        if not _load(key):
            kernel_cache.remove_unused_entries()
            exercise.exercise_kernels()
            calls = sorted((call for call in jit.CALLS if call[0].startswith("nodes.")), key=str)
            kernel_cache.write_entry(key, pickle.dumps(calls))


def _load(key: str) -> bool:
    if (calls := kernel_cache.read_entry(key)) is None:
        return False
    for name, types in pickle.loads(calls):
        importlib.import_module(name.partition(":")[0])
        if not jit.load(name, types):
            return False
    return True
