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

from nodes.randomness.shaping import Constellation
from nodes.runtime.jit import kernel

Floats = NDArray[np.float32]

_WIDE = 0.4  # for smaller w, two Fourier terms give the masses better than nine points do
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
        self._bells = np.empty((2, len(self.sizes)), dtype=np.float32)  # u and w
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
                self._bells,
                self.masses,
            )
            start += len(stretch.samples)

    def best_indices(self, level0: Floats, level1: Floats) -> NDArray[np.uint16]:
        """The likeliest index of each symbol, given the codes' extrinsic ratios for both levels."""
        return _best_indices(self.masses, self._bells, self.sizes, level0, level1)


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
    bells: Floats,
    masses: Floats,
) -> None:
    seen, erased = _constants(sharpness), _constants(prior_sharpness)
    for i in range(len(samples)):
        finite = math.isfinite(samples[i])
        w, bend, first = seen if finite else erased
        centre = min(max((size - 1) / 2 + (scale * samples[i] if finite else 0), -size), 2 * size)
        nearest = int(min(max(centre + 0.5, 0), size - 1))
        offset = centre - nearest
        if w < _WIDE:  # Poisson summation; the constellation's ends carry no weight
            angle = np.float32(math.pi / 2 * offset)
            cosine, sine = math.cos(angle), math.sin(angle)
            second = first**4 * (cosine**2 - sine**2)
            same, far = 0.5 + second + first * cosine, 0.5 + second - first * cosine
            above, below = 0.5 - second + first * sine, 0.5 - second - first * sine
        else:
            up = _tail(w * (2 * offset - 1), bend, size - 1 - nearest)
            down = _tail(w * (-2 * offset - 1), bend, nearest)
            same, far = 1 + up[3] + down[3], up[1] + down[1]
            above, below = up[0] + down[2], up[2] + down[0]
        bells[0, start + i], bells[1, start + i] = centre, min(w, 1)
        masses[nearest & 3, start + i] = same
        masses[(nearest + 1) & 3, start + i] = above + _MASS_FLOOR
        masses[(nearest + 2) & 3, start + i] = far + _MASS_FLOOR
        masses[(nearest + 3) & 3, start + i] = below + _MASS_FLOOR


@kernel()
def _constants(w: float) -> tuple[float, float, float]:
    """w, the factor by which each step away from the centre is steeper, the first Fourier term."""
    return w, math.exp(-min(2 * w, _MAX_EXPONENT)), math.exp(-(math.pi**2) / (16 * w))


@kernel()
def _tail(exponent: float, bend: float, room: int) -> tuple[float, float, float, float]:
    """The weights of the four next points on one side, of which `room` exist."""
    step = np.float64(math.exp(np.float32(min(max(exponent, -_MAX_EXPONENT), 0))))
    one = step * (room > 0)
    two = one * step * bend * (room > 1)
    three = two * step * bend**2 * (room > 2)
    return one, two, three, three * step * bend**3 * (room > 3)


@kernel()
def _best_indices(
    masses: Floats, bells: Floats, sizes: NDArray[np.uint16], level0: Floats, level1: Floats
) -> NDArray[np.uint16]:
    indices = np.empty(len(sizes), dtype=np.uint16)
    for i in range(len(sizes)):
        centre, w = bells[0, i], bells[1, i]
        best_score, best = -1.0, 0
        for residue in range(4):
            quad = math.floor((centre - residue) / 4 + 0.5)
            j = residue + 4 * min(max(quad, 0), (sizes[i] - 1 - residue) >> 2)
            # A wide posterior's masses are nearly equal, so rank by the nearest point's weight.
            score = 1 / (1 + w * (j - centre) ** 2) if w < _WIDE else np.float64(masses[residue, i])
            score *= (1.0 if residue & 1 else level0[i]) * (1.0 if residue & 2 else level1[i])
            best, best_score = (j if score > best_score else best), max(score, best_score)
        indices[i] = best
    return indices
