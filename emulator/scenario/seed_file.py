"""A check on a user's agreed hash seed. A poor one gives keys that no bound covers: under a seed of
zeros every key is zero, and the message goes out in the clear."""

import zlib
from pathlib import Path

import numpy as np

from emulator.errors import InputError
from nodes.randomness.shaping import MAX_LEVEL, constellation_at

_MOST_DEVIATIONS = 8


def check_seed_file(path: Path, codes: str) -> None:
    """Refuse a file that is too short for the largest block, or is plainly not random."""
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
    if not _looks_random(seed):
        raise InputError(
            f"amplification.seed_file {path} does not hold uniformly random bytes, so its keys "
            f"would not be secret; {advice}"
        )


def _looks_random(seed: bytes) -> bool:
    """No test can prove that. These catch text, skewed bytes, patterns and repeats."""
    counts, mean = np.bincount(np.frombuffer(seed, np.uint8), minlength=256), len(seed) / 256
    chi_square = float(((counts - mean) ** 2).sum()) / mean
    words = np.sort(np.ndarray(len(seed) - 7, "<u8", seed, strides=(1,)))
    return (
        abs(chi_square - 255) < _MOST_DEVIATIONS * (2 * 255) ** 0.5
        and len(zlib.compress(seed, 1)) >= len(seed)
        and not (words[1:] == words[:-1]).any()
    )
