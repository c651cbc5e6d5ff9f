"""What a column holds when nobody has said: the safe guesses, and advice where there is none."""

import json
import re

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.traces.table import LINKS, Table, listing, may_be_snr_db, name_key

_AUTOMATIC_NAME = re.compile(r"(var|v|x|f|arr|col|column)?\d*")
_TELLING_WORDS = {  # the first that fits a name counts
    "": r"time|slot|index|packet|pkt|seq|frame|count|noise|freq|\b(t|n|id|idx|no)\b",
    "phase_deg": r"(phase|angle|\bph).*(deg|°)",
    "phase": r"phase|angle|\b(ph|phi|arg)\b",
    "power_dbm": r"dbm|rss|rsrp",
    "snr_db": r"si?nr|db\b",
    "magnitude": r"\b(mag|amp|abs)|magnitude|amplitude",
    "real": r"real|\b(re|i)\b",
    "imag": r"imag|\b(im|q)\b",
}
_LIKELY_FORMS = (
    ("gain",),
    ("real", "imag"),
    ("snr_db",),
    ("magnitude", "phase"),
    ("magnitude", "phase_deg"),
    ("magnitude",),
    ("power_dbm",),
)


def unnamed(table: Table, link: str, alone: bool) -> dict[str, int]:
    """One column for a link by itself, or two without names for Bob and Eve."""
    keys = [name_key(name) for name in table.names]
    has_row_labels = len(keys) > 1 and keys[0] in ("", "unnamed0") and all(keys[1:])
    places = list(range(has_row_labels, len(keys)))
    other = LINKS[link == "bob"]
    if table.advice:  # what stands beside an array with many axes is hardly the channel
        places = []
    if alone and len(places) == 1 and not re.search(f"^{other}|{other}$", keys[places[0]]):
        if table.is_complex(places[0]):
            return {"gain": places[0]}
        if may_be_snr_db(table.names[places[0]]):
            return {"snr_db": places[0]}
    if not alone and len(places) == 2 and all(_AUTOMATIC_NAME.fullmatch(keys[i]) for i in places):
        kinds = {table.is_complex(i) for i in places}
        if len(kinds) == 1:
            return {"gain" if kinds.pop() else "snr_db": places[LINKS.index(link)]}
    fix = f"say which is which in channel.trace_columns{_example(table, link) if places else ''}"
    if not alone and (len(places) == 1 or link == "eve" or any(keys)):
        fix += ", and give Eve's file as channel.eve_trace if she has her own"
    if len(keys) > 16 and not any(keys):
        fix = (
            "a trace has one row per slot, so transpose the table; or, if its columns are "
            f'subcarriers, map a range in channel.trace_columns, such as "1:{len(keys) // 2}"'
        )
    raise InputError(
        f"{table.source} has no column {link}_snr_db, {link}_gain, {link}_real or "
        f"{link}_magnitude: {listing(table)}; {fix}"
    )


def _example(table: Table, link: str) -> str:
    """A mapping that the names bear out. It never offers a column as what its name denies."""
    other = LINKS[link == "bob"]
    found: dict[str | None, list[int]] = {}
    for column, name in enumerate(table.names):
        if other not in name_key(name).replace("level", ""):
            found.setdefault(_quantity(table, column), []).append(column)
    found.setdefault("snr_db", [] if found.keys() - {"", None} else found.get(None, []))
    for form in _LIKELY_FORMS:
        if all(found.get(quantity) for quantity in form):
            pairs = []
            for quantity in form:
                last_two = found[quantity][-2:]
                column = last_two[0 if link == "bob" else -1]
                value = json.dumps(table.names[column][:40] or column + 1, ensure_ascii=False)
                pairs.append(f"{link}_{quantity} = {value}")
            return f", such as {{{', '.join(pairs)}}}"
    return ""


def _quantity(table: Table, column: int) -> str | None:
    """What a column's name suggests: empty if it is no part of a gain, and None if it is mute."""
    if table.is_complex(column):
        return "gain"
    name = table.names[column]
    words = re.sub(r"[_\d]+|(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold()
    mute = None if may_be_snr_db(name) else ""
    return next((q for q, told in _TELLING_WORDS.items() if re.search(told, words)), mute)


def is_counter(values: NDArray[np.inexact]) -> bool:
    """Whether a column runs as an index or a clock does: with gaps, repeats, jitter or restarts.

    >>> is_counter(np.array([7.0, 8, 9, 10])), is_counter(np.array([7.0, 9, 10, 14]))
    (True, False)
    """
    if values.dtype.kind == "c" or len(values) < 3:
        return False
    steps = np.diff(values)
    if len(values) == 3:
        return bool(values[0] in (0, 1) and (steps == 1).all())
    usual = np.median(steps)
    even = np.mean(abs(steps - usual) < 0.02 * abs(usual))
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if even == 1 or rises >= 11 + 10 * falls:
        return True
    if falls:  # it wraps round to its start
        return bool(even >= 0.75 and usual > 0 and values.min() in (0, 1) and len(values) >= 8)
    return bool(rises >= 3 and (len(values) >= 30 or (even >= 0.5 and len(values) >= 6)))
