"""Finding the delimiter, the header and the first row of a text table from its opening lines."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from emulator.errors import InputError
from emulator.traces.cells import Decimal, is_missing, is_number
from emulator.traces.delimiters import DELIMITERS, SPACES, rank, split
from emulator.traces.table import name_key

_UNIT = re.compile(r"dbm?|deg(rees?)?|rad(ians?)?|lin(ear)?|[mμun]?[svw]|sec|[kmg]?hz|k?m|au|")
_NO_UNIT = re.compile(r"[\s()\[\]:°%–—−-]*")
_PROBED_ROWS = 40

Line = tuple[int, str]
"""A line's number, from 1, and its text."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    header: tuple[str, ...]
    """The lines of the header and its units, which recur in logs that were joined."""
    first_line: int
    least_cells: int
    """Rows may leave out the columns of notes that follow the last column of numbers."""
    sample: list[list[str]]


def is_comment(line: str) -> bool:
    """Whether a line is a comment. One that starts with a spreadsheet's #N/A is a row."""
    line = line.lstrip()
    return line.startswith(("#", "%", "//")) and not (
        is_missing(first := re.split(r"[\s,;|]", line, maxsplit=1)[0]) and first.strip("#")
    )


def find_layout(
    head: list[Line],
    wanted: Collection[str],
    *,
    source: str,
    decimal: Decimal,
    delimiter: str | None,
    alone: bool,
) -> Layout:
    """The layout of a table that opens with the lines `head`, none of them blank.

    `wanted` holds the keys of names that mark a line as the header. Failing those, the header is
    the last line of words above the numbers, and lines above it are titles.
    """
    rows = [line for _, line in head if not is_comment(line) and re.search(r"\d", line)]
    rows = rows[-_PROBED_ROWS:]
    above = [line.lstrip("#%/ ") for _, line in head[:_PROBED_ROWS]]
    ranked = [delimiter] if delimiter and rows else rank(rows, above, decimal, source)
    ranked = [each for each in ranked if any(any(map(is_number, split(r, each))) for r in rows)]
    if not ranked:
        raise InputError(f"{source} has no rows of numbers{_first_words(head, wanted)}")
    shapes = {each: _shape(rows, each) for each in ranked}
    for each in ranked:
        if layout := _by_names(head, wanted, each, *shapes[each]):
            return layout
    layout = _by_position(head, wanted, ranked[0], *shapes[ranked[0]], source)
    guessed = decimal == "auto" and not delimiter
    if alone and guessed and layout.delimiter == "," and not any(layout.names):
        body = [line for number, line in head if number >= layout.first_line]
        if all(re.fullmatch(r"\s*[+-]?\d+(,\d+)?\s*", line) for line in body):
            raise InputError(
                f"{source}, line {layout.first_line}, column 1: {body[0].strip()[:40]!r} could be "
                'one number or two; set channel.trace_decimal to "," for one or "." for two'
            )
    return layout


def _first_words(head: list[Line], wanted: Collection[str]) -> str:
    if not head or any(key in name_key(head[-1][1]) for key in wanted):
        return ""
    return f"; line {head[-1][0]} reads {head[-1][1][:40]!r}"


def _shape(rows: list[str], delimiter: str) -> tuple[int, list[int]]:
    """The usual number of cells in a row, and the columns that mostly hold numbers."""
    table = [cells for row in rows if any(map(is_number, cells := split(row, delimiter)))]
    widths = Counter(map(len, reversed(table)))
    numbers = Counter(i for cells in table for i, cell in enumerate(cells) if is_number(cell))
    numeric = sorted(i for i, count in numbers.items() if 2 * count >= len(table))
    return widths.most_common(1)[0][0], numeric or sorted(numbers)


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """Ways to split a header: numpy's savetxt does not tie its delimiter to that of the rows."""
    line = re.sub(r"^\s*(#+|%+|//)(?![,;|])[ ]*", "", line)
    readings = [split(line, other) for other in (delimiter, *DELIMITERS)]
    readings.append(re.split(r"\s{2,}", line.strip()))
    return [[name.strip() for name in names] for names in readings]


def _by_names(
    head: list[Line], wanted: Collection[str], delimiter: str, width: int, numeric: list[int]
) -> Layout | None:
    found = None
    for place, (_, line) in enumerate(head):
        cells = split(line, delimiter)
        if not is_comment(line) and _is_full(cells, numeric) and (found or len(cells) > 1):
            break
        if found and line == head[found[0]][1]:
            continue
        for reading, names in enumerate(_readings(line, delimiter)):
            hits = sum(_is_wanted(name, wanted) for name in names)
            if not hits:
                continue
            if len(names) == width - 1 and _counts_rows(head[place + 1 :], delimiter):
                names = ["", *names]  # R and pandas give the row labels no header cell
            spare = len(names) > width and reading == 0 and delimiter != SPACES
            if len(names) == width or (spare and len(names) > 1):
                if found is None or hits >= found[2]:
                    found = place, names, hits
                break
    return _below(head, found[0], found[1], delimiter, numeric) if found else None


