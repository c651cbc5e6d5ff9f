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


def nested_options(part: Any) -> list[str]:
    """The optional keys that a part's file holds inside its objects.

    Release 0.1.0 refuses an unknown key only at the top, so the file lists these there too.
    """
    return [
        f"{outer.name}.{field.name}"
        for outer in dataclasses.fields(part)
        if dataclasses.is_dataclass(inner := getattr(part, outer.name))
        for field in dataclasses.fields(inner)
        if field.metadata.get("optional") and field.name in keys_of(inner)
    ]
