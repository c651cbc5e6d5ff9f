"""What a trace file looks like once opened, whatever its format."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

LINKS = ("bob", "eve")
MAX_BYTES = 256_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 10_000

Arrays = dict[str, NDArray[Any]]

_NOT_SNR = re.compile(
    "lin(?!k)|mag|amp(?!l?e)|abs|pow|gain|loss|phase|angle|real|imag|dbm|rss|time|slot|index|^h$"
)


class Table(Protocol):
    """Columns of numbers, counted from 0."""

    source: str
    """The file, as messages name it."""
    names: list[str]
    """A name for each column; empty where the file gives none."""
    guessed_encoding: bool
    advice: str
    """On a part of the file that could not be made into columns, if there is one."""
    notes: list[str]
    """Sentences on what reading left out. Valid after `read`."""

    def is_complex(self, column: int) -> bool: ...

    def read(self, quantities: Mapping[int, str]) -> dict[int, NDArray[np.inexact]]:
        """The columns that are keys of `quantities`: float64 or complex128, of equal length."""

    def where(self, row: int, column: int) -> str:
        """A cell's place in the file, for messages. Valid after `read`."""


def name_key(name: str) -> str:
    """A column name without its letter case, spacing and punctuation.

    >>> name_key("Bob SNR (dB)"), name_key("Phase [°]"), name_key("phase_rad")
    ('bobsnrdb', 'phasedeg', 'phase')
    """
    plain = unicodedata.normalize("NFKC", name).casefold().replace("°", "deg")
    key = "".join(filter(str.isalnum, plain))
    for spelled, short in (
        ("dbdb$", "db"),
        ("dbmdbm$", "dbm"),
        ("degrees?$", "deg"),
        ("phaserad(ians?)?$", "phase"),
    ):
        key = re.sub(spelled, short, key)
    return key


def may_be_snr_db(name: str) -> bool:
    """False for a name that suggests some other quantity, such as "amplitude"."""
    return not _NOT_SNR.search(name_key(name))


def is_a_links(name: str) -> bool:
    """Whether a name starts with Bob's or Eve's."""
    return name_key(name).startswith(LINKS)


def listing(table: Table) -> str:
    names = table.names
    if not any(names):
        return f"it has {len(names)} unnamed column{'s' * (len(names) != 1)}"
    text = f"its columns are {', '.join(map(shown, names[:12]))}{', ...' * (len(names) > 12)}"
    return f"{text} ({table.advice})" if table.advice else text


def label(table: Table, column: int) -> str:
    name = table.names[column] if column < len(table.names) else ""
    return f"column {column + 1}" + (f" ({shown(name)})" if name else "")


def shown(text: str) -> str:
    """Text from a file, quoted and cut to fit a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
