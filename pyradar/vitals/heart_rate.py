"""Heart rate, RMSSD and SDNN (Task Force, Circulation, 1996) and coverage, from trusted beats."""

import math
from bisect import bisect
from collections import deque
from typing import NamedTuple

#: Variability and coverage are those of this much time.
_MINUTE_S = 60.0
#: The rate is the mean over this long, of at least this many intervals. Longer is slower to follow.
_RATE_S, _RATE_INTERVALS = 8.0, 3
#: The rate expires this long after the last trusted beat.
_FRESH_S = 3.0
#: Fewer successive differences than this make RMSSD and SDNN too uncertain to give.
_VARIABILITY_PAIRS = 15


class Heart(NamedTuple):
    hr_bpm: float | None
    rmssd_ms: float | None
    sdnn_ms: float | None
    coverage: float


class _Interval(NamedTuple):
    end_s: float
    length_s: float
    #: The square of its difference from the one before, if that ended where this one starts.
    change: float | None


class HeartRate:
    """Remembers the intervals between consecutive trusted beats."""

    def __init__(self) -> None:
        #: Those of the last minute, and those still to come. Each has room for more than 200 bpm.
        self._past: deque[_Interval] = deque(maxlen=256)
        self._coming: deque[_Interval] = deque(maxlen=256)
        self._last = _Interval(-math.inf, 0.0, None)

    def add(self, start_s: float, end_s: float) -> None:
        length_s = end_s - start_s
        change = (length_s - self._last.length_s) ** 2 if start_s == self._last.end_s else None
        self._last = _Interval(end_s, length_s, change)
        self._coming.append(self._last)

    def at(self, time_s: float, goes_on: bool) -> Heart:
        """Ask for times in order. Unless the beats are known to go on, the rate has ended."""
        while self._coming and self._coming[0].end_s <= time_s:
            self._past.append(self._coming.popleft())
        while self._past and self._past[0].end_s <= time_s - _MINUTE_S:
            self._past.popleft()
        if not self._past:
            return Heart(None, None, None, 0.0)
        ends, lengths, changes = zip(*self._past, strict=True)
        total_s = sum(lengths)
        coverage = min(total_s / max(min(time_s, _MINUTE_S), 1), 1.0)
        recent = lengths[bisect(ends, time_s - _RATE_S) :]
        if not goes_on or len(recent) < _RATE_INTERVALS or ends[-1] < time_s - _FRESH_S:
            return Heart(None, None, None, coverage)
        hr_bpm = 60 * len(recent) / sum(recent)
        squares = [change for change in changes if change is not None]
        if len(squares) < _VARIABILITY_PAIRS:
            return Heart(hr_bpm, None, None, coverage)
        spread = math.dist(lengths, [total_s / len(lengths)] * len(lengths))
        rmssd_s = math.sqrt(sum(squares) / len(squares))
        return Heart(hr_bpm, 1000 * rmssd_s, 1000 * spread / math.sqrt(len(lengths) - 1), coverage)
