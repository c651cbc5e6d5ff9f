"""A program that turns a MATLAB or HDF5 file, on its input, into a .npz file, on its output.

It is a process of its own because a damaged file can crash the C code of both libraries. It is run
by its path, so it imports nothing of fadekey's. Exit status 2 comes with a reason on the output.
"""

import io
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
REFUSED = 2
_NUMBERS = ("double", "single", "int", "uint")
_OBJECT = "object"
"""Stands in a tree for a table or another object, which only MATLAB can read."""


class RefusalError(Exception):
    """Its message follows the file's name in a sentence."""


def read(data: bytes, limit_bytes: int) -> dict[str, NDArray[Any]]:
    """The arrays of numbers, in MATLAB's shapes. A struct's fields get names such as `run.snr`."""
    is_hdf5 = HDF5_MAGIC in (data[:8], data[512:520])
    tree = _hdf5(data, limit_bytes) if is_hdf5 else _version_5(data, limit_bytes)
    found = dict(_flattened("", tree))
    arrays = {name: a for name, a in found.items() if isinstance(a, np.ndarray) and a.size > 1}
    if sum(values.nbytes for values in arrays.values()) > limit_bytes:
        raise RefusalError(f"unpacks to more than {limit_bytes:,} bytes; split it")
    if any(value is _OBJECT for value in found.values()) and len(arrays) < 2:
        raise RefusalError(
            "holds a table or another object that only MATLAB can read; export it with "
            "writetable, or save plain arrays"
        )
    if not arrays:
        raise RefusalError("holds no array of numbers with one row per slot")
    return arrays


def _flattened(name: str, tree: Any) -> Iterator[tuple[str, Any]]:
    """A tree has dicts for structs, lists for cell arrays and struct arrays, and arrays."""
    if isinstance(tree, dict):
        for field, branch in tree.items():
            yield from _flattened(f"{name}.{field}" if name else field, branch)
    elif isinstance(tree, list) and len(tree) == 1:
        yield from _flattened(name, tree[0])
    elif isinstance(tree, list):  # one entry per packet: what all entries have is stacked
        entries = [dict(_flattened(name, entry)) for entry in tree]
        for key in entries[0] if entries else ():
            values: list[Any] = [entry.get(key) for entry in entries]
            if all(isinstance(v, np.ndarray) and v.shape == values[0].shape for v in values):
                stacked = np.stack(values)
                is_table = stacked[0].size == max(stacked[0].shape, default=1)
                yield key, stacked.reshape(len(values), -1) if is_table else stacked
    else:
        yield name, tree


def _version_5(data: bytes, limit_bytes: int) -> dict[str, Any]:
    """Versions 4 to 7."""
    from scipy.io import loadmat, matlab

    def tree(value: Any) -> Any:
        if isinstance(value, matlab.MatlabOpaque | matlab.MatlabObject):
            return _OBJECT
        if not isinstance(value, np.ndarray) or isinstance(value, matlab.MatlabFunction):
            return None
        if fields := value.dtype.names:
            return [{field: tree(each[field]) for field in fields} for each in value.ravel("F")]
        if value.dtype.hasobject:
            return [tree(each) for each in value.ravel("F")]
        return value if value.dtype.kind in "iufc" else None

    _check_inflated_size(data, limit_bytes)
    variables = loadmat(io.BytesIO(data))
    return {name: tree(value) for name, value in variables.items() if not name.startswith("__")}


def _check_inflated_size(data: bytes, limit_bytes: int) -> None:
    """Each compressed variable starts with its own size, so no more need be inflated to know."""
    import zlib

    if b"\0" in data[:4]:  # version 4 compresses nothing
        return
    order: Any = "little" if data[126:128] == b"IM" else "big"
    place, total = 128, 0
    while place + 8 <= len(data):
        kind, size = (int.from_bytes(data[i : i + 4], order) for i in (place, place + 4))
        if kind == 15:
            tag = zlib.decompressobj().decompress(data[place + 8 : place + 8 + min(size, 999)], 8)
            total += int.from_bytes(tag[4:], order)
        place += 8 + size
    if total > limit_bytes:
        raise RefusalError(f"unpacks to more than {limit_bytes:,} bytes; split it")


def _hdf5(data: bytes, limit_bytes: int) -> Any:
    """Version 7.3, whose arrays are stored with their axes reversed, and plain HDF5."""
    try:
        import h5py
    except ImportError:
        raise RefusalError(
            "is in HDF5, as MATLAB's -v7.3 is, and needs the h5py library: install fadekey's "
            "`mat` extra, or save it with -v7"
        ) from None
    is_matlab, left_bytes = data.startswith(b"MATLAB"), limit_bytes

    def tree(node: Any) -> Any:
        nonlocal left_bytes
        kind = node.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_object_decode" in node.attrs:
            return _OBJECT
        if "MATLAB_empty" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):  # a link may lead to another file, and is not followed
            own = [key for key in node if type(node.get(key, getlink=True)) is h5py.HardLink]
            return {key: tree(node[key]) for key in own if not key.startswith("#")}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
            return None
        if (left_bytes := left_bytes - node.nbytes) < 0:
            raise RefusalError(f"unpacks to more than {limit_bytes:,} bytes; split it")
        if h5py.check_ref_dtype(node.dtype):
            return [tree(node.file[reference]) for reference in np.ravel(node[()])]
        values = np.asarray(node[()])
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype.kind not in "iufc" or not kind.startswith(_NUMBERS):
            return None  # MATLAB's text is stored as integers
        return values.T if is_matlab else values

    with h5py.File(io.BytesIO(data)) as file:
        return tree(file)


def main() -> int:
    warnings.simplefilter("ignore")
    try:
        arrays = read(sys.stdin.buffer.read(), int(sys.argv[1]))
    except RefusalError as refusal:
        sys.stdout.buffer.write(str(refusal).encode())
        return REFUSED
    packed = io.BytesIO()
    np.savez(packed, **{f"_{name}": values for name, values in arrays.items()})  # type: ignore[arg-type]
    sys.stdout.buffer.write(packed.getbuffer())
    return 0


if __name__ == "__main__":
    sys.exit(main())