def _is_wanted(name: str, wanted: Collection[str]) -> bool:
    return name_key(name) in wanted and not is_number(name)


def _by_position(
    head: list[Line],
    wanted: Collection[str],
    delimiter: str,
    width: int,
    numeric: list[int],
    source: str,
) -> Layout:
    header: tuple[int, list[str]] | None = None
    start = None
    for place, (number, line) in enumerate(head):
        cells = split(line, delimiter)
        comment = is_comment(line)
        if not comment and _is_full(cells, numeric):
            start = place if start is None else start
            break
        readings = _readings(line, delimiter)
        fitting = [names for names in readings[: None if comment else 1] if len(names) == width]
        if any(_is_wanted(name, wanted) for names in readings for name in names):
            fitting = fitting or [max(readings, key=len)]
            if len(fitting[0]) != width and (comment and width != 1):
                continue
            if len(fitting[0]) != width:
                raise InputError(
                    f"{source}, line {number}: the header names {len(fitting[0])} columns, but "
                    f"rows have {width} cells; with decimal commas, put semicolons between cells"
                )
        is_metadata = bool(fitting) and any(name.endswith((":", "=")) for name in fitting[0][:-1])
        if fitting and not is_metadata and not any(map(_is_numberlike, fitting[0])):
            if not (header and _is_units(fitting[0])):
                header, start = (place, fitting[0]), None
        elif not comment and start is None and _is_damaged_row(cells, width):
            start = place
    start = start or 0
    first = [cell.strip() for cell in split(head[start][1], delimiter)]
    if header is None and first[1:] and first == ["", *map(str, range(len(first) - 1))]:
        header = start, first  # pandas, for a frame without column names
    if header:
        return _below(head, *header, delimiter, numeric)
    sample = _sample(head[start:], delimiter)
    if first == list(map(str, range(width))) and (
        width > 1 or not all(cells[0].strip(" -").isdigit() for cells in sample)
    ):
        raise InputError(
            f"{source}, line {head[start][0]}, column 1: {head[start][1][:40]!r} could be a slot "
            "or the column numbers that pandas writes; name the columns, or write 0.0 for a value"
        )
    least = width if delimiter == SPACES else numeric[-1] + 1
    width = max(width, *(len(cells) for cells in sample if not is_number(cells[-1])), 0)
    return Layout(delimiter, [""] * width, (), head[start][0], least, sample)


def _below(
    head: list[Line], place: int, names: list[str], delimiter: str, numeric: list[int]
) -> Layout:
    """The layout under the header at `place`, with a row of units taken into the names."""
    header = head[place]
    last = header
    if place + 1 < len(head) and _is_units(units := split(head[place + 1][1], delimiter)):
        place += 1
        last = head[place]
        telling = {
            i: key for i, key in enumerate(map(name_key, units)) if key in ("db", "dbm", "deg")
        }
        names = [
            f"{name} ({units[i].strip(' ()[]')})"
            if i in telling and not name_key(name).endswith(telling[i])
            else name
            for i, name in enumerate(names)
        ]
    least = len(names) if delimiter == SPACES else min(len(names), numeric[-1] + 1)
    sample = _sample(head[place + 1 :], delimiter)
    return Layout(delimiter, names, (header[1], last[1]), last[0] + 1, least, sample)


def _sample(lines: list[Line], delimiter: str) -> list[list[str]]:
    rows = (split(line, delimiter) for _, line in lines if not is_comment(line))
    return [cells for cells in rows if cells]


def _counts_rows(lines: list[Line], delimiter: str) -> bool:
    labels = [cells[0].strip() for cells in _sample(lines[:20], delimiter)]
    return any(labels == [str(i + base) for i in range(len(labels))] for base in (0, 1))


def _is_full(cells: list[str], numeric: list[int]) -> bool:
    return len(cells) > numeric[-1] and all(is_number(cells[i]) for i in numeric)


def _is_numberlike(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or bool(re.fullmatch(r"\s*[+-]?\.?\d\S*\s*", cell))


def _is_damaged_row(cells: list[str], width: int) -> bool:
    """Whether a line above the first whole row is a row with a fault, rather than a title."""
    marks = [_is_numberlike(cell) for cell in cells]
    return any(marks) and (len(cells) == width or 2 * sum(marks) > len(marks))


def _is_units(cells: list[str]) -> bool:
    """Whether each cell is a unit, is empty, or has a dash to say that there is none."""
    return bool(cells) and all(
        _UNIT.fullmatch(key) if (key := name_key(cell)) else _NO_UNIT.fullmatch(cell)
        for cell in cells
    )
