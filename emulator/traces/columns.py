"""Deciding which columns of a table describe a link."""

import difflib
import re
from collections.abc import Mapping

from emulator.errors import InputError
from emulator.traces.table import Table, may_be_snr_db, name_key, shown

LINKS = ("bob", "eve")
QUANTITIES = ("snr_db", "gain", "real", "imag", "magnitude", "phase", "phase_deg")
_FORMS = (
    {"snr_db"},
    {"snr_db", "phase"},
    {"snr_db", "phase_deg"},
    {"gain"},
    {"real", "imag"},
    {"magnitude"},
    {"magnitude", "phase"},
    {"magnitude", "phase_deg"},
)
_AUTOMATIC_NAME = re.compile(r"(var|v|x|f|arr|col|column)?\d*")

Columns = Mapping[str, str | int]


def by_link(columns: Columns) -> dict[str, dict[str, str | int]]:
    """Split a mapping with keys such as bob_snr_db into one for each link."""
    check_keys(columns, [f"{link}_{quantity}" for link in LINKS for quantity in QUANTITIES])
    return {
        link: {key[4:]: value for key, value in columns.items() if key.startswith(link)}
        for link in LINKS
    }


def check_keys(columns: Columns, known: list[str]) -> None:
    for key, value in columns.items():
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(known)}"
            raise InputError(f"channel.trace_columns has no key {shown(key)}; {hint}")
        if not (value.strip() if isinstance(value, str) else type(value) is int and value >= 1):
            raise InputError(
                f"channel.trace_columns.{key} must be a column's name or its number from 1, "
                f"not {value!r}"
            )


def header_keys(mappings: Mapping[str, Columns]) -> set[str]:
    """Keys of the names that show a line to be the header."""
    names = [f"{link}{quantity}" for link in (*LINKS, "") for quantity in QUANTITIES]
    names += [name for m in mappings.values() for name in m.values() if isinstance(name, str)]
    return {name_key(name) for name in names} - {""}


def choose(table: Table, link: str, columns: Columns, alone: bool) -> dict[str, int]:
    """The column, from 0, of each quantity that gives the link's gain."""
    mapped = {q: _find(table, f"{link}_{q}", column) for q, column in columns.items()}
    named = _default_names(table, link) or (_default_names(table, "") if alone else {})
    if mapped:
        forms = [form for form in _FORMS if form >= mapped.keys()]
        spare = {q: found for q, found in named.items() if found[0] not in mapped.values()}
        named = {q: spare[q] for q in spare if q not in mapped and any(q in f for f in forms)}
    chosen = {q: _only(table, f"{link}_{q}", found) for q, found in named.items()} | mapped
    if not chosen:
        return _unnamed(table, link, alone)
    if set(chosen) not in _FORMS:
        raise InputError(
            f"{table.source}: {link.title()}'s link is given as {' and '.join(chosen)}; in "
            f"channel.trace_columns, choose one of {link}_snr_db, {link}_gain, {link}_real with "
            f"{link}_imag, or {link}_magnitude with its phase"
        )
    return chosen


def _default_names(table: Table, prefix: str) -> dict[str, list[int]]:
    keys = [name_key(name) for name in table.names]
    found = {
        quantity: [i for i, key in enumerate(keys) if key == name_key(prefix + quantity)]
        for quantity in QUANTITIES
    }
    return {quantity: places for quantity, places in found.items() if places}


def _find(table: Table, key: str, column: str | int) -> int:
    if isinstance(column, int):
        if column > len(table.names):
            raise InputError(
                f"channel.trace_columns.{key} is {column}, but {table.source} has "
                f"{len(table.names)} columns"
            )
        return column - 1
    names, sought = table.names, name_key(column)
    found = (
        [i for i, name in enumerate(names) if name == column.strip()]
        or [i for i, name in enumerate(names) if sought and name_key(name) == sought]
        or [i for i, name in enumerate(names) if sought and name_key(name.split("(")[0]) == sought]
    )
    if found:
        return _only(table, key, found)
    hint = ""
    if table.guessed_encoding and not column.isascii():
        hint = "; the file is not Unicode, so set channel.trace_encoding"
    elif near := difflib.get_close_matches(column, names, n=1):
        hint = f"; did you mean {shown(near[0])}?"
    elif column.isdigit():
        hint = "; write a column's number without quotes"
    raise InputError(
        f"{table.source} has no column {shown(column)} for channel.trace_columns.{key}: "
        f"{_listing(table)}{hint}"
    )


def _only(table: Table, key: str, found: list[int]) -> int:
    if len(found) > 1:
        raise InputError(
            f"{table.source}: columns {found[0] + 1} and {found[1] + 1} are both named "
            f"{shown(table.names[found[0]])}; set channel.trace_columns.{key} to one's number"
        )
    return found[0]


def _unnamed(table: Table, link: str, alone: bool) -> dict[str, int]:
    """One column for a link by itself, or two without names for Bob and Eve."""
    keys = [name_key(name) for name in table.names]
    has_row_labels = len(keys) > 1 and keys[0] in ("", "unnamed0") and all(keys[1:])
    places = list(range(has_row_labels, len(keys)))
    other = LINKS[link == "bob"]
    if alone and len(places) == 1 and not re.search(f"^{other}|{other}$", keys[places[0]]):
        if table.is_complex(places[0]):
            return {"gain": places[0]}
        if may_be_snr_db(table.names[places[0]]):
            return {"snr_db": places[0]}
    if not alone and len(places) == 2 and all(_AUTOMATIC_NAME.fullmatch(keys[i]) for i in places):
        kinds = {table.is_complex(i) for i in places}
        if len(kinds) == 1:
            return {"gain" if kinds.pop() else "snr_db": places[LINKS.index(link)]}
    fix = f"say which is which in channel.trace_columns, such as {{{link}_snr_db = {len(keys)}}}"
    if not alone and (len(places) == 1 or link == "eve"):
        fix += ", or give Eve's own file as channel.eve_trace"
    if len(keys) > 16 and not any(keys):
        fix = "a trace has a row a slot, so transpose the table, or " + fix
    raise InputError(
        f"{table.source} has no column {link}_snr_db, {link}_gain, {link}_real or "
        f"{link}_magnitude: {_listing(table)}; {fix}"
    )


def _listing(table: Table) -> str:
    names = table.names
    if not any(names):
        return f"it has {len(names)} unnamed column{'s' * (len(names) != 1)}"
    return f"its columns are {', '.join(map(shown, names[:12]))}{', ...' * (len(names) > 12)}"
