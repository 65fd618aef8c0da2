"""Heart rate and coverage, from trusted beats."""

from bisect import bisect
from collections import deque
from typing import NamedTuple

#: Coverage is that of this much time.
_MINUTE_S = 60.0
#: The rate is the mean over this long, of at least this many intervals. Longer is slower to follow.
_RATE_S, _RATE_INTERVALS = 8.0, 3
#: The rate expires this long after the last trusted beat.
_FRESH_S = 3.0


class Heart(NamedTuple):
    hr_bpm: float | None
    coverage: float


class _Interval(NamedTuple):
    end_s: float
    length_s: float


class HeartRate:
    """Remembers the intervals between consecutive trusted beats."""

    def __init__(self) -> None:
        #: Those of the last minute, and those still to come. Each has room for more than 200 bpm.
        self._past: deque[_Interval] = deque(maxlen=256)
        self._coming: deque[_Interval] = deque(maxlen=256)

    def add(self, start_s: float, end_s: float) -> None:
        self._coming.append(_Interval(end_s, end_s - start_s))

    def at(self, time_s: float, goes_on: bool) -> Heart:
        """Ask for times in order. Unless the beats are known to go on, the rate has ended."""
        while self._coming and self._coming[0].end_s <= time_s:
            self._past.append(self._coming.popleft())
        while self._past and self._past[0].end_s <= time_s - _MINUTE_S:
            self._past.popleft()
        if not self._past:
            return Heart(None, 0.0)
        ends, lengths = zip(*self._past, strict=True)
        coverage = min(sum(lengths) / max(min(time_s, _MINUTE_S), 1), 1.0)
        recent = lengths[bisect(ends, time_s - _RATE_S) :]
        if not goes_on or len(recent) < _RATE_INTERVALS or ends[-1] < time_s - _FRESH_S:
            return Heart(None, coverage)
        return Heart(60 * len(recent) / sum(recent), coverage)
