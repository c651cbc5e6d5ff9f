"""Noise and garbage for the tests of the public link."""

import numpy as np


def generator(seed):
    return np.random.Generator(np.random.PCG64(seed))


def linear(snr_db):
    return 10 ** (snr_db / 10)


def noisy(samples, variance, rng):
    noise = rng.standard_normal(2 * samples.size, np.float32) * np.float32(np.sqrt(variance / 2))
    return samples + noise.view(np.complex64)


def garbage(symbols, rng):
    """Slots of silence, NaN, infinities, huge values and arbitrary bytes."""
    for value in (0, complex(np.nan, np.nan), complex(np.inf, -np.inf), 3e38 - 3e38j, 99j):
        yield np.full(symbols, value, np.complex64)
    yield np.frombuffer(rng.bytes(8 * symbols), np.complex64)
