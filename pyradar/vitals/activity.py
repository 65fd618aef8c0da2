"""What the chest does each second: whether there is one, whether it moves, how it breathes."""

import math
from collections import deque
from typing import NamedTuple

from pyradar.buffers import Floats
from pyradar.conditioning.signals import LATEST_S, Segment
from pyradar.conditioning.steps import STEP_S
from pyradar.filters import middle
from pyradar.vitals import breathing
from pyradar.vitals.breathing import SLOT_HZ, Breath
from pyradar.vitals.slots import SETTLING_S, Slots, is_white_noise

#: A larger transient becomes the usual one if, for `_NEW_NORMAL_S`, breaths are `_DEPTH_RATIO`
#: times its size and slower than `_ROCKING` a minute, which is slower than anyone rocks.
_NEW_NORMAL_S, _DEPTH_RATIO, _ROCKING = 20, 25.0, 28.0
#: Breathing is measured on this many seconds before a row, and whatever is known after it.
_BREATHS_S = 24
#: Stillness is a breath-hold for this long after the last breaths, if the transient keeps this
#: share of its size: the heart still beats, whereas an empty bed is quiet.
_LONGEST_HOLD_S, _ALIVE = 120, 0.2
#: A hold begins within this long of steady breaths, or of another hold.
_HOLD_FOLLOWS_S = 20
#: A jump of this share of a breath's depth is a change of the echo, as when a firmware takes
#: another range bin. The chest may then be out of sight, so stillness says nothing of breathing.
#: Jumps count from `_JUMP_BEFORE_S` before the last steady breaths to `_JUMP_AFTER_S` after a row.
_OTHER_ECHO, _JUMP_BEFORE_S, _JUMP_AFTER_S = 0.5, 5, 3
#: If the bed is empty this much later, nobody holds a breath.
_LEAVING_S = 2.5


class Second(NamedTuple):
    """What the chest does in one second. `breaths_per_min` is 0 in a breath-hold."""

    absent: bool
    moving: bool
    breaths_per_min: float | None


def _quiet_size(transient_squares: Floats) -> float:
    """Return the transient's size in the quieter half of a few seconds."""
    half = len(transient_squares) // 2
    return math.sqrt(min(middle(transient_squares[:half]), middle(transient_squares[half:])))


