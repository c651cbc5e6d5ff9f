"""`results.csv`: one row per run."""

import csv
import io
from collections.abc import Iterable
from typing import Any, get_args, get_origin

from emulator.errors import InputError
from emulator.results.one_off import one_off_shares
from emulator.results.report import Report
from emulator.scenario.messages import nearest, shown
from emulator.sweep import references
from emulator.sweep.grid import Run, value_text

Row = dict[str, Any]

_LAST_COLUMNS = ["version", "contradiction", "mean_power", "shared_key_exact"]
"""Release 0.1.0 lacked these, and its columns keep their places."""
REPORT_COLUMNS = [
    name
    for name, field in Report.model_fields.items()
    if get_origin(field.annotation) not in (list, dict) and name not in ("trace", *_LAST_COLUMNS)
] + _LAST_COLUMNS
MAIN_COLUMN = "secure_throughput"
NUMERIC_COLUMNS = [
    *(
        name
        for name, field in Report.model_fields.items()
        if name in REPORT_COLUMNS
        and {int, float, bool} & {field.annotation, *get_args(field.annotation)}
    ),
    *("one_off_share", "theory_secrecy_capacity", "paper_throughput"),
]


def row_for(run: Run, report: Report) -> Row:
    start = {"run": run.number, **run.settings, "seed": run.scenario.seed}
    one_off = one_off_shares(report, run.scenario)
    return (
        start
        | {name: report[name] for name in REPORT_COLUMNS}
        | {
            "one_off_share": sum(one_off.values()) if one_off else None,
            "theory_secrecy_capacity": references.secrecy_capacity(run.scenario),
            "paper_throughput": references.paper_throughput(run.scenario),
        }
    )


def check_column(column: str, known: Iterable[str] = NUMERIC_COLUMNS) -> None:
    if column not in (known := list(known)):
        raise InputError(
            f"{shown(column)} is not a column of numbers that can be plotted; "
            f"did you mean {nearest(str(column), known)}?"
        )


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
