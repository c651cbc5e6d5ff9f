"""The scenarios that come with fadekey."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled_scenarios() -> dict[str, Path]:
    """By name. A wheel holds them inside this package, and a checkout beside it."""
    folder = _PACKAGE / "bundled"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
