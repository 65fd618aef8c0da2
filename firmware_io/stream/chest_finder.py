"""From complex cells to one phase. A cell is a range bin of one antenna, or any point of a cube."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import ABSENT, BREAK, ECHOES, SATURATED, Floats, Samples, TwoChests, joined
from firmware_io.stream.circle import Arc
from firmware_io.stream.echoes import Echoes
from firmware_io.stream.motion import ROW_HZ, ROWS, Cells, Motion
from firmware_io.stream.outliers import MAX_BRIDGE_S
from firmware_io.stream.second_chest import SecondChest

#: A block holds this many values at most, which is 32 MiB.
_MOST_VALUES = 1 << 22
MAX_CELLS = _MOST_VALUES // ROWS
#: Larger values count as missing, since their squares would overflow in single precision.
_MAX_VALUE = 1e18

#: The nearest and the farthest distance to look at, in metres.
Range = tuple[float, float]


def within(distance_m: Floats, range_m: Range | None) -> NDArray[np.bool_]:
    """Return which cells lie in the range. A cell whose distance is NaN never does."""
    low, high = range_m or (-math.inf, math.inf)
    return (low <= distance_m) & (distance_m <= high)


def _known(cells: Cells) -> Cells:
    return np.where(np.abs(cells) < _MAX_VALUE, cells, np.complex64(0))


class ChestFinder:
    """Adds up the angle of Σ w z[t] conj z[t − 1] over the cells that move with the chest.

    Both frames of a step are measured with the same cells, weights and centres, so changing those
    puts no step into the phase. Frames that are 0 or NaN are missing. The result does not depend on
    how frames are split among calls. `distance_m` is each cell's, and `two_chests` is what is
    known from an earlier connection.
    """

    def __init__(
        self,
        rate_hz: float,
        cells: int,
        full_scale: float = math.inf,
        distance_m: Floats | None = None,
        two_chests: TwoChests | None = None,
    ) -> None:
        self._full_scale = full_scale
        self._stride = max(min(round(rate_hz / ROW_HZ), MAX_CELLS // cells), 1)
        self._longest_gap_s = max(MAX_BRIDGE_S, 1.5 / rate_hz)
        #: [frame, cell] since the last review.
        self._block = np.zeros((ROWS * self._stride, cells), np.complex64)
        self._count = 0
        #: The times and flags of the first block, which waits until a cell has been chosen.
        self._held: deque[tuple[Floats, NDArray[np.uint8]]] = deque()
        self._motion = Motion(cells, full_scale)
        self._echoes, self.second_chest = Echoes(), SecondChest(cells, distance_m, two_chests)
        self._arcs: dict[int, Arc] = {}
        self._echo_arcs: dict[int, Arc] = {}
        self._weights, self._centres = np.zeros(0), np.zeros(0, complex)
        self._last = np.zeros(cells, np.complex64)
        self._last_s, self._phase = -math.inf, 0.0
        #: The cells in use, the chosen one first, and that one's echo in the latest block.
        self.cells: list[int] = []
        self.strength = 0.0
        #: The cell in use that moves most, and whether it moves like a chest.
        self.strongest: int | None = None
        self.is_chest = False
        #: How often each cell has been the strongest while `is_chest` held.
        self.times_chosen = np.zeros(cells, np.intp)

    def push(self, time_s: Floats, frames: NDArray[Any], flags: NDArray[np.uint8]) -> Samples:
        """Return a sample for each frame. `frames` is [frame, cell].

        The first frames are held back until a block of them has shown which cells to use.
        """
        done, start, most = [], 0, _MOST_VALUES // self._block.shape[1]
        while start < len(frames):
            room = most if self.cells else len(self._block) - self._count
            part, start = slice(start, start + room), start + room
            with np.errstate(over="ignore", invalid="ignore"):
                rows = np.require(frames[part], np.complex64, ("C", "ALIGNED"))
            if self.cells:
                done += self._follow(time_s[part], rows, flags[part])
            else:
                self._held.append((time_s[part].copy(), flags[part].copy()))
                done += self._release() if self._fill(rows) else []
        return done[0] if len(done) == 1 else joined(done)

    def flush(self) -> Samples:
        """Choose from what there is, if no choice has been made."""
        return joined(self._release() if self._held else [])

    def _fill(self, rows: Cells) -> bool:
        """Add rows to the block, and return whether it is full."""
        self._block[self._count : self._count + len(rows)] = rows
        self._count += len(rows)
        return self._count == len(self._block)

    def _release(self) -> list[Samples]:
        block, self._count = self._block[: self._count], 0
        self._review(block)
        time_s, flags = map(np.concatenate, zip(*self._held, strict=True))
        self._held.clear()
        return [self._measure(time_s, block, flags)]

    def _follow(self, time_s: Floats, rows: Cells, flags: NDArray[np.uint8]) -> list[Samples]:
        """Measure rows with the chosen cells, and review the choice after each full block."""
        done, start = [], 0
        while start < len(rows):
            part = slice(start, start := start + len(self._block) - self._count)
            done.append(self._measure(time_s[part], rows[part], flags[part]))
            if self._fill(rows[part]):
                self._review(self._block)
                self._count = 0
        return done

    def _measure(self, time_s: Floats, rows: Cells, flags: NDArray[np.uint8]) -> Samples:
        value, flags = (
            np.full(len(rows), np.nan),
            flags | np.uint8(ABSENT * self.second_chest.is_away),
        )
        points, echoes = _known(rows[:, self.cells]), np.full((len(rows), ECHOES), np.nan)
        if self.cells and len(seen := np.flatnonzero(points[:, 0])):
            points = np.vstack((_known(self._last[self.cells]), points[seen]))
            first = points[1:, 0]
            clips = np.maximum(np.abs(first.real), np.abs(first.imag)) >= self._full_scale
            flags[seen[clips]] |= SATURATED
            breaks = np.diff(time_s[seen], prepend=self._last_s) > self._longest_gap_s
            flags[seen[breaks]] |= BREAK
            steps = self._steps_rad(points - self._centres, points != 0)
            value[seen] = np.cumsum([self._phase, *steps])[1:]
            if cells := self._echoes.cells:
                echoes[seen] = self._echoes.measure(_known(rows[:, cells][seen]))
            self._last[:], self._last_s = rows[seen[-1]], time_s[seen[-1]]
            self._phase = value[seen[-1]]
        return Samples(time_s, value, flags, echoes=echoes)

    def _steps_rad(self, points: NDArray[Any], known: NDArray[np.bool_]) -> list[float]:
        """Return the phase's steps. Real sums in a fixed order round alike at any length."""
        x, y = points.real * known, points.imag * known
        along = np.cumsum(self._weights * (x[1:] * x[:-1] + y[1:] * y[:-1]), axis=1)[:, -1]
        across = np.cumsum(self._weights * (y[1:] * x[:-1] - x[1:] * y[:-1]), axis=1)[:, -1]
        return list(map(math.atan2, across.tolist(), (along + 0.0).tolist()))

    def _review(self, block: Cells) -> None:
        rows = _known(block[:: self._stride])
        rows = rows[rows.any(axis=1)]
        if len(rows) > ROWS // 2 or (len(rows) and not self.cells):
            self._choose(rows)

    def _choose(self, rows: Cells) -> None:
        shares = self._motion.review(rows, self.second_chest.allowed)
        self.cells = list(shares)
        # An echo takes its cell's arc along. A cell that rejoins the chest starts a new one.
        known = self._arcs | self._echo_arcs
        self._echo_arcs = {cell: known[cell] for cell in self._echoes.cells}
        self._arcs = {cell: self._arcs.get(cell) or Arc() for cell in shares}
        cell_of = {
            arc: cell for arcs in (self._arcs, self._echo_arcs) for cell, arc in arcs.items()
        }
        centres = {arc: arc.extend(rows[:, cell].astype(complex)) for arc, cell in cell_of.items()}
        points = rows[:, self.cells].astype(complex)
        self._centres = np.array([centres[arc] for arc in self._arcs.values()])
        # A cell counts by its motion alone, not by what stands still in it.
        radii = np.sort(np.abs(points - self._centres), axis=0)[len(rows) // 2]
        self._weights = np.array(list(shares.values())) / (radii**2 + 1e-200)
        self.strength = float(np.abs(points[:, 0]).sum()) / len(rows)
        self.strongest = max(shares, key=shares.__getitem__)
        self.second_chest.review(rows, self._motion, self.strongest)
        self.is_chest = self._motion.is_chest and not self.second_chest.is_away
        self.times_chosen[self.strongest] += self.is_chest
        around = points - self._centres
        self._echoes.review(self.cells, around, np.array(self._steps_rad(around, points != 0)))
        arcs = self._arcs | self._echo_arcs
        self._echoes.move_centres({cell: centres[arc] for cell, arc in arcs.items()})
