"""What the chest does each second: whether there is one, whether it moves, how it breathes."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.buffers import shift_in
from pyradar.conditioning.signals import LATEST_S, Segment
from pyradar.filters import middle
from pyradar.vitals.breathing import SLOT_HZ, Breath, hold_slots
from pyradar.vitals.measures import Measures, Slots

_MEMORY_S = LATEST_S
_SLOTS = _MEMORY_S * SLOT_HZ
#: The phase is featureless if it varies no more than this many times what white noise would.
FEATURELESS = 2.0
#: Movement is a transient this many times its usual size: the 70th centile of the calm seconds.
_MOVING = 4.0
#: Seconds this near to movement are not calm, or a fidget's weaker ones would raise the usual size.
_SETTLING_S = 3
_SETTLING = np.ones(2 * _SETTLING_S + 1, bool)
#: A larger size becomes the usual one if through so many seconds the breaths are this many times as
#: large as it is, and slower than anyone rocks, in breaths a minute.
_NEW_NORMAL_S, _DWARFING, _ROCKING = 20, 25.0, 28.0
#: Breathing is measured on this much before a second, and whatever is known after it.
_BREATHS_S = 24
#: Stillness is a breath-hold for this long after the last breaths, if the transient keeps this
#: share of its size: the heart still beats, whereas an empty bed is quiet.
_LONGEST_HOLD_S, _ALIVE = 120, 0.2
#: A hold begins within this long of steady breaths, or of another hold.
_HOLD_FOLLOWS_S = 20
#: If the heart goes as the breath does and the bed is empty this much later, nobody holds a breath.
_LEAVING_S = 2.5


class Second(NamedTuple):
    """`breaths_per_min` is 0 in a breath-hold and None if not known."""

    absent: bool
    moving: bool
    breaths_per_min: float | None


def _featureless(slots: Slots) -> bool:
    return slots.spread <= FEATURELESS * slots.steps / 2


class Activity:
    """Remembers the last two minutes or so, in slots of a tenth of a second."""

    def __init__(self, measures: Measures) -> None:
        self._measures = measures
        #: NaN where nothing is known.
        self._series = np.full((4, _SLOTS), np.nan)
        self._smooth, self._phase, self._transient_squares, self._step_squares = self._series
        self._end = 0
        self._size = np.full(_MEMORY_S, np.nan)
        self._moving = np.zeros(_MEMORY_S, bool)
        self._usual_size = math.inf
        self._breath: Breath | None = None
        self._measured = False
        #: Breaths are counted from the last movement, absence or hold on.
        self._calm_since = 0
        #: The first and the last second of the latest stillness.
        self._still = (0, -math.inf)
        #: The last steady breathing: when it was, what it was, and the transient's size then.
        self._last: tuple[int, Breath, float] | None = None

    def extend(self, segment: Segment) -> None:
        trace = segment.trace
        slots = np.arange(self._end, math.floor(segment.time_s[-1] * SLOT_HZ) + 1)
        self._end += len(slots)
        time_s = slots[-_SLOTS:] / SLOT_HZ
        nearest = segment.time_s[:-1].searchsorted(time_s)
        known = (segment.valid[nearest] > 0) & (time_s > segment.time_s[0] - 1 / SLOT_HZ)
        smooth, phase = trace.smooth[nearest], trace.phase[nearest]
        steps = phase - trace.phase.take(np.abs(nearest - 1), mode="clip")
        series = np.where(known, (smooth, phase, (phase - smooth) ** 2, steps**2), np.nan)
        shift_in(self._series.T, series.T)
        self._measured = False
        self._find_movement((self._end - len(slots)) // SLOT_HZ)

    def _slots(self, start_s: float, end_s: float) -> slice:
        first = self._end - _SLOTS
        start, end = round(start_s * SLOT_HZ) - first, round(end_s * SLOT_HZ) - first
        return slice(max(start, 0), max(end, 0))

    def _find_movement(self, first_second: int) -> None:
        last_second = self._end // SLOT_HZ
        first_second = max(first_second, last_second - _MEMORY_S + 1)
        squares = self._transient_squares[self._slots(first_second, last_second)].reshape(
            -1, SLOT_HZ
        )
        sizes = np.sqrt(squares.sum(axis=1) / SLOT_HZ)
        shift_in(self._size, sizes)
        shift_in(self._moving, sizes > _MOVING * self._usual_size)
        # A lull of a second or two, as between kicks, is part of the movement.
        near = self._moving[:-2] | self._moving[1:-1] | self._moving[2:]
        self._moving[2:-2] = near[:-2] & near[1:-1] & near[2:]
        if self._moving[-_NEW_NORMAL_S:].all() and self._is_new_normal(last_second):
            self._size[:-_NEW_NORMAL_S], self._moving[-_NEW_NORMAL_S:] = np.nan, False
        is_restless = np.correlate(self._moving, _SETTLING, "same")
        if len(calm := self._size[~np.isnan(self._size) & ~is_restless]) > 2:
            self._usual_size = np.sort(calm)[len(calm) * 7 // 10] + 1e-300

    def _is_new_normal(self, second: int) -> bool:
        breath = self._measure(self._slots(second - _NEW_NORMAL_S, second))
        least_depth = _DWARFING * middle(self._size[-_NEW_NORMAL_S:])
        return breath is not None and breath.per_min < _ROCKING and breath.depth > least_depth

    def _measure(self, span: slice) -> Breath | None:
        return self._measures.breath(self._smooth[span], self._transient_squares[span])

    def moving(self, start_s: float, end_s: float) -> bool:
        """Whether any second that overlaps this span holds movement."""
        first = self._end // SLOT_HZ - _MEMORY_S
        start, end = math.floor(start_s) - first, math.ceil(end_s) - first
        if end >= _MEMORY_S > start - _SETTLING_S:
            # Where the signal ends, a lull cannot be told from the end of the movement.
            start = min(start, _MEMORY_S - _SETTLING_S)
        return True in self._moving[max(start, 0) : max(end, 0)].tolist()

    def empty(self, time_s: float) -> bool:
        """Whether the phase around this time is no more than noise."""
        near = self._slots(time_s - 1.5, time_s + 1.5)
        slots = self._around(near)
        return slots.known == len(self._phase[near]) > 1 and _featureless(slots)

    def _around(self, near: slice) -> Slots:
        series = self._phase[near], self._step_squares[near], self._transient_squares[near]
        return self._measures.slots(*series)

    def second(self, second: int, heart_gone: bool) -> Second:
        """Ask for seconds in order. `heart_gone` says that a tracked heart has just ended."""
        slots = self._around(self._slots(second - 3, second + 3))
        if slots.known < 2 * SLOT_HZ:
            return Second(False, False, None)
        if _featureless(slots):
            self._last, self._calm_since = None, second
            self._size[:], self._usual_size = np.nan, math.inf
            return Second(True, False, None)
        if self.moving(second - 0.5, second + 0.5):
            self._last, self._calm_since = None, second + 1
            return Second(False, True, None)
        per_min = self._breaths_per_min(second, slots.size)
        has_left = per_min == 0 and heart_gone and self.empty(second + _LEAVING_S)
        return Second(False, False, None if has_left else per_min)

    def _is_still(self, second: int, when: int, breath: Breath) -> bool:
        """Whether the second lies within a stillness too long to be a pause between breaths."""
        if second - max(when, self._still[1]) > _HOLD_FOLLOWS_S:
            return False
        span, width = self._slots(second - _BREATHS_S, second), hold_slots(breath)
        near = self._smooth[max(span.stop - width, span.start) + 1 : span.stop + width - SLOT_HZ]
        return self._measures.has_stillness(near, width, breath.depth)

    def _breaths_per_min(self, second: int, size: float) -> float | None:
        if self._last and self._is_still(second, *self._last[:2]):
            when, before, usual_size = self._last
            first = self._still[0] if self._still[1] == second - 1 else second
            self._still, self._calm_since, self._measured = (first, second), second, False
            left = self._measure(self._slots(max(first, second - _BREATHS_S), second + 3))
            # Far shallower than the breaths were is noise, and far faster is the heart.
            if not left or left.depth < 0.1 * before.depth or left.per_min > 2 * before.per_min:
                alive = size > _ALIVE * usual_size and second - when < _LONGEST_HOLD_S
                return 0.0 if alive else None
            # The breaths go on, only shallower.
            self._last, self._calm_since = None, first
        if not self._measured:
            start_s = max(second - _BREATHS_S, self._calm_since)
            self._breath = self._measure(self._slots(start_s, self._end / SLOT_HZ))
            self._measured = True
        if self._breath is None:
            return None
        if second > self._end / SLOT_HZ - self._breath.last_turn_s + 60 / self._breath.per_min:
            return None
        if self._breath.is_steady:
            self._last = second, self._breath, size
        return self._breath.per_min
