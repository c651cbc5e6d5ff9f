"""The scenarios that come with fadekey."""

from pathlib import Path

from emulator.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_scenarios() -> dict[str, Path]:
    """By name."""
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def bundled_file(name: str) -> Path:
    """The path of a bundled scenario, or of a trace, an attack or a model that one uses.

    >>> bundled_file("own_attack.py").read_text().count("class SlotSniper")
    1
    """
    files = {path.name: path for path in sorted(_folder().glob("*.*"))}
    if name not in files:
        raise InputError(f"no bundled file is called {name!r:.80}; there are {', '.join(files)}")
    return files[name]


def _folder() -> Path:
    """A wheel holds them inside this package, and a checkout beside it."""
    folder = _PACKAGE / "bundled"
    return folder if folder.is_dir() else _PACKAGE.parent / "scenarios"
