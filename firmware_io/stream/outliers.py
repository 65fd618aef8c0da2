"""Drops the wild values that bit errors leave in unchecked frames, and unwraps angles."""

import math
from itertools import pairwise

from firmware_io.protocols.base import Reading
from firmware_io.samples import BREAK
from firmware_io.stream.timeline import Counters

#: Over a longer gap a chest's path cannot be guessed, nor can its whole turns.
MAX_BRIDGE_S = 0.35
#: A value is doubted this many RMS errors from its forecast. The sharpest of slow, clean
#: heartbeats reaches about 5; lower would cut into it.
_DOUBT = 7.0
#: Readings over which the RMS error is averaged: several heartbeats at 20 Hz.
_MEMORY = 128
#: Readings held at the start to measure that error.
_FIRST_READINGS = 16
#: The longest run of wild values that is taken for damage. A longer one is a real movement.
_MAX_RUN = 2
#: Nothing smaller is wild, however quiet the scene.
_LEAST_WILD_RAD = 0.1
#: Faster than this in a frame, a speed may be an alias, and is not carried across a gap.
_TRUSTED_SPEED_RAD = 1.5

Value = float | complex
#: A valid reading, and the slope that led to it.
Point = tuple[Reading, Value]


class OutlierGuard:
    """A value is wild if it leaves the path and the readings after it are back on the path.

    The latest reading is held back, since a small leap only shows when the next one returns.
    """

    def __init__(self, counters: Counters, angles: bool) -> None:
        self._counters = counters
        self._angles = angles
        self._least_wild = _LEAST_WILD_RAD if angles else 0.0
        self._first: list[Reading] = []
        self._doubted: list[Reading] = []
        self._latest: Point | None = None
        self._before: Point | None = None
        self._seen_s = -math.inf
        self._step_s = self._variance = 0.0

    def take(self, readings: list[Reading]) -> list[Reading]:
        """Take new readings, and return all that have now proved valid, earlier ones included."""
        valid: list[Reading] = []
        for reading in readings:
            if reading.flags & BREAK or reading.time_s - self._seen_s > MAX_BRIDGE_S:
                valid += self.flush()
            self._seen_s = reading.time_s
            if self._latest:
                self._judge(reading, self._latest, valid)
            else:
                self._first.append(reading)
                if len(self._first) == _FIRST_READINGS:
                    self._start(valid)
        return valid

    def flush(self) -> list[Reading]:
        """End the stretch. A doubted value that nothing came to confirm is dropped."""
        valid: list[Reading] = []
        if self._first:
            self._start(valid)
        if self._latest:
            valid.append(self._latest[0])
        self._drop_doubted()
        self._latest = self._before = None
        return valid

    def _near(self, value: Value, other: Value) -> Value:
        """Return the value, moved by whole turns to lie nearest to the other if they are angles."""
        return value - math.tau * round((value - other).real / math.tau) if self._angles else value

    def _start(self, valid: list[Reading]) -> None:
        first, self._first = self._first, []
        flags = BREAK if self._angles else first[0].flags & BREAK
        steps = [self._near(b.value, a.value) - a.value for a, b in pairwise(first)]
        bends = [abs(b - a) for a, b in pairwise(steps)]
        # One outlier spoils up to three second differences. A short stretch cannot be judged.
        self._variance = sorted(bends)[-4] ** 2 if len(bends) >= 8 else math.inf
        if bends[1:] and bends[0] > self._limit() >= bends[1]:
            self._counters.outliers += 1
            del first[0], steps[0]
        first[0].flags |= flags
        self._step_s = (first[-1].time_s - first[0].time_s) / max(len(steps), 1) or 1.0
        self._latest = first[0], min(steps[:3], key=abs, default=0.0) / self._step_s
        for reading in first[1:]:
            self._judge(reading, self._latest, valid)

    def _limit(self) -> float:
        return _DOUBT * math.sqrt(self._variance) + self._least_wild

    def _error(self, reading: Reading, point: Point) -> float:
        """Return the distance from the forecast, divided by the steps that it looks ahead."""
        origin, slope = point
        since_s = reading.time_s - origin.time_s
        forecast = origin.value + slope * since_s
        error = abs(self._near(reading.value, forecast) - forecast)
        return error * self._step_s / since_s if since_s > 1.5 * self._step_s else error

    def _judge(self, reading: Reading, latest: Point, valid: list[Reading]) -> None:
        error, limit = self._error(reading, latest), self._limit()
        if error <= limit:
            if self._doubted:
                self._drop_doubted()
        elif (
            self._before
            and not (self._doubted or latest[0].checked)
            and self._error(reading, self._before) < limit / 4
        ):
            self._counters.outliers += 1
            self._latest = self._before
            # The reading before the outlier has been returned already.
            self._accept(reading, [])
            self._learn(limit / 2)
            return
        elif reading.checked or len(self._doubted) == _MAX_RUN:
            for doubted in self._doubted:
                self._accept(doubted, valid)
            self._doubted.clear()
        else:
            self._doubted.append(reading)
        # A doubted value counts a little, or a new and sharper beat would never be learnt.
        counted = limit / 2 if self._doubted else min(error, limit or error)
        if limit < math.inf:
            self._learn(counted)
        if not self._doubted:
            self._accept(reading, valid)

    def _learn(self, error: float) -> None:
        self._variance += (error * error - self._variance) / _MEMORY

    def _drop_doubted(self) -> None:
        self._counters.outliers += len(self._doubted)
        self._doubted.clear()

    def _accept(self, reading: Reading, valid: list[Reading]) -> None:
        """Make this reading the latest, and append the one before it to `valid`."""
        assert self._latest
        origin, slope = self._before = self._latest
        since_s = reading.time_s - origin.time_s
        if self._angles:
            near = origin.value
            if since_s > 1.5 * self._step_s and abs(slope) * self._step_s < _TRUSTED_SPEED_RAD:
                near += slope * since_s
            reading.value = self._near(reading.value, near)
        self._latest = reading, (reading.value - origin.value) / max(since_s, self._step_s / 2)
        valid.append(origin)
