"""Finds the cells that move like a chest. Brightness does not count, as a wall can be brighter."""

import numpy as np
from numpy.typing import NDArray

#: [frame, cell]
Cells = NDArray[np.complex64]

#: A review looks at `ROWS` frames, taken at about `ROW_HZ`. Fewer reacts sooner and costs more.
ROWS, ROW_HZ = 32, 20.0
#: Motion is the change over this many rows: long enough for breathing to stand out from noise.
_LAG = 8
#: What is learned of a cell fades over this many reviews.
_MEMORY = 6
#: Noise and vibration change as much in one row as in several. Motion is weighted by the square of
#: its smooth share, which is the rest of it. That share is taken to be at least this.
_ROUGH_SHARE = 0.05
#: From this share up, motion is said to be a chest's.
_SMOOTH_SHARE = 0.6
#: A rival gains a point for each doubling of motion beyond the first, and at most this many in a
#: review; it wins at _WINNING_LEAD. So no twitch shorter than four reviews moves the choice.
_MOST_GAIN, _WINNING_LEAD = 3.0, 10.0
#: A clipping cell's motion counts for this share, which hands the choice to a quieter neighbour.
_CLIPPED_SHARE = 0.01
#: Up to `_MOST_CELLS` cells are used. Each needs `_NEAR_SHARE` of the chosen cell's motion, and a
#: coherence of `_COHERENT` with it. Lower lets in noise, and whoever else is in the room.
_MOST_CELLS, _NEAR_SHARE, _COHERENT = 12, 0.1, 0.5
_TINY = np.float32(1e-37)


def _changes(rows: Cells, lag: int) -> Cells:
    return rows[lag:] - rows[: len(rows) - lag]


def directions(changes: Cells) -> Cells:
    """Return each change scaled to a size of 1."""
    return np.asarray(changes / (np.abs(changes) + _TINY))


def _median_power(changes: Cells) -> NDArray[np.float64]:
    """Return each cell's median power, which a damaged frame does not move."""
    power = changes.real**2 + changes.imag**2
    return np.asarray(np.sort(power, axis=0)[len(power) // 2] + _TINY, float)


class Motion:
    def __init__(self, cells: int, full_scale: float) -> None:
        self._full_scale = full_scale
        self._cell, self._reviews = -1, 0
        #: These hold each cell's latest motion, the mean logarithm of that, and its smooth share.
        self.latest, self.usual, self.smoothness = np.zeros((3, cells))
        #: These hold each cell's points as a rival, the logarithm of its change in one row against
        #: its motion, and its coherence with the chosen cell.
        self._lead, self._roughness = np.zeros((2, cells))
        self._coherence = np.zeros(cells, complex)
        self._chosen_for = 0
        #: Whether the chosen cell has moved smoothly for a while.
        self.is_chest = False

    def review(self, rows: Cells, allowed: NDArray[np.bool_] | None) -> dict[int, float]:
        """Return the cells to use until the next review, the chosen one first, each with its
        weight. With `allowed`, only those cells are used."""
        changes = _changes(rows, min(_LAG, len(rows) // 2))
        motion = _median_power(changes)
        self._reviews += 1
        memory = min(self._reviews, _MEMORY)
        step = _median_power(_changes(rows, min(len(rows) - 1, 1))[::2])
        self._roughness += (np.log(step / motion) - self._roughness) / memory
        self.smoothness = smoothness = np.maximum(1 - np.exp(self._roughness), _ROUGH_SHARE)
        motion *= smoothness**2
        if self._full_scale < np.inf:
            clips = np.maximum(np.abs(rows.real), np.abs(rows.imag)) >= self._full_scale
            motion[clips.sum(axis=0) > 1] *= _CLIPPED_SHARE
        # Where nothing moves at all, any echo is better than an empty cell.
        motion *= 1 + (rows[-1] != 0)
        self.latest = motion
        self.usual += (np.log(motion) - self.usual) / memory
        if allowed is not None:
            motion = np.where(allowed, motion, _TINY * motion.min())
        self._choose(motion)
        self.is_chest = bool(self._chosen_for > 2 and smoothness[self._cell] > _SMOOTH_SHARE)
        return self._weights(changes, motion)

    def _choose(self, motion: NDArray[np.float64]) -> None:
        if self._cell >= 0:
            self._lead += np.minimum(np.log2(motion / motion[self._cell]) - 1, _MOST_GAIN)
            np.maximum(self._lead, 0, out=self._lead)
        if self._cell < 0 or self._lead.max() >= _WINNING_LEAD:
            self._cell = int(np.argmax(motion * (self._lead >= self._lead.max() / 2)))
            self._lead[:], self._coherence[:], self._chosen_for = 0, 0, 0
        self._chosen_for += 1

    def _weights(self, changes: Cells, motion: NDArray[np.float64]) -> dict[int, float]:
        # A cell must move now, and usually.
        shares = np.minimum(
            motion / motion[self._cell], np.exp(self.usual - self.usual[self._cell])
        )
        shares[self._cell] = np.inf
        near = np.flatnonzero(shares >= _NEAR_SHARE)
        near = near[np.argsort(-shares[near], kind="stable")[: 2 * _MOST_CELLS]]
        turns = directions(changes[:, near])
        now = (turns * turns[:, :1].conj()).sum(axis=0) / len(turns)
        memory = min(self._chosen_for, _MEMORY)
        self._coherence *= 1 - 1 / memory
        self._coherence[near] += now / memory
        kept = near[(np.abs(self._coherence[near]) > _COHERENT) | (near == self._cell)]
        shares[self._cell] = 1
        return {cell: float(shares[cell]) ** 2 for cell in kept[:_MOST_CELLS].tolist()}
