"""The DC offset of I and Q, by Kåsa's least-squares circle (IEEE Trans. Instrum. Meas., 1976)."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

#: Points make an arc if they stray less than this share of its radius from it. A real chest
#: strays by 0.1 to 0.25 and plain noise by 0.52; a centre in use may stray up to _KEPT_ROUGHNESS.
_ARC_ROUGHNESS, _KEPT_ROUGHNESS = 0.3, 0.4
#: An arc shows its centre if its mean lies within this share of the radius: two radians of arc.
_ARC_SHORTNESS = 0.85
#: A new centre must fit this much better than the origin, and the origin than a centre in use.
_BETTER = 0.7
#: An `Arc` holds `_ARC_BLOCKS` blocks of points, a few breaths, and refits every `_REFIT_BLOCKS`.
_ARC_BLOCKS, _REFIT_BLOCKS = 10, 3
#: A point is left out of its fit if it is this many usual steps from both of its neighbours.
_OUTLIER_STEPS = 3.0


def _ring(points: Points, centre: complex) -> tuple[float, float]:
    """Return the mean and the standard deviation of the points' distances from the centre."""
    radii = np.abs(points - centre)
    mean = float(radii.sum()) / len(radii)
    return mean, math.sqrt(max(float(radii @ radii) / len(radii) - mean**2, 0.0))


def still_reflection(points: Points, current: complex) -> complex:
    """Return the centre that a moving chest's echo circles round: all else in its range bin.

    It is the origin unless the points clearly show another centre; `current` stands while it fits.
    """
    mean = complex(points.sum()) / len(points)
    shifted = points - mean
    power = (shifted * shifted.conj()).real
    # The least-squares circle solves total * c + square * conj(c) = skew.
    total, square, skew = float(power.sum()), complex(shifted @ shifted), complex(power @ shifted)
    _, plain = _ring(points, 0)
    if (determinant := total**2 - abs(square) ** 2) > 0:
        offset = (total * skew - square * skew.conjugate()) / determinant
        radius, stray = _ring(points, mean + offset)
        long_enough = abs(offset) < _ARC_SHORTNESS * radius
        if long_enough and stray < min(_ARC_ROUGHNESS * radius, _BETTER * plain):
            return mean + offset
    if current:
        radius, stray = _ring(points, current)
        if stray < min(_KEPT_ROUGHNESS * radius, plain / _BETTER):
            return current
    return 0j


def _inliers(points: Points) -> Points:
    """Return the points without the ends and without lone leaps, which would pull a fit far off."""
    if len(points) < 8:
        return points
    leaps = np.abs(points[1:] - points[:-1])
    usual = np.sort(leaps)[len(leaps) * 3 // 4]
    return np.compress(np.minimum(leaps[1:], leaps[:-1]) <= _OUTLIER_STEPS * usual, points[1:-1])


class Arc:
    """The latest points of one cell."""

    def __init__(self) -> None:
        self._blocks: deque[Points] = deque(maxlen=_ARC_BLOCKS)
        self._count, self._centre = 0, 0j

    def extend(self, points: Points) -> complex:
        """Add a block of points, and return the still reflection of the latest blocks."""
        self._blocks.append(points.copy())
        self._count += 1
        # One block is part of a breath, and any short curve passes for an arc.
        if 1 < self._count < 2 * _REFIT_BLOCKS or self._count % _REFIT_BLOCKS == 0:
            self._centre = still_reflection(_inliers(np.concatenate(self._blocks)), self._centre)
        return self._centre
