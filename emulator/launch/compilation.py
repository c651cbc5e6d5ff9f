"""Compiling the kernels once, before launch, so that no two processes race to do it."""

import importlib.metadata
import json
import shutil
from collections.abc import Callable
from pathlib import Path

import filelock

from emulator.errors import RunError
from emulator.files import write_text
from emulator.launch.children import Children, describe_exit
from nodes.runtime.kernel_cache import PACKAGE, cache_folder


def ensure_compiled(notify: Callable[[str], None]) -> None:
    folder = cache_folder()
    if _is_ready(folder):
        return
    notify("Compiling the decoder kernels. This is done once, and takes up to a minute.")
    with filelock.FileLock(folder / "lock"):
        if _is_ready(folder):
            return
        if _compile(folder):  # perhaps an interrupted write left the cache broken
            shutil.rmtree(folder / "numba", ignore_errors=True)
            if problem := _compile(folder):
                raise RunError(f"the kernels could not be compiled into {folder}: {problem}")
        files = {str(p.relative_to(folder)): p.stat().st_size for p in folder.rglob("*.nb[ic]")}
        write_text(folder / "ready.json", json.dumps({"sources": _sources(), "files": files}))


def _compile(folder: Path) -> str:
    """What went wrong, if anything."""
    with Children() as children:
        child = children.start("compiler", ["compile"], {}, folder / "log.txt")
        while child.exit_code is None:
            children.look()
        return child.status.get("error", describe_exit(child.exit_code)) if child.exit_code else ""


def _is_ready(folder: Path) -> bool:
    try:
        ready = json.loads((folder / "ready.json").read_text())
        whole = all((folder / name).stat().st_size == size for name, size in ready["files"].items())
        return whole and bool(ready["sources"] == _sources())
    except (OSError, ValueError, KeyError):
        return False


def _sources() -> list[str]:
    """All that would make numba compile again."""
    kernels = sorted(path for path in PACKAGE.rglob("*.py") if b"@kernel" in path.read_bytes())
    return [importlib.metadata.version("numba"), *(f"{p} {p.stat().st_mtime_ns}" for p in kernels)]
