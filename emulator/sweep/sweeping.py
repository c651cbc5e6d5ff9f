"""A whole sweep, from the command's words to its table and plot."""

import contextlib
import sys
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

from emulator.errors import RunError, printable
from emulator.files import write_text
from emulator.results.report import Report
from emulator.results.summary import headline
from emulator.sweep import store
from emulator.sweep.grid import Grid, Run, describe
from emulator.sweep.interruption import only_once
from emulator.sweep.shipment import Shipment
from emulator.sweep.table import Row, row_for, to_csv
from emulator.sweep.venue import Venue, reports_from


def sweep(grid: Grid, out: Path | None, venue: Venue) -> int:
    """Make the runs that the folder lacks, and return the highest exit status of any run."""
    shipment = Shipment(run.scenario for run in grid.runs)
    manifest = store.manifest_for(grid, shipment)
    folder = out or store.default_folder(manifest)
    rows: dict[int, Row] = {}
    statuses: Counter[int] = Counter()

    def take(run: Run, report: Report) -> None:
        rows[run.number] = row_for(run, report)
        statuses[report.exit_status] += 1

    def kept() -> str:
        return f"{len(rows)} of {len(grid.runs)} runs are in {folder}, and the same command resumes"

    with only_once(), store.claimed(folder, manifest):
        for run in grid.runs:
            if report := store.saved_report(folder, run):
                take(run, report)
        missing = [run for run in grid.runs if run.number not in rows]
        if missing:
            (folder / store.PLOT).unlink(missing_ok=True)
        if rows:
            _notify(f"Resuming: {len(rows)} of {len(grid.runs)} runs are already in {folder}")
        try:
            with contextlib.closing(reports_from(venue, missing, shipment, _notify)) as reports:
                started = time.monotonic()
                for count, (run, report) in enumerate(reports, 1):
                    store.save_run(folder, run, report)
                    take(run, report)
                    left = (time.monotonic() - started) / count * (len(missing) - count)
                    _notify(f"[{len(rows)}/{len(grid.runs)}] {_news(run, report, left)}")
        except KeyboardInterrupt:
            raise KeyboardInterrupt(kept()) from None
        except RunError as error:
            raise RunError(f"{error}; {kept()}") from None
        finally:
            in_order = [rows[number] for number in sorted(rows)]
            if in_order:
                write_text(folder / store.TABLE, to_csv(in_order))
        from emulator.sweep.plot import write_plot

        write_plot(folder / store.PLOT, grid.keys, in_order)
    outcomes = Counter(row["outcome"] for row in in_order)
    print(f"Runs: {', '.join(f'{count} {outcome}' for outcome, count in outcomes.items())}.")
    if statuses[1]:
        print(f"The scenario's expectation did not hold in {statuses[1]} of them.")
    print(printable(f"Results are in {folder / store.TABLE} and {folder / store.PLOT}"))
    return max(statuses)


def _news(run: Run, report: Report, seconds_left: float) -> str:
    result = f"{headline(report)}, throughput {report.secure_throughput:.3f}"
    if report.outcome == "failed":
        result = f"Failed: {report.reason}"
    left = f" (about {timedelta(seconds=round(seconds_left))} left)" if seconds_left else ""
    return f"{describe({**run.settings, 'seed': run.scenario.seed})}: {result}{left}"


def _notify(text: str) -> None:
    print(printable(text), file=sys.stderr)
