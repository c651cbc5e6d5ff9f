"""From noisy samples to likelihood ratios of an index's two low bits, at O(1) a symbol.

With P(x) ∝ exp(−λx²), spacing d and noise variance σ², the posterior of the index j is a discrete
Gaussian, P(j | y) ∝ exp(−w·(j − u)²), where w = d²·(λ + 1/(2σ²)) and the centre u is
y/(d·(1 + 2λσ²)) + (M − 1)/2. The codes see only its four masses P(j mod 4 | y).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nodes.jit import kernel
from nodes.shaping import Constellation

Floats = NDArray[np.float32]

_WIDE = 0.4  # for smaller w, two Fourier terms give the masses better than nine points do
_REACH = 4  # points on either side of the nearest
_MASS_FLOOR = 1e-9  # lets the codes overrule an outlier
_MAX_EXPONENT = 30.0


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of a block: `samples` (float32[k]) = constellation.points[indices] + Gaussian noise.

    A sample that is not finite is an erasure, as is all of a stretch of infinite noise variance.
    """

    constellation: Constellation
    samples: Floats
    noise_variance: float

    def __post_init__(self) -> None:
        if np.ndim(self.samples) != 1 or np.iscomplexobj(self.samples):
            raise ValueError("a stretch's samples must be a vector of real numbers")
        if not self.noise_variance >= 0:
            raise ValueError(f"a noise variance cannot be {self.noise_variance}")


class Posterior:
    """What the samples say about a block. `masses`, float32[4, n], is ∝ P(j mod 4 | y)."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        lengths = [len(stretch.samples) for stretch in stretches]
        self.sizes = np.repeat(np.array([s.constellation.size for s in stretches], "u2"), lengths)
        self.centres = np.empty(len(self.sizes), dtype=np.float32)
        self.masses = np.empty((4, len(self.sizes)), dtype=np.float32)
        start = 0
        for stretch in stretches:
            shape = stretch.constellation
            variance = min(max(float(stretch.noise_variance), 1e-30), 1e30)
            _demap(
                np.require(stretch.samples, np.float32, ["C", "W"]),
                1 / (shape.spacing * (1 + 2 * shape.decay * variance)),
                shape.spacing**2 * (shape.decay + 0.5 / variance),
                shape.spacing**2 * shape.decay,
                shape.size,
                start,
                self.centres,
                self.masses,
            )
            start += len(stretch.samples)

    def best_indices(self, level0: Floats, level1: Floats) -> NDArray[np.uint16]:
        """The likeliest index of each symbol, given the codes' extrinsic ratios for both levels."""
        return _best_indices(self.masses, self.centres, self.sizes, level0, level1)


def level_ratios(masses: Floats, level: int, other: Floats | None = None) -> Floats:
    """P(0)/P(1) of bit `level` of each index, float32[n], from masses of any constellation.

    `other` is what a code adds about the other of the two bits, as ratios within 10^±30.

    >>> masses = np.float32([[4], [2], [1], [1]])
    >>> level_ratios(masses, 1), level_ratios(masses, 1, other=np.float32([1e30]))
    (array([3.], dtype=float32), array([4.], dtype=float32))
    """
    neither, only_this, only_other, both = (masses[c] for c in (0, 1 + level, 2 - level, 3))
    weight = np.float32(1) if other is None else other
    return (neither * weight + only_other) / (only_this * weight + both)


@kernel()
def _demap(
    samples: Floats,
    scale: float,
    sharpness: float,
    prior_sharpness: float,
    size: int,
    start: int,
    centres: Floats,
    masses: Floats,
) -> None:
    mass = np.empty(4)
    bend = math.exp(-min(2 * sharpness, _MAX_EXPONENT))
    for i in range(len(samples)):
        centre, w, step_decay = (size - 1) / 2, prior_sharpness, bend
        if math.isfinite(samples[i]):
            centre, w = centre + scale * samples[i], sharpness
        else:
            step_decay = math.exp(-2 * w)
        centre = min(max(centre, -size), 2 * size)
        if w < _WIDE:  # Poisson summation; the constellation's ends carry no weight
            first = math.exp(-(math.pi**2) / (16 * w))
            cosine, sine = math.cos(math.pi / 2 * centre), math.sin(math.pi / 2 * centre)
            second = first**4 * (cosine**2 - sine**2)
            mass[0], mass[2] = 0.5 + second + first * cosine, 0.5 + second - first * cosine
            mass[1], mass[3] = 0.5 - second + first * sine, 0.5 - second - first * sine
        else:
            nearest = int(min(max(centre + 0.5, 0), size - 1))
            mass[0] = mass[1] = mass[2] = mass[3] = _MASS_FLOOR
            mass[nearest & 3] = 1
            for side in (-1, 1):
                exponent = w * (2 * side * (centre - nearest) - 1)
                step, weight = math.exp(min(max(exponent, -_MAX_EXPONENT), 0)), 1.0
                for distance in range(1, _REACH + 1):
                    j = nearest + side * distance
                    weight *= step
                    step *= step_decay
                    mass[j & 3] += weight if 0 <= j < size else 0
        centres[start + i] = centre
        for residue in range(4):
            masses[residue, start + i] = mass[residue]


@kernel()
def _best_indices(
    masses: Floats, centres: Floats, sizes: NDArray[np.uint16], level0: Floats, level1: Floats
) -> NDArray[np.uint16]:
    indices = np.empty(len(centres), dtype=np.uint16)
    for i in range(len(centres)):
        even, low = np.float64(level0[i]), np.float64(level1[i])
        low_even, low_odd = masses[0, i] * even * low, masses[1, i] * low
        high_even, high_odd = masses[2, i] * even, np.float64(masses[3, i])
        high = max(high_even, high_odd) > max(low_even, low_odd)
        odd = (high & (high_odd > high_even)) | ((not high) & (low_odd > low_even))
        residue = 2 * high + odd
        # The point of that residue that is nearest to the centre.
        quad = math.floor((centres[i] - residue) / 4 + 0.5)
        indices[i] = residue + 4 * min(max(quad, 0), (sizes[i] - 1 - residue) >> 2)
    return indices
