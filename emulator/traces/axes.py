"""Arrays whose axes the user has named: receivers, antennas, times and subcarriers."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.traces.array_table import as_numbers
from emulator.traces.columns import Choice, items, number_range
from emulator.traces.table import LINKS, MAX_ROWS, Arrays, is_a_links, name_key, shown

_ORDER = ("batch", "time", "subcarrier", "receiver", "rx_antenna", "tx_antenna")
_SIONNA = ("batch", "receiver", "rx_antenna", "transmitter", "tx_antenna", "time", "subcarrier")
_SPELLINGS = {
    "batch": "batchsize",
    "time": "slot packet timestep ofdmsymbol snapshot",
    "subcarrier": "frequency frequencie fftsize tone",
    "receiver": "rx user",
    "rx_antenna": "rxant receiveantenna",
    "transmitter": "tx",
    "tx_antenna": "txant transmitantenna",
}
_MEANINGS = {
    name_key(w): axis for axis, words in _SPELLINGS.items() for w in (axis, *words.split())
}


@dataclass(frozen=True)
class Antennas:
    """What the scenario asks of a trace."""

    alice: int = 1
    eves: int = 1
    each_eve: int = 1


class Axes:
    """channel.trace_axes and channel.trace_select, checked against each other."""

    def __init__(self, names: str | Sequence[str], select: Mapping[str, Choice]) -> None:
        words = names.replace(",", " ").split() if isinstance(names, str) else list(names)
        self.sionna = [name_key(word) for word in words] == ["sionna"]
        self._names = _SIONNA if self.sionna else tuple(map(_meaning, words))
        if len(set(self._names)) < len(self._names):
            raise InputError(f"channel.trace_axes names an axis twice: {', '.join(self._names)}")
        self.has_receivers = "receiver" in self._names
        self.select = {_meaning(key): value for key, value in select.items()}
        known = [name for name in self._names if name != "receiver"]
        known += LINKS * self.has_receivers
        if unknown := sorted(self.select.keys() - set(known)):
            raise InputError(
                f"channel.trace_select has no key {shown(unknown[0])}; with these axes the keys "
                f"are {', '.join(known)}"
            )

    def names_for(self, shape: tuple[int, ...], trimmed: bool) -> tuple[str, ...] | None:
        """A name for each axis, if the shape fits. `trimmed` shapes lack their last ones."""
        if self.sionna:  # its ray tracer's responses have no batch
            return {7: _SIONNA, 6: _SIONNA[1:]}.get(len(shape))
        fits = len(shape) == len(self._names) or (trimmed and len(shape) < len(self._names))
        return self._names if fits else None


def _meaning(name: str) -> str:
    """
    >>> _meaning("num_rx_ant"), _meaning("Subcarriers"), _meaning("site")
    ('rx_antenna', 'subcarrier', 'site')
    """
    key = name_key(name).removeprefix("num").removesuffix("s")
    return _MEANINGS.get(key, name.strip().lower())


class AxesTable:
    """One link's share of a file. Each array that fits the axes is a column, laid out flat."""

    guessed_encoding = False
    advice = ""

    def __init__(
        self,
        arrays: Arrays,
        source: str,
        axes: Axes,
        link: str,
        antennas: Antennas,
        *,
        trimmed: bool,
        own_file: bool,
    ) -> None:
        self.source, self.notes = source, list[str]()
        self._axes, self._link, self._antennas = axes, link, antennas
        self._trimmed, self._own_file = trimmed, own_file
        shapes = {name: values.shape for name, values in arrays.items()}
        fitting = [name for name, shape in shapes.items() if axes.names_for(shape, trimmed)]
        most = max((len(shapes[name]) for name in fitting), default=0)
        self.names = [name for name in fitting if len(shapes[name]) == most]
        self.names += [name for name in fitting if name not in self.names and is_a_links(name)]
        if not self.names:
            listed = ", ".join(
                f"{name} {shape}".strip() for name, shape in list(shapes.items())[:6]
            )
            raise InputError(
                f"{source} has no array with as many axes as channel.trace_axes names: {listed}"
            )
        self._arrays = [arrays[name] for name in self.names]
        self._picks: dict[str, list[int]] = {}
        self.shape = (0, 0, 0, 0)
        """Rows, subcarriers, the link's receiving antennas, and Alice's. Valid after `read`."""

    def is_complex(self, column: int) -> bool:
        return self._arrays[column].dtype.kind == "c"

    def where(self, row: int, column: int) -> str:
        place = np.unravel_index(row, [len(self._picks.get(axis, [0])) for axis in _ORDER])
        at = dict(zip(_ORDER, place, strict=True))
        listed = (f"{axis} {picks[at.get(axis, 0)] + 1}" for axis, picks in self._picks.items())
        return f"{self._array(column)}, {', '.join(listed)}"

    def read(self, quantities: Mapping[int, str]) -> dict[int, NDArray[np.inexact]]:
        first = next(iter(quantities))
        shape = self._arrays[first].shape
        if any(self._arrays[column].shape != shape for column in quantities):
            raise InputError(f"{self._array(first)} differs in shape from the link's other array")
        if (
            self._axes.sionna
            and quantities[first] == "snr_db"
            and "db" not in self.names[first].lower()
        ):
            raise InputError(  # its default output, a pair of real arrays, would pass for a batch
                f"{self._array(first)} is real, but Sionna's responses are complex; save "
                'cfr(..., out_type="numpy"), or list the axes by name'
            )
        names = self._axes.names_for(shape, self._trimmed) or ()
        shape += (1,) * (len(names) - len(shape))
        if not math.prod(shape) > 0:
            raise InputError(f"{self._array(first)} is empty: its shape is {shape}")
        self._picks = {
            axis: self._pick(axis, size) for axis, size in zip(names, shape, strict=True)
        }
        sizes = [len(self._picks.get(axis, [0])) for axis in _ORDER]
        self.shape = sizes[0] * sizes[1], sizes[2], sizes[3] * sizes[4], sizes[5]
        if math.prod(sizes) > 2 * MAX_ROWS:
            raise InputError(f"{self._array(first)} gives too many gains; set channel.trace_select")
        order = sorted(range(len(names)), key=lambda i: (*_ORDER, names[i]).index(names[i]))
        mesh = np.ix_(*self._picks.values())
        return {
            column: as_numbers(
                self._arrays[column].reshape(shape)[mesh].transpose(order).reshape(-1),
                self._array(column),
            )
            for column in quantities
        }

    def _array(self, column: int) -> str:
        return self.source + (f", array {shown(self.names[column])}" if self.names[column] else "")

    def _pick(self, axis: str, size: int) -> list[int]:
        """The entries of an axis that the link takes, from 0."""
        if axis == "receiver":
            return self._receivers(size)
        picks = self._selected(axis, size) or list(range(size))
        if axis in ("rx_antenna", "tx_antenna"):
            return self._first_antennas(axis, picks)
        if axis not in _ORDER and len(picks) > 1:
            near = difflib.get_close_matches(axis, _ORDER, n=1) if axis not in _SIONNA else []
            hint = "did you mean rx_antenna or tx_antenna? If not, " * ("antenna" in axis)
            raise InputError(
                f"{self.source}: the axis {shown(axis)} has {len(picks)} entries; "
                f"{hint or (f'did you mean {near[0]}? If not, ' if near else '')}"
                f"choose one, as in channel.trace_select = {{{axis} = 1}}"
            )
        return picks

    def _receivers(self, size: int) -> list[int]:
        eves = self._antennas.eves
        wanted = 1 if self._link == "bob" else eves
        picks = self._selected(self._link, size)
        if picks is None and size == (wanted if self._own_file else 1 + eves):
            bob = (
                [] if self._own_file or self._link == "bob" else self._selected("bob", size) or [0]
            )
            hers = (
                [] if self._own_file or self._link == "eve" else self._selected("eve", size) or []
            )
            picks = [each for each in range(size) if each not in bob + hers][:wanted]
        if picks is None or len(picks) != wanted:
            raise InputError(
                f"{self.source} has {size} receiver{'s' * (size > 1)}, but the run has Bob and "
                f"eve.count = {eves}; say which are theirs, as in channel.trace_select = "
                f"{{bob = 1, eve = {list(range(2, eves + 2)) if eves > 1 else 2}}}"
            )
        if self._link == "eve" and not self._own_file:
            for shared in set(picks) & set(self._selected("bob", size) or ()):
                raise InputError(
                    f"channel.trace_select: receiver {shared + 1} cannot be both Bob and Eve"
                )
        self.notes.append(f"{self._link.title()} is receiver {_listed(picks)} of {size}.")
        return picks

    def _first_antennas(self, axis: str, picks: list[int]) -> list[int]:
        who, key, wanted = "Alice", "alice.antennas", self._antennas.alice
        if axis == "rx_antenna":
            who, key, wanted = "Eve", "eve.antennas", self._antennas.each_eve
            if self._link == "bob":
                who, key, wanted = "Bob", "", 1
        if len(picks) > wanted:
            more = f"; {key} = {len(picks)} would use all" * bool(key)
            self.notes.append(
                f"{who} has antenna {_listed(picks[:wanted])} of the {len(picks)} there are{more}."
            )
        return picks[:wanted]

    def _selected(self, key: str, size: int) -> list[int] | None:
        if key not in self._axes.select:
            return None
        numbers: list[int] = []
        for each in items(self._axes.select[key]) or [0]:
            found = number_range(each) if isinstance(each, str) else [each]
            if not found or type(found[0]) is not int or not 1 <= found[0] <= found[-1] <= size:
                raise InputError(
                    f"channel.trace_select.{key} has {each!r:.40}, but takes numbers from 1 to "
                    f'{size}, or a range such as "1:{size}"'
                )
            numbers += found
        if len(set(numbers)) < len(numbers):
            raise InputError(f"channel.trace_select.{key} names an entry twice")
        return [number - 1 for number in numbers]


def _listed(picks: list[int]) -> str:
    return ", ".join(str(pick + 1) for pick in picks)
