"""Our packages have plain names, which a user's own files may have too."""

import importlib.util
import sys
from pathlib import Path


def refuse_shadows() -> None:
    """Name the file that Python would import in place of one of our packages."""
    home = Path(__file__).resolve().parents[1]
    for name in ("channel", "nodes"):
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(importlib.util.find_spec(name), "origin", None)
        if found and Path(found).resolve().parent != home / name:
            raise ImportError(
                f"{found} hides fadekey's package `{name}`; rename it, or start Python with -P",
                name=name,
                path=found,
            )
