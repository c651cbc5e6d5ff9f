"""From a table's columns to a link's gains, in the file's own units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.traces.axes import AxesTable
from emulator.traces.columns import Chosen, Columns, choose, time_column
from emulator.traces.guessing import is_counter
from emulator.traces.table import MAX_ROWS, Table, label, name_key, shown

MAX_SNR_DB = 120
MIN_SNR_DB = -300
"""A cell below this is a logger's stand-in for a missing value, such as -999."""
_WRONG_UNITS = (
    ("db", "magnitude", "snr_db"),
    ("dbm", "magnitude", "power_dbm"),
    ("deg", "phase", "phase_deg"),
    ("phase", "snr_db", "phase"),
)
_WORDS = {
    "snr_db": "levels in dB",
    "power_dbm": "powers in dBm",
    "gain": "gains",
    "real": "real parts",
    "imag": "imaginary parts",
    "magnitude": "magnitudes",
    "phase": "radians",
    "phase_deg": "degrees",
}


@dataclass(frozen=True)
class Link:
    source: str
    gains: NDArray[np.complex128]
    """[rows, subcarriers, receiving antennas, Alice's antennas]"""
    times: NDArray[np.float64] | None
    in_dbm: bool
    description: str
    notes: list[str]
    where: Callable[[int], str]
    """The place in the file of a gain, by its flat index."""


def read_links(
    table: Table, mappings: Mapping[str, Columns], *, alone: bool, in_dbm: bool, timed: bool
) -> list[Link]:
    """The links that `mappings` has as its keys, in one pass over the table."""
    chosen = {link: choose(table, link, m, alone, in_dbm) for link, m in mappings.items()}
    read = [(c, q) for each in chosen.values() for q, places in each.places.items() for c in places]
    clocks = {link: time_column(table, link, m) for link, m in mappings.items() if timed}
    quantities = dict(read) | dict.fromkeys(clocks.values(), "time")
    if len(dict(read)) < len(read) and not all(mappings.values()):
        raise InputError(
            f"{table.source}: one column would be read twice; give both links' columns in "
            "channel.trace_columns"
        )
    values = table.read(quantities)
    rows = len(next(iter(values.values())))
    if not rows:
        raise InputError(f"{table.source} has 0 rows; it needs 1 to {MAX_ROWS:,}")
    wide = any(len(places) > 1 for each in chosen.values() for places in each.places.values())
    if not any(table.names) and rows <= 4 and len(table.names) > 16 and not wide:
        raise InputError(
            f"{table.source} has {rows} rows of {len(table.names):,} values; a trace has one "
            "row per slot, so transpose the table"
        )
    return [_link(table, link, each, clocks.get(link), values) for link, each in chosen.items()]


def _link(
    table: Table,
    link: str,
    chosen: Chosen,
    clock: int | None,
    values: Mapping[int, NDArray[np.inexact]],
) -> Link:
    places = chosen.places
    quantity, levels = next(pair for pair in places.items() if not pair[0].startswith("phase"))
    for column in levels if chosen.guessed and not isinstance(table, AxesTable) else ():
        if is_counter(values[column]):
            first = ", ".join(f"{value:.12g}" for value in values[column][:3])
            raise InputError(
                f"{table.source}: {label(table, column)} runs like an index or a clock ({first}, "
                f"...), so it is not taken as {link.title()}'s link; name the right column as "
                f"{link}_{quantity} in channel.trace_columns, and give Eve's file as "
                "channel.eve_trace if she has her own"
            )
    subcarriers = [{q: places[q][k] for q in places} for k in range(len(levels))]
    gains = np.stack([_gains(table, link, each, values) for each in subcarriers], axis=1)
    if isinstance(table, AxesTable) and len(levels) > 1:
        raise InputError(
            f"{table.source}: with channel.trace_axes, name one array for {link}_{quantity}"
        )
    times = None if clock is None else _checked(table, link, "time", clock, values[clock])
    return Link(
        source=table.source,
        gains=gains.reshape(table.shape if isinstance(table, AxesTable) else (*gains.shape, 1, 1)),
        times=None if times is None else times.astype(np.float64),
        in_dbm="power_dbm" in places,
        description=" and ".join(f"{_named(table, c)} as {_WORDS[q]}" for q, c in places.items()),
        notes=table.notes,
        where=lambda index: table.where(index // len(levels), levels[index % len(levels)]),
    )


def _named(table: Table, columns: list[int]) -> str:
    first, last = (
        shown(table.names[c]) if table.names[c] else f"column {c + 1}"
        for c in (columns[0], columns[-1])
    )
    if isinstance(table, AxesTable) and not table.names[columns[0]]:
        return "the array"
    return f"{first} to {last}" if len(columns) > 1 else first


def _gains(
    table: Table, link: str, places: Mapping[str, int], values: Mapping[int, NDArray[np.inexact]]
) -> NDArray[np.complex128]:
    parts = {q: _checked(table, link, q, column, values[column]) for q, column in places.items()}
    if "gain" in parts:
        return parts["gain"].astype(np.complex128)
    if "real" in parts:
        return np.asarray(parts["real"] + 1j * parts["imag"], np.complex128)
    level_db = parts.get("snr_db", parts.get("power_dbm"))
    magnitude = parts["magnitude"] if level_db is None else 10 ** (level_db / 20)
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
    for unit, wrong, right in _WRONG_UNITS:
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
    if quantity in ("snr_db", "power_dbm"):
        refuse(values < MIN_SNR_DB, f"dB is below {MIN_SNR_DB} dB; if it marks a gap, drop the row")
        refuse(values > -MIN_SNR_DB, f"dB is above the limit of {MAX_SNR_DB} dB; is it in dB?")
    if quantity == "time":
        refuse(
            np.diff(values, prepend=values[0]) < 0,
            "is earlier than the row before; sort the log, or unwrap its counter",
        )
    if quantity == "magnitude":
        refuse(values < 0, f"is a negative magnitude; map a column in dB as {link}_snr_db")
    turn = 2 * math.pi + 0.01
    if quantity == "phase" and (np.abs(np.diff(values)) > turn).any():  # unwrapped phase creeps
        refuse(np.abs(values) > turn, f"is too large for radians; map degrees as {link}_phase_deg")
    return values
