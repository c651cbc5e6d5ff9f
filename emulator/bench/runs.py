"""Whole runs through four processes, with the default settings and the one-time pad."""

import tempfile
from pathlib import Path

from emulator.bench.timing import Row
from emulator.errors import RunError
from emulator.results.journal import Closed, read_journal
from emulator.results.report import Report
from emulator.running import run
from emulator.theory import paper_throughput

_POINTS_DB = ((5, 10), (10, 10), (15, 5), (18, 8), (20, 10), (25, 10), (30, 10))


def throughput(message_bytes: int) -> list[Row]:
    """Against the paper's figure for ideal codes, at Bob's and Eve's mean SNRs."""
    rows: list[Row] = []
    for bob_db, eve_db in _POINTS_DB:
        report, _ = _delivered(message_bytes, bob_db, eve_db)
        paper = paper_throughput(bob_db, eve_db).secure
        rows.append(
            {
                "bob_db": bob_db,
                "eve_db": eve_db,
                "throughput": report.secure_throughput,
                "paper": paper,
                "ratio": report.secure_throughput / paper,
                "public_link": report.public_link_efficiency,
                "million_uses_per_s": report.channel_uses / report.wall_seconds / 1e6,
            }
        )
    return rows


def scaling(message_bytes: int) -> list[Row]:
    """Time and each role's peak memory at 20/10 dB, for a message and one ten times its size."""
    rows: list[Row] = []
    for size in (message_bytes, 10 * message_bytes):
        report, peaks = _delivered(size, 20, 10)
        rows.append(
            {
                "message_bytes": size,
                "seconds": report.wall_seconds,
                "million_uses_per_s": report.channel_uses / report.wall_seconds / 1e6,
                **{f"{role}_mb": peak / 1e6 for role, peak in peaks.items()},
            }
        )
    return rows


def _delivered(message_bytes: int, bob_db: float, eve_db: float) -> tuple[Report, dict[str, int]]:
    links = {"channel.bob_snr_db": bob_db, "channel.eve_snr_db": eve_db}
    with tempfile.TemporaryDirectory(prefix="fadekey-bench-") as folder:
        report = run("rayleigh", {**links, "message.bytes": message_bytes}, folder)
        if report.outcome != "delivered":
            raise RunError(f"the run at {bob_db}/{eve_db} dB did not deliver: {report.reason}")
        return report, {
            role: event.peak_memory_bytes
            for role in report.pids
            for event in read_journal(Path(folder, role))
            if isinstance(event, Closed)
        }
