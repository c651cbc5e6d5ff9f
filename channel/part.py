"""The keys of a role's part of a scenario that only an optional feature needs."""

import dataclasses
from typing import Any


def optional(default: Any) -> Any:
    """A dataclass field that is left out of a part's file while it has its default.

    A program refuses a part with a key that it does not know. This way it can still play in every
    run that does not use the key's feature.
    """
    return dataclasses.field(default=default, metadata={"optional": True})


def keys_of(part: Any) -> dict[str, Any]:
    """A part as its file holds it."""
    keys = {}
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if not (field.metadata.get("optional") and value == field.default):
            keys[field.name] = keys_of(value) if dataclasses.is_dataclass(value) else value
    return keys
