"""Checks on the files of random bytes that users bring: an agreed hash seed and a pre-shared key.

A poor seed gives keys that no bound covers: under a seed of zeros every key is zero, and the
message goes out in the clear. A poor pre-shared key lets Eve make tags.
"""

import contextlib
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.scenario.schema import Authentication
from nodes.randomness.shaping import MAX_LEVEL, constellation_at

_MOST_DEVIATIONS = 8
_WINDOW_BYTES = 2048
_MOST_SPENT_BYTES = 2**25
"""About the pre-shared key that the longest message takes."""


def check_seed_file(path: Path, codes: str, authentication: Authentication) -> None:
    """Refuse a file that is too short for the largest block, is plainly not random, or overlaps
    the pre-shared key."""
    from nodes.reconciliation import reconciler_for  # loads the kernels

    block_symbols = reconciler_for(codes).block_symbols
    needed = 2 * constellation_at(MAX_LEVEL).label_bits * block_symbols // 8
    advice = f"`head -c {needed} /dev/urandom > FILE` makes one"
    with open(path, "rb") as file:
        seed = file.read(needed)
    if len(seed) < needed:
        raise InputError(
            f"amplification.seed_file {path} has {len(seed):,} bytes, and a block of these codes "
            f"may need {needed:,}; {advice}"
        )
    if not looks_random(seed):
        raise InputError(
            f"amplification.seed_file {path} does not hold uniformly random bytes, so its keys "
            f"would not be secret; {advice}"
        )
    key = unspent_key(authentication, _MOST_SPENT_BYTES)
    if len(key) >= 32 and (key[:32] in path.read_bytes() or _overlap(seed, key)):
        raise InputError(
            f"amplification.seed_file {path} holds the pre-shared key. The seed is public and "
            "Eve is given it, so authentication.key_file must be other bytes"
        )


def unspent_key(authentication: Authentication, size_bytes: int) -> bytes:
    """The start of what is left of a user's pre-shared key; empty if there is none to read."""
    with contextlib.suppress(OSError), open(authentication.key_file or "", "rb") as file:
        file.seek(authentication.offset_bytes)
        return file.read(min(max(size_bytes, _WINDOW_BYTES), _MOST_SPENT_BYTES))
    return b""


def looks_random(data: bytes) -> bool:
    """No test can prove that. These catch text, skewed bytes, patterns, repeats, and the shift
    register sequences of test equipment. It needs 32 bytes or more."""
    counts, mean = np.bincount(np.frombuffer(data, np.uint8), minlength=256), len(data) / 256
    chi_square = float(((counts - mean) ** 2).sum()) / mean
    words = _sorted_words(data)
    windows = {data[:_WINDOW_BYTES], data[len(data) // 2 :][:_WINDOW_BYTES]}
    return (
        abs(chi_square - 255) < _MOST_DEVIATIONS * (2 * 255) ** 0.5
        and len(zlib.compress(data, 1)) >= len(data)
        and not (words[1:] == words[:-1]).any()
        and all(_linear_complexity(each) > 4 * len(each) - 24 for each in windows)
    )


def _sorted_words(data: bytes) -> NDArray[np.uint64]:
    """Every eight bytes in a row, at any offset."""
    return np.sort(np.ndarray(len(data) - 7, "<u8", data, strides=(1,)))


def _overlap(seed: bytes, key: bytes) -> bool:
    words, pieces = _sorted_words(seed), np.frombuffer(key, "<u8", len(key) // 8)
    return bool((words.take(words.searchsorted(pieces), mode="clip") == pieces).any())


def _linear_complexity(data: bytes) -> int:
    """The length of the shortest shift register that makes these bits (Berlekamp-Massey).

    >>> _linear_complexity(bytes([0b10010111, 0b00101110]))  # period 7, from three stages
    3
    """
    recent, current, fallback, length = 0, 1, 1, 0
    for count, bit in enumerate(np.unpackbits(np.frombuffer(data, np.uint8)).tolist()):
        recent, fallback = recent << 1 | bit, fallback << 1
        if (current & recent).bit_count() & 1:
            current, before = current ^ fallback, current
            if 2 * length <= count:
                length, fallback = count + 1 - length, before
    return length
