"""Traces saved by numpy, as .npy or .npz. Pickled objects are never loaded."""

import io
import math
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.traces.table import MAX_BYTES, MAX_ROWS, may_be_snr_db, shown

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
MAX_COLUMNS = 10_000


class ArrayTable:
    guessed_encoding = False

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self.names: list[str] = []
        self._columns: list[NDArray[Any]] = []
        members = {"": data} if data.startswith(NPY_MAGIC) else _unpack(data, source)
        arrays = {name: _array(member, source) for name, member in members.items()}
        usable = {name: a for name, a in arrays.items() if a is not None and a.ndim > 0}
        if not usable:
            if any(a is None for a in arrays.values()):
                raise InputError(
                    f"{source} holds pickled Python objects, which are never loaded; "
                    "save arrays of numbers"
                )
            raise InputError(f"{source} holds no array with a row a slot")
        for name, values in usable.items():
            self._add(name, values, sole=len(usable) == 1)

    def _add(self, name: str, values: NDArray[Any], sole: bool) -> None:
        if values.dtype.names:
            for field in values.dtype.names:
                self._add(field, values[field], sole=False)
        elif values.size == max(values.shape) and (name or values.shape != (1, 2)):
            self.names.append(name)
            self._columns.append(values.reshape(-1))
        elif values.ndim == 2 and values.shape[1] <= MAX_COLUMNS:
            bare = sole and (values.dtype.kind == "c" or may_be_snr_db(name))
            self.names += ["" if bare else f"{name}_{i + 1}" for i in range(values.shape[1])]
            self._columns += list(values.T)
        elif sole:
            raise InputError(
                f"{self.source} has the shape {values.shape}; a trace has a row a slot and a "
                "column a quantity, so transpose or slice it"
            )

    def is_complex(self, column: int) -> bool:
        return self._columns[column].dtype.kind == "c"

    def where(self, row: int, column: int) -> str:
        return f"{self.source}, row {row + 1}, {self._label(column)}"

    def read(self, quantities: Mapping[int, str]) -> dict[int, NDArray[np.inexact]]:
        first = next(iter(quantities))
        result: dict[int, NDArray[np.inexact]] = {}
        for column in quantities:
            values = self._columns[column]
            if values.dtype.kind not in "iufc":
                raise InputError(
                    f"{self.source}, {self._label(column)}: holds {values.dtype}, not numbers"
                )
            if len(values) > MAX_ROWS:
                raise InputError(f"{self.source} has more than {MAX_ROWS:,} rows; split it")
            if len(values) != len(self._columns[first]):
                raise InputError(
                    f"{self.source}: {self._label(first)} has {len(self._columns[first]):,} rows, "
                    f"but {self._label(column)} has {len(values):,}"
                )
            result[column] = values.astype(complex if self.is_complex(column) else float)
        return result

    def _label(self, column: int) -> str:
        name = self.names[column]
        return f"column {column + 1}" + (f" ({shown(name)})" if name else "")


def _unpack(data: bytes, source: str) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            size = sum(entry.file_size for entry in members)
            if not members:
                raise InputError(
                    f"{source} is a workbook or an archive with no numpy arrays; save it as CSV"
                )
            if size > MAX_BYTES or len(members) > MAX_COLUMNS:
                raise InputError(
                    f"{source} unpacks to {size:,} bytes in {len(members):,} arrays, and the "
                    f"limits are {MAX_BYTES:,} and {MAX_COLUMNS:,}"
                )
            if any(
                m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members
            ):
                raise InputError(f"{source} is not compressed as numpy does it; use numpy.savez")
            # A read of a stated size inflates no more than that, even if the directory lies.
            return {m.filename[:-4]: archive.open(m).read(m.file_size) for m in members}
    except InputError:
        raise
    except Exception as error:  # zipfile and zlib raise many kinds on damaged input
        raise InputError(f"{source} is a damaged .npz file: {shown(str(error))}") from None


def _array(data: bytes, source: str) -> NDArray[Any] | None:
    """A view of a .npy file's content, or None for pickles. The header allocates nothing."""
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if (version := npy.read_magic(stream)) == (1, 0):
                shape, fortran_order, dtype = npy.read_array_header_1_0(stream)
            else:
                shape, fortran_order, dtype = npy.read_array_header_2_0(stream)
        if dtype.hasobject:
            return None
        if version >= (3, 0) and dtype.names:  # as version 2, with names in UTF-8
            dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
        values = np.frombuffer(data, dtype, count=math.prod(shape), offset=stream.tell())
        values = values.reshape(shape, order="F" if fortran_order else "C")
    except Exception:  # the header is a Python literal, and its parser raises many kinds
        raise InputError(f"{source} holds a numpy array that is damaged or cut short") from None
    if stream.tell() + values.nbytes < len(data):
        raise InputError(f"{source} has more data after its array; save all slots in one array")
    return values
