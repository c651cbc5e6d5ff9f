"""Where compiled kernels are kept. This module does not import numba."""

import atexit
import functools
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parents[1]


@functools.cache
def cache_folder() -> Path:
    """A writable folder of this user's for this install, which itself may be read-only."""
    install = hashlib.sha256(os.fsencode(f"{PACKAGE} {sys.prefix} {sys.version}")).hexdigest()[:16]
    for root in (os.environ.get("FADEKEY_CACHE"), platformdirs.user_cache_dir("fadekey")):
        if root and _make_writable(Path(root, install)):
            return Path(root, install).absolute()
    # Cached kernels are code, so a folder in a shared place must be ours alone.
    shared = Path(tempfile.gettempdir(), f"fadekey-cache-{os.getuid()}")
    if not (_make_writable(shared) and is_private(shared)):
        shared = Path(tempfile.mkdtemp(prefix="fadekey-"))
        atexit.register(shutil.rmtree, shared, ignore_errors=True)
    (shared / install).mkdir(exist_ok=True)
    return shared / install


def is_private(folder: Path) -> bool:
    """Whether `folder` is a real folder that no other user can enter."""
    status = folder.lstat()
    return (
        stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    )


def _make_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
