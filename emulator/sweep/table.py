"""`results.csv`: a row a run."""

import csv
import io
from collections.abc import Iterable
from typing import Any, get_origin

from emulator.results.report import Report
from emulator.sweep.grid import Run, value_text

Row = dict[str, Any]

REPORT_COLUMNS = [
    name
    for name, field in Report.model_fields.items()
    if get_origin(field.annotation) not in (list, dict)
]


def row_for(run: Run, report: Report) -> Row:
    start = {"run": run.number, **run.settings, "seed": run.scenario.seed}
    return start | {name: report[name] for name in REPORT_COLUMNS}


def to_csv(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    for index, row in enumerate(rows):
        if not index:
            writer.writerow(row)
        writer.writerow(map(_cell, row.values()))
    return text.getvalue()


def _cell(value: Any) -> str:
    """An apostrophe goes before text that a spreadsheet would take for a formula.

    >>> [_cell(each) for each in ("=1+1", "-3", -3, True, None)]
    ["'=1+1", "'-3", '-3', 'true', '']
    """
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if value is None else value_text(value)
