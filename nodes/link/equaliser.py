"""Undoing a slot's gain."""

import numpy as np

from nodes.link.modulation import Floats, Samples, real_symbols
from nodes.runtime.jit import kernel

_LARGEST_SAMPLE = 1e12


def equalise(samples: Samples, weight: complex, noise_variance: float) -> tuple[Samples, float]:
    """Divide by a gain, however deep the fade: the result stays finite."""
    if abs(weight) >= 1 / _LARGEST_SAMPLE:
        equalised = np.empty(len(samples), np.complex64)
        if _multiply(real_symbols(samples), complex(1 / weight), equalised):
            return equalised, min(max(noise_variance / abs(weight) ** 2, 1e-12), _LARGEST_SAMPLE)
    return np.zeros_like(samples), _LARGEST_SAMPLE


@kernel()
def _multiply(parts: Floats, factor: complex, products: Samples) -> bool:
    """False if any product is too large, or no number."""
    real, imag, limit = (
        np.float32(factor.real),
        np.float32(factor.imag),
        np.float32(_LARGEST_SAMPLE),
    )
    out, fit = products.view(np.float32), True
    for k in range(len(products)):
        x, y = parts[2 * k], parts[2 * k + 1]
        x, y = x * real - y * imag, x * imag + y * real
        out[2 * k], out[2 * k + 1] = x, y
        fit &= (abs(x) < limit) & (abs(y) < limit)
    return fit
