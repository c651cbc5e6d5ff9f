"""Having every kernel of a run ready before it starts, so that no role compiles in mid-run."""

import importlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nodes.runtime import jit, kernel_cache

NOTICE = "Compiling the decoder kernels. This is done once, and takes up to a minute."
_loaded: set[str] = set()
"""The targets whose kernels this process has, or was forked with."""


class Calls(NamedTuple):
    usual: list[jit.Call]
    """Loaded beforehand."""
    others: dict[str, str]
    """By their keys in the cache, the kernels that a role loads if it comes to need them."""


def load_kernels(notify: Callable[[str], None]) -> None:
    """Into this process. `notify` is called if they have to be compiled first."""
    if jit.target() in _loaded or _load():
        _loaded.add(jit.target())
        return
    jit.kernel()  # it refuses if the compiler is switched off
    notify(NOTICE)
    with kernel_cache.turn_to_compile(jit.target()):
        if not _load():
            kernel_cache.remove_unused_entries()
            key = _key()  # first, in case a source is edited meanwhile
            kernel_cache.write_entry(key, pickle.dumps(_compile()))


def noted_calls() -> Calls | None:
    """For these sources and this CPU."""
    noted = kernel_cache.read_entry(_key())
    return pickle.loads(noted) if noted else None


def _key() -> str:
    file = Path(__file__).with_name("exercise.py")
    return f"calls {kernel_cache.source_digest('emulator.launch.exercise', file)} {jit.target()}"


def _load() -> bool:
    calls = noted_calls()
    if not (calls and all(map(kernel_cache.read_entry, calls.others))):
        return False
    for name, _ in calls.usual:
        importlib.import_module(name.partition(":")[0])
    return all(jit.load(name, types) for name, types in calls.usual)


def _compile() -> Calls:
    from emulator.launch import exercise

    def made() -> set[jit.Call]:
        return {call for call in jit.CALLS if call[0].startswith("nodes.")}

    exercise.exercise_usual_kernels()
    usual = made()
    exercise.exercise_other_kernels()
    return Calls(sorted(usual, key=str), {jit.key_of(*call): call[0] for call in made() - usual})
