"""From a trace file's columns to a link's gains."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.text_input import decode, read_bytes
from emulator.traces.array_table import NPY_MAGIC, ZIP_MAGICS, ArrayTable
from emulator.traces.cells import Decimal
from emulator.traces.columns import (
    LINKS,
    QUANTITIES,
    Columns,
    by_link,
    check_keys,
    choose,
    header_keys,
)
from emulator.traces.table import MAX_BYTES, MAX_ROWS, Table, name_key, shown
from emulator.traces.text_table import TextTable

MAX_SNR_DB = 120
MIN_SNR_DB = -300
"""A cell below this is a logger's stand-in for a missing value, such as -999."""
_FOREIGN_FORMATS = {
    b"MATLAB ": "a MATLAB .mat file; export it with writematrix or writetable",
    b"\x89HDF": "an HDF5 file; export it as CSV or .npz",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "a Parquet file; export it as CSV",
}


def load_trace(
    trace: Path,
    eve_trace: Path | None,
    columns: Columns,
    *,
    mean_snrs_db: tuple[float, float] | None = None,
    decimal: Decimal = "auto",
    encoding: str | None = None,
) -> NDArray[np.complex128]:
    """Bob's and Eve's gains, complex128[slots, 2], with |g|² the linear SNR.

    `trace` holds both links, or Bob's alone if there is an `eve_trace`. `columns` has keys such as
    bob_snr_db and eve_magnitude. The other arguments are as in `load_link`.
    """
    mappings = by_link(columns)
    means_db = dict(zip(LINKS, mean_snrs_db or (None, None), strict=True))
    if eve_trace is None:
        return np.stack(_load(trace, mappings, means_db, decimal, encoding, alone=False), axis=1)
    bob, eve = (
        _load(path, {link: mappings[link]}, means_db, decimal, encoding, alone=True)[0]
        for link, path in zip(LINKS, (trace, eve_trace), strict=True)
    )
    if len(bob) != len(eve):
        raise InputError(
            f"trace {trace} has {len(bob):,} rows, but Eve's trace {eve_trace} has {len(eve):,}; "
            "cut them to the same slots"
        )
    return np.stack([bob, eve], axis=1)


def load_link(
    path: Path,
    *,
    link: Literal["bob", "eve"],
    columns: Columns,
    mean_snr_db: float | None = None,
    decimal: Decimal = "auto",
    encoding: str | None = None,
    alone: bool = False,
) -> NDArray[np.complex128]:
    """One link's gains, complex128[slots], with |g|² the linear SNR.

    `columns` maps quantities (snr_db, gain, real, imag, magnitude, phase, phase_deg) to a column's
    name or its number from 1; empty, it stands for names such as bob_snr_db. `mean_snr_db` rescales
    the gains to that mean of the linear SNR. `alone` says that the file holds no other link, so
    that names need no prefix and a single column needs no name.
    """
    check_keys(columns, list(QUANTITIES))
    return _load(path, {link: columns}, {link: mean_snr_db}, decimal, encoding, alone)[0]


def _load(
    path: Path,
    mappings: Mapping[str, Columns],
    means_db: Mapping[str, float | None],
    decimal: Decimal,
    encoding: str | None,
    alone: bool,
) -> list[NDArray[np.complex128]]:
    table = _open(path, header_keys(mappings), decimal, encoding, alone)
    chosen = {link: choose(table, link, columns, alone) for link, columns in mappings.items()}
    quantities = {column: q for places in chosen.values() for q, column in places.items()}
    if len(quantities) < sum(map(len, chosen.values())) and not all(mappings.values()):
        raise InputError(
            f"{table.source}: one column would be read twice; give both links' columns in "
            "channel.trace_columns"
        )
    with np.errstate(all="ignore"):
        values = table.read(quantities)
        rows = len(next(iter(values.values())))
        if not 0 < rows <= MAX_ROWS:
            raise InputError(f"{table.source} has {rows:,} rows; it needs 1 to {MAX_ROWS:,}")
        if not any(table.names) and rows <= 4 and len(table.names) > 16:
            raise InputError(
                f"{table.source} has {rows} rows of {len(table.names):,} values; a trace has a "
                "row a slot, so transpose the table"
            )
        return [
            _calibrated(table, places, _gains(table, link, places, values), means_db[link])
            for link, places in chosen.items()
        ]


