"""What the chest does each second: whether there is one, whether it moves, how it breathes."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.vitals.breathing import SLOT_HZ, Breath, is_still, measure_breath
from pyradar.vitals.filters import Floats, middle, shift_in
from pyradar.vitals.windows import Piece

_MEMORY_S = 75
#: The phase is featureless if it varies no more than this many times what white noise would.
_FEATURELESS = 2.0
#: Movement is a transient this many times its usual size. That is the 70th centile of the
#: last minute, or the least of this many seconds if that is more, so a new normal is soon accepted.
_MOVING, _NEW_NORMAL_S = 4.0, 12
#: Breathing is measured on this much before a second, and whatever is known after it.
_BREATHS_S = 24
#: Stillness is a breath-hold for this long after the last breaths, if the transient keeps this
#: share of its size: the heart still beats, whereas an empty bed is quiet.
_LONGEST_HOLD_S, _ALIVE = 120, 0.2


class Second(NamedTuple):
    """`breaths_per_min` is 0 in a breath-hold and None if not known."""

    absent: bool
    moving: bool
    breaths_per_min: float | None


def _featureless(phase: Floats, step_squares: Floats) -> bool:
    level = phase - phase.sum() / len(phase)
    return bool(level @ level <= _FEATURELESS * step_squares.sum() / 2)


class Activity:
    """Remembers the last minute or so, in slots of a tenth of a second."""

    def __init__(self) -> None:
        #: Rows of the smooth part, the phase, and the squares of the transient and of the
        #: phase's steps; NaN where nothing is known.
        self._rows = np.full((4, _MEMORY_S * SLOT_HZ), np.nan)
        self._end = 0
        self._size = np.full(_MEMORY_S, np.nan)
        self._moving = np.zeros(_MEMORY_S, bool)
        self._breath: Breath | None = None
        self._measured = False
        #: Breaths are counted from the last movement, absence or hold on.
        self._calm_since = 0
        #: The last regular breathing: when it was, what it was, and the transient's size then.
        self._last: tuple[int, Breath, float] | None = None

    def extend(self, piece: Piece) -> None:
        trace = piece.trace
        slots = np.arange(self._end, math.floor(piece.time_s[-1] * SLOT_HZ) + 1)
        self._end += len(slots)
        time_s = slots[-self._rows.shape[1] :] / SLOT_HZ
        nearest = np.searchsorted(piece.time_s, time_s).clip(max=len(piece.time_s) - 1)
        known = (piece.sound[nearest] > 0) & (time_s > piece.time_s[0] - 1 / SLOT_HZ)
        smooth, phase = trace.smooth[nearest], trace.phase[nearest]
        steps = phase - trace.phase[np.abs(nearest - 1).clip(max=len(trace.phase) - 1)]
        values = np.array([smooth, phase, (phase - smooth) ** 2, steps**2])
        shift_in(self._rows, np.where(known, values, np.nan))
        self._measured = False
        self._find_movement((self._end - len(slots)) // SLOT_HZ)

    def _slots(self, start_s: float, end_s: float) -> slice:
        first = self._end - self._rows.shape[1]
        start, end = round(start_s * SLOT_HZ) - first, round(end_s * SLOT_HZ) - first
        return slice(max(start, 0), max(end, 0))

    def _find_movement(self, first_second: int) -> None:
        last_second = self._end // SLOT_HZ
        first_second = max(first_second, last_second - _MEMORY_S + 1)
        squares = self._rows[2, self._slots(first_second, last_second)].reshape(-1, SLOT_HZ)
        sizes = np.sqrt(squares.sum(axis=1) / SLOT_HZ)
        shift_in(self._size, sizes)
        known = self._size[~np.isnan(self._size)]
        usual = math.inf
        if len(known) > 2:
            usual = max(np.sort(known)[len(known) * 7 // 10], known[-_NEW_NORMAL_S:].min(), 1e-300)
        shift_in(self._moving, sizes > _MOVING * usual)

    def moving(self, start_s: float, end_s: float) -> bool:
        """Whether any second that overlaps this span holds movement."""
        first = self._end // SLOT_HZ - _MEMORY_S
        start, end = math.floor(start_s) - first, math.ceil(end_s) - first
        return True in self._moving[max(start, 0) : max(end, 0)].tolist()

    def empty(self, time_s: float) -> bool:
        """Whether the phase around this time is no more than noise."""
        _, phase, _, steps = self._rows[:, self._slots(time_s - 1.5, time_s + 1.5)]
        return len(phase) > 0 and _featureless(phase, steps)

    def second(self, second: int) -> Second:
        """Ask for seconds in order."""
        near = self._rows[1:, self._slots(second - 3, second + 3)]
        if math.isnan(near[0].sum()):
            near = near[:, ~np.isnan(near[0])]
        phase, transient, steps = near
        if len(phase) < 2 * SLOT_HZ:
            return Second(False, False, None)
        if _featureless(phase, steps):
            self._last, self._calm_since = None, second
            return Second(True, False, None)
        if self.moving(second - 0.5, second + 0.5):
            self._calm_since = second + 1
            return Second(False, True, None)
        half = len(transient) // 2
        size = math.sqrt(min(middle(transient[:half]), middle(transient[half:])))
        return Second(False, False, self._breaths_per_min(second, size))

    def _breaths_per_min(self, second: int, size: float) -> float | None:
        if self._last:
            when, breath, usual_size = self._last
            span = self._slots(second - _BREATHS_S, second)
            smooth = self._rows[0, span.start :]
            if is_still(smooth, span.stop - span.start, breath):
                self._calm_since, self._measured = second, False
                alive = size > _ALIVE * usual_size and second - when < _LONGEST_HOLD_S
                return 0.0 if alive else None
        if not self._measured:
            start_s = max(second - _BREATHS_S, self._calm_since)
            rows = self._rows[:, self._slots(start_s, self._end / SLOT_HZ)]
            self._breath = measure_breath(rows[0], rows[2])
            self._measured = True
        if self._breath is None:
            return None
        if second > self._end / SLOT_HZ - self._breath.last_turn_s + 60 / self._breath.per_min:
            return None
        self._last = second, self._breath, size
        return self._breath.per_min
