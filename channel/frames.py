"""Wire frames: one msgpack map a ZeroMQ message, as docs/protocol.md specifies."""

import dataclasses
import math
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import msgpack
import numpy as np
from numpy.typing import NDArray

VERSION = 1
MAX_FRAME_BYTES = 32 * 2**20
MAX_TEXT_BYTES = 4096
MAX_ANTENNAS = 64
MIN_SLOT_SYMBOLS = 64
MAX_SLOT_SYMBOLS = 1_000_000
_MAX_CONTAINERS = MAX_ANTENNAS + 8

Samples = NDArray[np.complex64]
SlotUse = Literal["random", "public", "idle"]


class ProtocolError(Exception):
    """The peer broke the protocol."""


# Joining and leaving


@dataclass(frozen=True)
class Hello:
    role: str


@dataclass(frozen=True)
class Welcome:
    slot_symbols: int


@dataclass(frozen=True)
class Ping:
    pass


@dataclass(frozen=True)
class End:
    slots: int


@dataclass(frozen=True)
class Bye:
    pass


@dataclass(frozen=True)
class Abort:
    culprit: str
    reason: str


# Alice's side of a slot


@dataclass(frozen=True)
class Csi:
    slot: int
    bob_gain: complex
    bob_noise_variance: float
    eve_gains: tuple[complex, ...]
    """An estimate for each antenna that Alice assumes; empty when she gets none."""


@dataclass(frozen=True)
class Transmit:
    slot: int
    kind: SlotUse
    samples: bytes
    """A whole slot, or nothing when idle."""
    public_symbols: int
    """How many leading samples Eve gets free of noise."""


@dataclass(frozen=True)
class Done:
    pass


# The receivers' side of a slot


@dataclass(frozen=True)
class Receive:
    slot: int
    gain: complex
    noise_variance: float
    samples: bytes


@dataclass(frozen=True)
class Overhear:
    slot: int
    gains: tuple[complex, ...]
    noise_variance: float
    samples: bytes
    """A whole slot for each antenna, one after another."""
    public: bytes
    bob_gain: complex
    bob_noise_variance: float
    transmit_gain: complex
    """Of Eve's own link to Bob at her full power; zero if she has no transmitter."""


@dataclass(frozen=True)
class Ack:
    slot: int


@dataclass(frozen=True)
class Inject:
    """What an Eve with a transmitter sends in place of `Ack`."""

    slot: int
    samples: bytes
    pilot: bool
    """Whether she imitates Alice's pilots, so that Bob locks to her when she is the stronger."""


Frame = (
    Hello | Welcome | Ping | End | Bye | Abort | Csi | Transmit | Done | Receive | Overhear | Ack
) | Inject


def pack_samples(samples: NDArray[Any]) -> bytes:
    return np.ascontiguousarray(samples, dtype="<c8").tobytes()


def unpack_samples(data: bytes, symbols: int) -> Samples:
    """A read-only view of exactly `symbols` finite samples."""
    if len(data) != 8 * symbols:
        raise ProtocolError(f"samples take {len(data)} bytes, not {8 * symbols}")
    if not np.isfinite(np.frombuffer(data, "<f4")).all():
        raise ProtocolError("samples are not all finite")
    return np.frombuffer(data, "<c8")


def mean_power(samples: Samples) -> float:
    return float(np.square(samples.view(np.float32), dtype=np.float64).sum()) / len(samples)


def power_limit(symbols: int) -> float:
    """The most that one slot's mean power may be: E|x|² ≤ 1 leaves room for chance."""
    return 1.05 + 8 / math.sqrt(symbols)


def encode(frame: Frame) -> bytes:
    fields = {"v": VERSION, "type": name_of(frame), **vars(frame)}
    data: bytes = msgpack.packb(fields, default=lambda gain: [gain.real, gain.imag])
    if len(data) > MAX_FRAME_BYTES:
        raise ValueError(f"a frame of {len(data)} bytes is over the limit of {MAX_FRAME_BYTES}")
    return data


def decode(data: bytes | memoryview) -> Frame:
    """The frame in `data`. Anything else raises `ProtocolError`."""
    fields = _unpack(data)
    version, name = fields.pop("v", None), fields.pop("type", None)
    if type(version) is not int or version != VERSION:
        raise ProtocolError(f"frame version {version!r:.20} is not {VERSION}")
    if not isinstance(name, str) or name not in _READERS:
        raise ProtocolError(f"unknown frame type {name!r:.40}")
    frame_type, readers = _READERS[name]
    if fields.keys() != readers.keys():
        odd = sorted(map(str, fields.keys() ^ readers.keys()))
        raise ProtocolError(f"a {name} frame has missing or unknown fields: {odd!r:.200}")
    for key, read in readers.items():
        try:
            fields[key] = read(fields[key])
        except (TypeError, ValueError):
            raise ProtocolError(f"a {name} frame has a bad {key}") from None
    return frame_type(**fields)


def name_of(frame: Frame) -> str:
    return type(frame).__name__.lower()


def _unpack(data: bytes | memoryview) -> dict[str, Any]:
    if len(data) > MAX_FRAME_BYTES:
        raise ProtocolError(f"a frame of {len(data)} bytes is over the limit of {MAX_FRAME_BYTES}")
    containers = 0

    def count(container: Any) -> Any:
        # Millions of tiny lists would otherwise take many times the frame's size in memory.
        nonlocal containers
        containers += 1
        if containers > _MAX_CONTAINERS:
            raise ValueError("too many nested values")
        return container

    try:
        fields = msgpack.unpackb(
            data,
            list_hook=count,
            object_hook=count,
            max_str_len=MAX_TEXT_BYTES,
            max_array_len=MAX_ANTENNAS,
            max_map_len=16,
            max_ext_len=0,
        )
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"malformed frame: {str(error) or type(error).__name__}") from None
    if not isinstance(fields, dict):
        raise ProtocolError("malformed frame: not a map")
    return fields


def _checked(accept: Callable[[Any], bool]) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        if not accept(value):
            raise ValueError
        return value

    return read


_number = _checked(lambda value: type(value) in (int, float) and abs(value) <= 1e30)
_list = _checked(lambda value: type(value) is list)


def _gain(value: Any) -> complex:
    real, imaginary = _list(value)
    return complex(_number(real), _number(imaginary))


_FIELD_READERS: dict[Any, Callable[[Any], Any]] = {
    int: _checked(lambda value: type(value) is int and value >= 0),
    float: _checked(lambda value: _number(value) >= 1e-30),
    bool: _checked(lambda value: type(value) is bool),
    str: _checked(lambda value: type(value) is str),
    bytes: _checked(lambda value: type(value) is bytes),
    complex: _gain,
    tuple[complex, ...]: lambda value: tuple(map(_gain, _list(value))),
    SlotUse: _checked(lambda value: value in typing.get_args(SlotUse)),
}
_READERS: dict[str, tuple[Callable[..., Frame], dict[str, Callable[[Any], Any]]]] = {
    frame_type.__name__.lower(): (
        frame_type,
        {field.name: _FIELD_READERS[field.type] for field in dataclasses.fields(frame_type)},
    )
    for frame_type in typing.get_args(Frame)
}