def _open(
    path: Path, wanted: set[str], decimal: Decimal, encoding: str | None, alone: bool
) -> Table:
    """Open a file as what it is, whatever its name ends in."""
    data = read_bytes(path, limit_bytes=MAX_BYTES, what="trace")
    source = f"trace {path}"
    if data.startswith((NPY_MAGIC, *ZIP_MAGICS)):
        return ArrayTable(data, source)
    for magic, description in _FOREIGN_FORMATS.items():
        if data.startswith(magic) and b"\x00" in data[:1024]:
            raise InputError(f"{source} is {description}")
    return TextTable(decode(data, source=source, encoding=encoding), source, wanted, decimal, alone)


def _gains(
    table: Table, link: str, places: Mapping[str, int], values: Mapping[int, NDArray[np.inexact]]
) -> NDArray[np.complex128]:
    parts = {q: _checked(table, link, q, column, values[column]) for q, column in places.items()}
    if "gain" in parts:
        return parts["gain"].astype(np.complex128)
    if "real" in parts:
        return np.asarray(parts["real"] + 1j * parts["imag"], np.complex128)
    magnitude = parts["magnitude"] if "magnitude" in parts else 10 ** (parts["snr_db"] / 20)
    phase = np.radians(parts["phase_deg"]) if "phase_deg" in parts else parts.get("phase", 0.0)
    return np.asarray(magnitude * np.exp(1j * phase), np.complex128)


def _checked(
    table: Table, link: str, quantity: str, column: int, values: NDArray[np.inexact]
) -> NDArray[np.inexact]:
    def refuse(bad: NDArray[np.bool_], reason: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(f"{table.where(row, column)}: {values[row]:g} {reason}")

    name = table.names[column]
    for unit, wrong, right in (("db", "magnitude", "snr_db"), ("deg", "phase", "phase_deg")):
        if quantity == wrong and name_key(name).endswith(unit):
            raise InputError(
                f"{table.source}: by its name, column {shown(name)} is not in the unit of "
                f"{link}_{wrong}; map it as {link}_{right} in channel.trace_columns"
            )
    refuse(~np.isfinite(values), "is not a finite number; replace it or remove the row")
    if quantity == "gain":
        return values
    refuse(values.imag != 0, f"is complex; map the column as {link}_gain in channel.trace_columns")
    values = values.real
    if quantity == "snr_db":
        refuse(values < MIN_SNR_DB, f"dB is below {MIN_SNR_DB} dB; if it marks a gap, drop the row")
        refuse(values > -MIN_SNR_DB, f"dB is above the limit of {MAX_SNR_DB} dB; is it in dB?")
    if quantity == "magnitude":
        refuse(values < 0, f"is a negative magnitude; map a column in dB as {link}_snr_db")
    turn = 2 * math.pi + 0.01
    if quantity == "phase" and (np.abs(np.diff(values)) > turn).any():  # unwrapped phase creeps
        refuse(np.abs(values) > turn, f"is too large for radians; map degrees as {link}_phase_deg")
    return values


def _calibrated(
    table: Table, places: Mapping[str, int], gains: NDArray[np.complex128], mean_db: float | None
) -> NDArray[np.complex128]:
    column = min(c for quantity, c in places.items() if not quantity.startswith("phase"))
    fix = "if the gains are not calibrated, set channel.trace_scale = true"
    if mean_db is not None:
        peak = max(np.abs(gains.real).max(), np.abs(gains.imag).max())
        if peak < np.finfo(float).tiny:
            raise InputError(f"{table.source}, column {column + 1}: zero gains cannot be scaled")
        gains = gains / peak
        gains *= np.power(10.0, mean_db / 20) / np.sqrt(np.mean(np.abs(gains) ** 2))
        fix = "lower the mean SNR that the trace is scaled to"
    snr_db = 20 * np.log10(np.abs(gains))
    if (too_high := ~(snr_db <= MAX_SNR_DB + 1e-9)).any():
        row = int(too_high.argmax())
        raise InputError(
            f"{table.where(row, column)}: an SNR of {snr_db[row]:.1f} dB is above the limit of "
            f"{MAX_SNR_DB} dB; {fix}"
        )
    return gains
