"""`fadekey reproduce`: the paper's tables and figures."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    only: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ITEM]...", help="Such as table-1 or capacity. Default: all."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the page and its PNG and CSV files.")
    ] = Path("reproduction"),
) -> None:
    """Recompute the paper's tables and figures.

    Writes one page, with a PNG and a CSV file per item. The whole takes a few minutes. The exit
    status is 1 if a value differs from the published one by more than its tolerance.
    """
    from emulator.reproduce.page import PAGE_NAME
    from emulator.reproduce.study import reproduce

    items = reproduce(out, lambda line: print(line, file=sys.stderr, flush=True), only or ())
    checks = [check for item in items.values() for check in item.checks]
    if checks:
        print("Against the published values:")
    for check in checks:
        verdict = "met" if check.passed else "MISSED"
        print(
            f"{verdict}: {check.subject} "
            f"(largest difference {check.difference:.2g}, tolerance {check.tolerance:g})"
        )
    print(f"Results are in {out / PAGE_NAME}")
    if not all(check.passed for check in checks):
        raise typer.Exit(1)
