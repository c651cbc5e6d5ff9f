"""Alice, Bob and Eve, and the protocol steps that they share."""

import importlib
from types import ModuleType

__all__ = ["amplification", "attack", "reconciliation"]


def __getattr__(name: str) -> ModuleType:
    """Import public modules on first use: they load numba, which is slow to start."""
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
