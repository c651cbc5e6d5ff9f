"""Traces saved as text: CSV, TSV and columns set apart by spaces."""

import re
from array import array
from collections.abc import Collection, Iterator, Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.text_input import Decoded
from emulator.traces.cells import Decimal, Notation, is_imaginary
from emulator.traces.delimiters import SPACES, split
from emulator.traces.layout import Line, find_layout, is_comment
from emulator.traces.summary_rows import SummaryLabels, what_the_last_row_is
from emulator.traces.table import MAX_ROWS, label, shown

HEAD_LINES = 1000
"""The layout and the decimal mark are worked out from this many lines."""
MAX_LINE_CHARACTERS = 100_000
_BATCH_CHARACTERS = 1 << 20
_MOST_SUMMARIES = 5
_BATCH_CELLS = 100_000
_EMPTY_ROW = re.compile(r'[\s,;|]*|\s*""(\s*[,;|\t]\s*"")+\s*')
_OCTAVE_VARIABLE = re.compile(r"# name: .*\n# type: ")
_OPEN_QUOTE = re.compile(r'(^|[,;|\t]) *"([^"]|"")*$')


class TextTable:
    advice = ""

    def __init__(
        self,
        decoded: Decoded,
        source: str,
        wanted: Collection[str],
        decimal: Decimal,
        delimiter: str | None,
        alone: bool,
    ) -> None:
        self.source = source
        self.guessed_encoding = decoded.guessed
        self.notes: list[str] = []
        self._text = decoded.text
        if len(_OCTAVE_VARIABLE.findall(self._text)) > 1:  # they would run on as one table
            raise InputError(f"{source} is Octave's text for several variables; use save -v7")
        if self._text.count("\n") > MAX_ROWS + HEAD_LINES:
            raise InputError(f"{source} has more than {MAX_ROWS:,} rows; split it")
        head, characters = [], 0
        for line in islice(self._lines(), HEAD_LINES):
            head.append(line)
            if (characters := characters + len(line[1])) > 5 * MAX_LINE_CHARACTERS:
                break
        self._layout = find_layout(
            head, wanted, source=source, decimal=decimal, delimiter=delimiter, alone=alone
        )
        self.names = self._layout.names
        sample = (cell for cells in self._layout.sample for cell in cells)
        self._notation = Notation.of(islice(sample, 10_000), decimal, self._layout.delimiter)
        self._line_numbers = array("I")

    def is_complex(self, column: int) -> bool:
        rows = self._layout.sample
        return any(is_imaginary(cells[column]) for cells in rows if column < len(cells))

    def where(self, row: int, column: int) -> str:
        return self._place(self._line_numbers[row], column)

    def read(self, quantities: Mapping[int, str]) -> dict[int, NDArray[np.inexact]]:
        parts: dict[int, list[NDArray[np.inexact]]] = {column: [] for column in quantities}
        rows = self._rows(quantities)
        while batch := list(islice(rows, 1 + _BATCH_CELLS // len(self.names))):
            first = len(self._line_numbers) - len(batch)
            for column, quantity in quantities.items():
                cells = [row[column] for row in batch]
                parts[column].append(self._numbers(cells, quantity, first, column))
        values = {column: np.concatenate(parts[column] or [np.empty(0)]) for column in parts}
        levels = [values[column] for column, quantity in quantities.items() if quantity != "time"]
        if kind := what_the_last_row_is(levels):
            self._refuse_summary(self._line_numbers[-1], f"is the {kind} of the rows above it")
        return values

    def _refuse_summary(self, line_number: int, evidence: str) -> None:
        raise InputError(
            f"{self.source}, line {line_number}: the row {evidence}, so it looks like a summary "
            "and not a slot; start it with # to skip it"
        )

    def _place(self, line_number: int, column: int) -> str:
        return f"{self.source}, line {line_number}, {label(self, column)}"

    def _lines(self) -> Iterator[Line]:
        """The lines that hold something. Line breaks inside a quoted cell become spaces."""
        text, start, number = self._text, 0, 0
        opened: Line | None = None
        while start < len(text):
            end = text.find("\n", start + _BATCH_CHARACTERS)
            end = len(text) if end < 0 else end
            for line in text[start:end].split("\n"):
                number += 1
                first = number
                if opened:
                    first, line, opened = opened[0], f"{opened[1]} {line}", None
                if len(line) > MAX_LINE_CHARACTERS and first == number:
                    raise InputError(
                        f"{self.source}, line {first}: longer than {MAX_LINE_CHARACTERS:,} "
                        "characters; a trace has one row per slot, so transpose the table"
                    )
                if line.count('"') % 2 and not is_comment(line) and _OPEN_QUOTE.search(line):
                    if number - first > 20:
                        raise InputError(f"{self.source}, line {first}: a quote is never closed")
                    opened = first, line
                elif not _EMPTY_ROW.fullmatch(line):
                    yield first, line
            start = end + 1
        if opened:
            raise InputError(f"{self.source}, line {opened[0]}: a quote is never closed")

    def _rows(self, columns: Collection[int]) -> Iterator[list[str]]:
        layout, width = self._layout, len(self.names)
        self._line_numbers = array("I")
        needed_cells, summaries = max(columns) + 1, SummaryLabels(layout.sample)
        skipped: list[str] = []
        unlabelled = 0
        for number, line in self._lines():
            if number < layout.first_line or line in layout.header or is_comment(line):
                continue
            if "#" in line and '"' not in line:
                line = re.sub(r"(?<=[^\s,;|])\s+# .*", "", line)
            cells = split(line, layout.delimiter)
            if summary := summaries.of(cells):
                skipped.append(f"line {number} ({shown(summary)})")
                continue
            if len(cells) > width:
                raise InputError(
                    f"{self._place(number, width)}: the row has {len(cells)} cells, but the table "
                    f"has {width} columns"
                )
            if len(cells) < width:
                written = (
                    len(cells) if layout.delimiter == SPACES else line.count(layout.delimiter) + 1
                )
                if written < layout.least_cells:
                    raise InputError(
                        f"{self._place(number, written)}: the row {shown(line)} ends after "
                        f"{written} of {width} cells; complete it, or start it with # to skip it"
                    )
                cells += [""] * (needed_cells - len(cells))
            self._line_numbers.append(number)
            unlabelled += not cells[0].strip()
            if cells[0].strip() and unlabelled:
                unlabelled = MAX_ROWS  # labels come and go, so their absence tells nothing
            yield cells
        if 0 < unlabelled <= min(_MOST_SUMMARIES, len(self._line_numbers) - 2) and 0 not in columns:
            self._refuse_summary(self._line_numbers[-unlabelled], "is the first with no label")
        if skipped:
            more = f" and {len(skipped) - 3:,} more" * (len(skipped) > 3)
            self.notes = [f"Summary rows were skipped: {', '.join(skipped[:3])}{more}."]

    def _numbers(
        self, cells: list[str], quantity: str, first_row: int, column: int
    ) -> NDArray[np.inexact]:
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        values = []
        for row, cell in enumerate(cells, first_row):
            try:
                values.append(self._notation.parse(cell, quantity))
            except ValueError as error:
                subject = shown(cell.strip()) if cell.strip() else "the cell"
                raise InputError(f"{self.where(row, column)}: {subject} {error}") from None
        return np.array(values)

    def _plain_numbers(self, cells: list[str]) -> NDArray[np.inexact] | None:
        """The quick way, for cells that Python reads as they are but for the decimal mark."""
        text, mark = "\n".join(cells), self._notation.mark
        if mark is None or "_" in text or {".": ",", ",": "."}[mark] in text:
            return None
        if re.search(r"(?<![\d.,])[ij]", text) or (
            "(" in text and text.count("(") != text.count("j)")
        ):
            return None
        kind = complex if "i" in text or "j" in text else float
        cells = text.replace(",", ".").replace("i", "j").split("\n")
        try:
            values = np.array(list(map(kind, cells)))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None