class Activity:
    def __init__(self) -> None:
        self._slots = Slots()
        self._breath: Breath | None = None
        self._measured, self._breathed_s = False, -math.inf
        #: Breaths are counted from the last movement, absence or hold on.
        self._calm_since = 0
        #: The first and the last second of the latest stillness.
        self._still = (0, -math.inf)
        #: The last steady breathing: when it was, what it was, and the transient's squares then.
        self._last: tuple[int, Breath, Floats] | None = None
        #: The time and the size of each recent segment's largest jump.
        self._jumps: deque[tuple[float, float]] = deque(maxlen=round(LATEST_S / STEP_S))

    def extend(self, segment: Segment) -> None:
        slots, self._measured = self._slots, False
        slots.extend(segment)
        self._jumps.append(segment.jump)
        if 0 not in slots.moving[-_NEW_NORMAL_S:] and self._is_new_normal(slots.end // SLOT_HZ):
            slots.sizes[:-_NEW_NORMAL_S] = math.nan
            slots.moving[-_NEW_NORMAL_S:] = bytes(_NEW_NORMAL_S)
            slots.find_movement(0)

    def _is_new_normal(self, second: int) -> bool:
        breath = self._measure(second - _NEW_NORMAL_S, second)
        least_depth = _DEPTH_RATIO * middle(self._slots.sizes[-_NEW_NORMAL_S:])
        return breath is not None and breath.per_min < _ROCKING and breath.depth > least_depth

    def _measure(self, start_s: float, end_s: float) -> Breath | None:
        slots, span = self._slots, self._slots.span(start_s, end_s)
        return breathing.measure_breath(slots.smooth[span], slots.transient_squares[span])

    def moving(self, start_s: float, end_s: float) -> bool:
        """Return whether any second that overlaps this span holds movement."""
        first = self._slots.end // SLOT_HZ - LATEST_S
        start, end = math.floor(start_s) - first, math.ceil(end_s) - first
        if end >= LATEST_S > start - SETTLING_S:
            # Where the signal ends, a lull cannot be told from the end of the movement.
            start = min(start, LATEST_S - SETTLING_S)
        return end > 0 and 1 in self._slots.moving[start if start > 0 else 0 : end]

    def size(self, time_s: float) -> float:
        """Return the transient's RMS in the second that holds this time, or NaN if not known."""
        index = math.floor(time_s) - (self._slots.end // SLOT_HZ - LATEST_S)
        return float(self._slots.sizes[index]) if 0 <= index < LATEST_S else math.nan

    def empty(self, time_s: float) -> bool:
        """Return whether the phase around this time is no more than noise."""
        slots, near = self._slots, self._slots.span(time_s - 1.5, time_s + 1.5)
        phase = slots.phase[near]
        return len(phase) > 1 and is_white_noise(phase, slots.step_squares[near].sum())

    def has_breathed(self, time_s: float) -> bool:
        """Return whether there was breathing since the longest breath-hold before this time."""
        return self._breathed_s > time_s - _LONGEST_HOLD_S

    def second(self, second: int) -> Second:
        """Return what the chest does in this second. Ask for the seconds in order."""
        slots = self._slots
        _, phase, transient_squares, step_squares = slots.known(slots.span(second - 3, second + 3))
        if len(phase) < 2 * SLOT_HZ:
            return Second(False, False, None)
        if is_white_noise(phase, step_squares.sum()):
            self._last, self._calm_since = None, second
            slots.sizes[:], slots.usual_size = math.nan, math.inf
            return Second(True, False, None)
        if self.moving(second - 0.5, second + 0.5):
            self._last, self._calm_since = None, second + 1
            return Second(False, True, None)
        per_min = self._breaths_per_min(second, transient_squares)
        self._breathed_s = second if per_min else self._breathed_s
        has_left = per_min == 0 and self.empty(second + _LEAVING_S)
        return Second(False, False, None if has_left else per_min)

    def _is_still(self, second: int, when: int, breath: Breath) -> bool:
        """Return whether the second lies in a stillness too long to be a pause between breaths."""
        if second - max(when, self._still[1]) > _HOLD_FOLLOWS_S:
            return False
        return breathing.has_stillness(*self._hold_around(second, breath), breath.depth)

    def _hold_around(self, second: int, breath: Breath) -> tuple[Floats, int]:
        """Return the slots in which the shortest hold of this second could lie, and its length."""
        width = breathing.hold_slots(breath)
        hold_s = width / SLOT_HZ
        start_s = second - min(hold_s, _BREATHS_S) + 1 / SLOT_HZ
        return self._slots.smooth[self._slots.span(start_s, second + hold_s - 1)], width

    def _has_stopped(self, second: int, when: int, breath: Breath) -> bool:
        """Return whether a stillness is a breath-hold, and not shallow breaths or a lost echo."""
        return breathing.has_stopped(*self._hold_around(second, breath), breath.depth) and all(
            size < _OTHER_ECHO * breath.depth
            for time_s, size in self._jumps
            if when - _JUMP_BEFORE_S < time_s < second + _JUMP_AFTER_S
        )

    def _breaths_per_min(self, second: int, transient_squares: Floats) -> float | None:
        if self._last and self._is_still(second, *self._last[:2]):
            when, before, usual_squares = self._last
            first = self._still[0] if self._still[1] == second - 1 else second
            self._still, self._calm_since, self._measured = (first, second), second, False
            left = self._measure(max(first, second - _BREATHS_S), second + 3)
            # Far shallower than the breaths were is noise, and far faster is the heart.
            if not left or left.depth < 0.1 * before.depth or left.per_min > 2 * before.per_min:
                is_alive = _quiet_size(transient_squares) > _ALIVE * _quiet_size(usual_squares)
                is_hold = is_alive and second - when < _LONGEST_HOLD_S
                return 0.0 if is_hold and self._has_stopped(second, when, before) else None
            # The breaths go on, only shallower.
            self._last, self._calm_since = None, first
        end_s = self._slots.end / SLOT_HZ
        if not self._measured:
            self._breath = self._measure(max(second - _BREATHS_S, self._calm_since), end_s)
            self._measured = True
        if self._breath is None:
            return None
        if second > end_s - self._breath.last_turn_s + 60 / self._breath.per_min:
            return None
        if self._breath.is_steady:
            self._last = second, self._breath, transient_squares
        return self._breath.per_min
