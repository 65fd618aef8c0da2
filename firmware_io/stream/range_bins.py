"""Finds the chest in a complex range profile, holds on to it, and takes its angle."""

import cmath
import math
import struct
from collections import deque

import numpy as np
from numpy.typing import NDArray

from firmware_io.protocols.base import Reading
from firmware_io.samples import BREAK, SATURATED
from firmware_io.stream.circle import Points, still_reflection

#: Frames between reviews of the choice, and before the first. Fewer reacts sooner and costs more.
_BLOCK = 32
#: Motion is the change over this many frames: long enough for breathing to stand out from noise.
_MOTION_LAG = 8
#: A rival gains a point for each doubling of motion beyond the first, and at most this many in a
#: block; it wins at _WINNING_LEAD. So no twitch shorter than four blocks moves the choice.
_MOST_GAIN, _WINNING_LEAD = 3.0, 10.0
#: A clipping cell's motion counts for this share, which hands the choice to a quieter neighbour.
_CLIPPED_SHARE = 0.01
_FULL_SCALE = 32767
#: Blocks from which a still reflection is estimated: about two breaths.
_ARC_BLOCKS = 5
#: It is estimated again after this many. Fewer follows it sooner, and slows a replay.
_REFIT_BLOCKS = 3
#: A point is left out of the fit if it is this many usual steps from both of its neighbours.
_WILD_LEAP = 3.0
_LEAST_LEAP_RAD = 0.05
_PAIR = struct.Struct("<2h")


def _tame(points: Points) -> Points:
    """Without the ends and without lone leaps, which are damage and would pull a fit far off."""
    if len(points) < _BLOCK:
        return points
    leaps = np.abs(points[1:] - points[:-1])
    usual = np.sort(leaps)[len(leaps) * 3 // 4]
    return np.compress(np.minimum(leaps[1:], leaps[:-1]) <= _WILD_LEAP * usual, points[1:-1])


def _turn_rad(old: Points, new: Points) -> float:
    """The old angle minus the new in the last of three frames, or if it leaps, the one before."""
    first, second, last = (cmath.phase(turn) for turn in (old * new.conj()).tolist())
    before, after = (
        math.remainder(second - first, math.tau),
        math.remainder(last - second, math.tau),
    )
    leaps = abs(after) > _WILD_LEAP * abs(before) + _LEAST_LEAP_RAD
    return second if leaps else last


class BinFollower:
    """Sets each reading's value to the wrapped angle of the cell that moves most.

    A wall can be brighter than a chest, so brightness does not count. When the cell or its centre
    changes, the latest frame is measured both ways and the difference carried: there is no step.
    """

    def __init__(self, imaginary_first: bool) -> None:
        # Swapping the parts mirrors the angle, so mirror it back.
        self._sign = -1.0 if imaginary_first else 1.0
        self._block: list[Reading] = []
        self._arc: deque[Points] = deque(maxlen=_ARC_BLOCKS)
        self._lead = np.zeros(0)
        self._reviews = 0
        self._centre = 0j
        self._carry_rad = 0.0
        self.first_bin = self.cells = 0
        #: The chosen cell, or -1.
        self.cell = -1
        #: The echo of that cell in the latest block, as a share of full scale.
        self.strength = 0.0

    def take(self, readings: list[Reading]) -> list[Reading]:
        """The readings with their values. The first block is held until it has shown a cell."""
        done: list[Reading] = []
        for reading in readings:
            cells = len(reading.profile) // _PAIR.size
            if cells != self.cells or reading.first_bin != self.first_bin:
                done += self.flush()
                self.first_bin, self.cells, self.cell = reading.first_bin, cells, -1
                self._block = []
                reading.flags |= BREAK
            self._block.append(reading)
            if self.cell >= 0:
                done.append(self._measure(reading))
            if len(self._block) == _BLOCK:
                done += self._review()
        return done

    def flush(self) -> list[Reading]:
        """Choose from what there is, if no choice has been made."""
        return self._review() if self.cell < 0 and self._block else []

    def _measure(self, reading: Reading) -> Reading:
        x, y = _PAIR.unpack_from(reading.profile, _PAIR.size * self.cell)
        if not (-_FULL_SCALE < x < _FULL_SCALE and -_FULL_SCALE < y < _FULL_SCALE):
            reading.flags |= SATURATED
        angle_rad = math.atan2(y - self._centre.imag, x - self._centre.real)
        reading.value = self._sign * (angle_rad + self._carry_rad)
        reading.checked = reading.checked_cell == self.cell
        return reading

    def _review(self) -> list[Reading]:
        block, self._block = self._block, []
        pairs = np.frombuffer(b"".join([r.profile for r in block]), "<i2").astype(np.float64)
        pairs = pairs.reshape(len(block), 2 * self.cells)
        points = pairs.view(np.complex128)
        motion = self._motion(pairs)
        starting, cell, centre = self.cell < 0, self.cell, self._centre
        if not starting:
            self._lead += np.minimum(np.log2(motion / motion[cell]) - 1, _MOST_GAIN)
            np.maximum(self._lead, 0, out=self._lead)
        if starting or self._lead.max() >= _WINNING_LEAD:
            proven = True if starting else self._lead >= _WINNING_LEAD / 2
            cell, centre = int(np.argmax(motion * proven)), 0j
            self._lead = np.zeros(self.cells)
            self._arc.clear()
        self._arc.append(points[:, cell].copy())
        self._reviews += 1
        if len(self._arc) < _ARC_BLOCKS or self._reviews % _REFIT_BLOCKS == 0:
            centre = still_reflection(_tame(np.concatenate(self._arc)), centre)
        if not starting and (cell, centre) != (self.cell, self._centre):
            old, new = points[-3:, self.cell] - self._centre, points[-3:, cell] - centre
            self._carry_rad = math.remainder(self._carry_rad + _turn_rad(old, new), math.tau)
        self.cell, self._centre = cell, centre
        self.strength = float(np.abs(self._arc[-1]).sum()) / len(block) / _FULL_SCALE
        return [self._measure(reading) for reading in block] if starting else []

    @staticmethod
    def _motion(pairs: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each cell's median squared change, which a damaged frame does not move."""
        lag = min(_MOTION_LAG, len(pairs) // 2)
        squares = (pairs[lag:] - pairs[: len(pairs) - lag]) ** 2
        change = np.sort(squares[:, 0::2] + squares[:, 1::2], axis=0)
        motion: NDArray[np.float64] = change[len(change) // 2] + 1
        if (clips := np.abs(pairs) >= _FULL_SCALE).any():
            motion[(clips[:, 0::2] | clips[:, 1::2]).sum(axis=0) > 1] *= _CLIPPED_SHARE
        return motion
