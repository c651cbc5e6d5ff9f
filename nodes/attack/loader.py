"""Loading a user's attack, in Eve's process only, and naming the user's line when it fails."""

import importlib.metadata
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nodes.attack import Attack

ENTRY_POINT_GROUP = "fadekey.attacks"


class AttackError(Exception):
    """A user's attack raised an exception or broke its interface."""


def load_attack(strategy: str) -> tuple[Attack, str]:
    """An instance for `FILE.py:Class` or an entry point's name, and the file that defines it."""
    file, _, name = strategy.rpartition(":")
    with blaming(file):
        found = getattr(_import(Path(file)), name, None) if file else _entry_point(name)
        if not (isinstance(found, type) and issubclass(found, Attack)):
            raise AttackError(f"{strategy} is not a subclass of nodes.attack.Attack")
        return found(), file or str(sys.modules[found.__module__].__file__)


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Turn an exception into an `AttackError` that quotes the last line it passed in `file`."""
    try:
        yield
    except AttackError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = ([each for each in frames if each.filename == file] or frames)[-1]
        raise AttackError(
            f"{Path(frame.filename).name}, line {frame.lineno}, in {frame.name}: "
            f"`{frame.line}` raised {type(error).__name__}: {error}"
        ) from error


def _import(path: Path) -> object:
    spec = importlib.util.spec_from_file_location("fadekey_attack", path)
    if spec is None or spec.loader is None:
        raise AttackError(f"{path} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))  # last, so that its neighbours shadow nothing
    spec.loader.exec_module(module)
    return module


def _entry_point(name: str) -> object:
    found = importlib.metadata.entry_points(group=ENTRY_POINT_GROUP, name=name)
    return next(iter(found)).load() if found else None
