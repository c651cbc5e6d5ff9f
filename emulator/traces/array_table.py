"""A binary file's vectors and matrices as the columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.traces.table import (
    MAX_COLUMNS,
    MAX_ROWS,
    Arrays,
    is_a_links,
    label,
    may_be_snr_db,
    shown,
)


class ArrayTable:
    guessed_encoding = False

    def __init__(self, arrays: Arrays, source: str, alone: bool) -> None:
        self.source = source
        self.names: list[str] = []
        self.notes: list[str] = []
        self._columns: list[NDArray[Any]] = []
        self._alone = alone
        self.advice = ""
        for name, values in arrays.items():
            self._add(name, values, sole=len(arrays) == 1)
        if not self.names:
            raise InputError(f"{source}: {self.advice}")

    def _add(self, name: str, values: NDArray[Any], sole: bool) -> None:
        if values.dtype.names:
            for field in values.dtype.names:
                self._add(field, values[field], sole=False)
        elif values.size == max(values.shape) and (name or values.shape != (1, 2)):
            self.names.append(name)
            self._columns.append(values.reshape(-1))
        elif values.ndim == 2 and values.shape[1] <= MAX_COLUMNS:
            both_links = sole and not self._alone and not is_a_links(name)
            bare = not name or (both_links and (values.dtype.kind == "c" or may_be_snr_db(name)))
            self.names += ["" if bare else f"{name}_{i + 1}" for i in range(values.shape[1])]
            self._columns += list(values.T)
        else:
            self.advice = (
                f"{shown(name) if name else 'the array'} has the shape {values.shape}, but a trace "
                "has one row per slot; transpose it, or name its axes in channel.trace_axes"
            )

    def is_complex(self, column: int) -> bool:
        return self._columns[column].dtype.kind == "c"

    def where(self, row: int, column: int) -> str:
        return f"{self.source}, row {row + 1}, {label(self, column)}"

    def read(self, quantities: Mapping[int, str]) -> dict[int, NDArray[np.inexact]]:
        first = next(iter(quantities))
        result: dict[int, NDArray[np.inexact]] = {}
        for column, quantity in quantities.items():
            values = self._columns[column]
            if quantity == "time" and values.dtype.kind == "M":
                values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            if len(values) > MAX_ROWS:
                raise InputError(f"{self.source} has more than {MAX_ROWS:,} rows; split it")
            if len(values) != len(self._columns[first]):
                raise InputError(
                    f"{self.source}: {label(self, first)} has {len(self._columns[first]):,} rows, "
                    f"but {label(self, column)} has {len(values):,}; to pair them, name this file "
                    "as channel.eve_trace too and set channel.trace_pairing"
                )
            result[column] = as_numbers(values, f"{self.source}, {label(self, column)}")
        return result


def as_numbers(values: NDArray[Any], place: str) -> NDArray[np.inexact]:
    if values.dtype.kind not in "iufc":
        raise InputError(f"{place}: holds {values.dtype}, not numbers")
    return values.astype(complex if values.dtype.kind == "c" else float)
