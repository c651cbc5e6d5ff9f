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
    if _load():
        return
    notify(NOTICE)
    key = _key()
    with kernel_cache.turn_to_compile(jit.target()):
        if not _load():
            kernel_cache.remove_unused_entries()
            exercise.exercise_kernels()
            calls = sorted((call for call in jit.CALLS if call[0].startswith("nodes.")), key=str)
            kernel_cache.write_entry(key, pickle.dumps(calls))


def calls_of_a_run() -> list[jit.Call]:
    """As they were noted for these sources and this CPU; none if they have not been."""
    noted = kernel_cache.read_entry(_key())
    return pickle.loads(noted) if noted else []


def _key() -> str:
    sources = kernel_cache.source_digest(exercise.__name__, Path(exercise.__file__))
    return f"the calls of a run {sources} {jit.target()}"


def _load() -> bool:
    calls = calls_of_a_run()
    for name, _ in calls:
        importlib.import_module(name.partition(":")[0])
    return bool(calls) and all(jit.load(name, types) for name, types in calls)
