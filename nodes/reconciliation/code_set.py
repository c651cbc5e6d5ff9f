"""A code set: the codes that reconcile one block, under an id that peers share."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path

from nodes.ldpc.code import CODES_FOLDER, FORMAT, Code, read_code, read_document
from nodes.reconciliation.outer import OuterCode

SET_KIND = "code-set"
SETS_SUBFOLDER = "sets"


@dataclass(frozen=True)
class CodeSet:
    """`levels[b]` is the code for bit b of the indices."""

    name: str
    id: int
    levels: tuple[Code, Code]
    outer: OuterCode

    def __post_init__(self) -> None:
        if type(self.id) is not int or not 0 < self.id < 256:
            raise ValueError(f"the id {self.id!r} is not an integer from 1 to 255")
        if any(code.length != self.outer.length for code in self.levels):
            raise ValueError("the codes differ in length")

    def to_json(self) -> str:
        document = {
            "format": FORMAT,
            "kind": SET_KIND,
            "name": self.name,
            "id": self.id,
            "levels": [code.name for code in self.levels],
            "outer": {
                "modulus": self.outer.modulus,
                "generator": self.outer.generator,
                "corrections": self.outer.corrections,
            },
        }
        return json.dumps(document, indent=2) + "\n"


def read_code_set(path: Path) -> CodeSet:
    """The set of a file FOLDER/sets/NAME.json, whose codes are files in FOLDER."""
    document = read_document(path, SET_KIND)
    try:
        low, high = (read_code(path.parent.parent / f"{name}.json") for name in document["levels"])
        outer = OuterCode(low.length, **document["outer"])
        return CodeSet(document["name"], document["id"], (low, high), outer)
    except KeyError as error:
        raise ValueError(f"{path} lacks the key {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a valid code set: {error}") from None


@functools.cache
def shipped_sets() -> dict[str, int]:
    """The id of each shipped set, by name."""
    paths = sorted((CODES_FOLDER / SETS_SUBFOLDER).glob("*.json"))
    return {path.stem: read_document(path, SET_KIND)["id"] for path in paths}


def load_code_set(name: str) -> CodeSet:
    return read_code_set(CODES_FOLDER / SETS_SUBFOLDER / f"{name}.json")
