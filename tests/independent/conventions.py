"""What every layer uses. Each `llr` in this receiver is log P(0)/P(1)."""

import hashlib

import numpy as np

log_sum = np.logaddexp.reduce


def shake(label, size):
    """Conventions: bytes of S(label)."""
    return hashlib.shake_128(label.encode()).digest(size)


def unpack(data):
    """Conventions: bytes to bits, most significant first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))
