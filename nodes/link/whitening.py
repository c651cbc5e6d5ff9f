"""The fixed pseudo-random sequences that both ends make from SHAKE-128."""

import hashlib

import numpy as np
from numpy.typing import NDArray


def scrambler(label: str, bits: int) -> NDArray[np.uint8]:
    """The first bits of SHAKE-128(label), most significant first in each byte; uint8[bits]."""
    stream = hashlib.shake_128(label.encode("ascii")).digest(-(-bits // 8))
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=bits)


def interleaver(label: str, size: int) -> NDArray[np.intp]:
    """0 to size − 1, sorted by the big-endian 64-bit words of SHAKE-128(label)."""
    stream = hashlib.shake_128(label.encode("ascii")).digest(8 * size)
    return np.argsort(np.frombuffer(stream, ">u8"), kind="stable")
