"""Notices a second chest among the cells, and keeps the finder with the first from then on.

Two people drift in and out of step as they breathe. The belly, and an echo by way of a wall, keep
step with their chest, though they may lag it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import MOVED_M, TwoChests
from firmware_io.stream.circle import Points, still_reflection
from firmware_io.stream.motion import ROW_HZ, ROWS, Cells, Motion, directions

#: Frames of more cells than this are not watched, which bounds the memory.
_MOST_CELLS = 32768
#: `_KEPT` points of each cell are kept, one for every `_HOP` rows, which is about 26 s in all.
_KEPT, _HOP = 128, 4
#: Cells are compared after `_EVERY` reviews. A second chest must show `_SIGHTINGS` times in a row.
_EVERY, _SIGHTINGS = 4, 2
#: Another chest has at least this share of the followed one's motion, and this share is smooth.
_LEAST_MOTION, _SMOOTH = 0.003, 0.6
#: This many of the cells that move most are compared. The others mostly repeat them.
_CANDIDATES = 8
#: A cell breathes if `_BREATH_BINS` adjacent bins in the band hold `_BREATHING` of its speed power.
_BREATHING, _BREATH_BINS, _BREATH_HZ = 0.6, 3, (0.1, 0.7)
#: Two breaths with less coherence than this are out of step.
_IN_STEP = 0.55
#: The followed person is away if their cell has less than this share of the motion that it had, and
#: what is left is this coherent with the other chest. A strong echo leaks into far cells.
_AWAY_SHARE, _LEAKING = 0.1, 0.7


def _breath(points: Points) -> Points | None:
    """Return the spectrum of a cell's breathing with a norm of 1, or None if there is none."""
    around = points - still_reflection(points, 0j)
    speeds = np.angle(around[1:] * around[:-1].conj())
    spectrum = np.fft.rfft(speeds - speeds.mean(), _KEPT)
    low, high = (round(hz * _KEPT * _HOP / ROW_HZ) for hz in _BREATH_HZ)
    # What is much faster than a breath is the heart's, or noise.
    power = np.abs(spectrum[: 2 * high]) ** 2
    if np.convolve(power[low : high + 1], np.ones(_BREATH_BINS)).max() <= _BREATHING * power.sum():
        return None
    return np.asarray(spectrum[low : high + 1] / np.linalg.norm(spectrum[low : high + 1]))


class SecondChest:
    """Looks out for a second chest. `two_chests` is what an earlier connection has found."""

    def __init__(
        self, cells: int, distance_m: NDArray[np.float64] | None, two_chests: TwoChests | None
    ) -> None:
        self._distance_m, self._cells = distance_m, cells
        self._points = np.zeros((_KEPT, cells if 1 < cells <= _MOST_CELLS else 0), np.complex64)
        self._count = self._reviews = self._sightings = 0
        self.two_chests = two_chests
        #: The cells that the finder may follow, or None for all.
        self.allowed = None if two_chests is None else self._own_side(two_chests)
        #: The logarithm of the followed chest's motion, when both were last seen.
        self._own_motion = math.inf
        self._leak = 0j
        #: Whether the finder now sees nothing but the other chest.
        self.is_away = False

    def _own_side(self, chests: TwoChests) -> NDArray[np.bool_]:
        distance_m, (own_m, other_m) = self._distance_m, chests
        if distance_m is None or own_m is None or other_m is None:
            return np.ones(self._cells, bool)
        return np.asarray(abs(distance_m - own_m) < abs(distance_m - other_m))

    def review(self, rows: Cells, motion: Motion, followed: int) -> None:
        """Take the rows that `motion` has just reviewed, and the cell that moves most."""
        if not self._points.size:
            return
        for row in rows[np.arange(0, ROWS, _HOP) * len(rows) // ROWS]:
            self._points[self._count % _KEPT], self._count = row, self._count + 1
        self._reviews += 1
        if self.allowed is not None and not self.allowed.all() and len(rows) > _HOP:
            other = int(np.where(self.allowed, 0, motion.latest).argmax())
            self._check_away(rows, motion, followed, other)
        if self._count >= _KEPT * 3 // 4 and self._reviews % _EVERY == 0 and not self.is_away:
            self._compare(motion, followed)

    def _check_away(self, rows: Cells, motion: Motion, followed: int, other: int) -> None:
        both = rows[:, [followed, other]]
        own, theirs = directions(both[_HOP:] - both[:-_HOP]).T
        self._leak += (complex(np.vdot(theirs, own)) / len(own) - self._leak) / 2
        usual = math.exp(min(self._own_motion, motion.usual[other]))
        is_weak = bool(motion.latest[followed] < _AWAY_SHARE * usual)
        self.is_away = is_weak and abs(self._leak) > _LEAKING / (1 + self.is_away)

    def _compare(self, motion: Motion, followed: int) -> None:
        is_apt = motion.smoothness > _SMOOTH
        is_apt &= motion.usual > motion.usual[followed] + math.log(_LEAST_MOTION)
        if self._distance_m is not None:
            is_apt &= abs(self._distance_m - self._distance_m[followed]) > MOVED_M
        other = self._other(np.flatnonzero(is_apt), motion, followed) if is_apt.any() else None
        self._sightings = 0 if other is None else self._sightings + 1
        if other is not None and self._sightings >= _SIGHTINGS:
            self._keep_apart(followed, other)
            self._own_motion = motion.usual[followed]

    def _in_order(self, cells: Any) -> Cells:
        kept = self._points[: self._count, cells]
        return np.roll(kept, -self._count % len(kept), axis=0)

    def _other(self, cells: NDArray[np.intp], motion: Motion, followed: int) -> int | None:
        """Return the cell among these that breathes out of step and moves most, if any does."""
        points = self._in_order(np.append(followed, cells))
        turns = directions(np.diff(points, axis=0))
        # A cell whose changes turn with the followed one's is an echo of the same chest.
        cells = cells[np.abs(turns[:, 0].conj() @ turns[:, 1:]) < _LEAKING * len(turns)]
        if not len(cells) or (own := _breath(points[:, 0].astype(complex))) is None:
            return None
        for cell in cells[np.argsort(-motion.usual[cells], kind="stable")[:_CANDIDATES]].tolist():
            theirs = _breath(self._in_order(cell).astype(complex))
            if theirs is not None and abs(np.vdot(own, theirs)) < _IN_STEP:
                return int(cell)
        return None

    def _keep_apart(self, followed: int, other: int) -> None:
        self.two_chests = TwoChests(None, None)
        if self._distance_m is not None:
            self.two_chests = TwoChests(*self._distance_m[[followed, other]].tolist())
        turns = directions(np.diff(self._in_order(slice(None)), axis=0))
        with_own, with_other = np.abs(turns[:, [followed, other]].conj().T @ turns) / len(turns)
        is_theirs = with_other > np.maximum(with_own, _IN_STEP)
        self.allowed = self._own_side(self.two_chests) & ~is_theirs
