"""Heart rate and coverage, from trusted beats."""

import math
from collections import deque
from typing import NamedTuple

from pyradar.beats.confidence import LIKELY
from pyradar.beats.timing import TimedBeat
from pyradar.settings import TRUSTED
from pyradar.vitals.variability import MINUTE_S

#: The rate is the mean over this long, of at least this many intervals. Longer is slower to follow.
_RATE_S, _RATE_INTERVALS = 8.0, 3
#: They must hold so many trusted beats, and the last of them be at most this old.
_TRUSTED_BEATS, _FRESH_S = 2, 3.0
#: The most standard error that the missing intervals may leave, as a share of the rate.
_ERROR = 0.03


class Heart(NamedTuple):
    hr_bpm: float | None
    coverage: float


class _Interval(NamedTuple):
    end_s: float
    length_s: float
    #: How many of its two beats are trusted.
    trusted: int


def _mean_bpm(lengths_s: tuple[float, ...]) -> float | None:
    count, total_s = len(lengths_s), sum(lengths_s)
    mean_s, missing = total_s / count, max(1 - total_s / _RATE_S, 0)
    variance = max(math.hypot(*lengths_s) ** 2 - total_s * mean_s, 0) / (count - 1)
    return 60 / mean_s if math.sqrt(missing * variance / count) < _ERROR * mean_s else None


class HeartRate:
    """Remembers the intervals between consecutive likely beats."""

    def __init__(self) -> None:
        #: Those still to come, and the recent ones. Each has room for more than 200 bpm.
        self._coming: deque[_Interval] = deque(maxlen=256)
        self._recent: deque[_Interval] = deque(maxlen=256)
        #: Of the last minute's intervals between trusted beats.
        self._ends_s: deque[float] = deque(maxlen=256)
        self._lengths_s: deque[float] = deque(maxlen=256)

    def add(self, previous: TimedBeat, beat: TimedBeat) -> None:
        if beat.follows and min(previous.confidence, beat.confidence) >= LIKELY:
            trusted = (previous.confidence >= TRUSTED) + (beat.confidence >= TRUSTED)
            self._coming.append(_Interval(beat.time_s, beat.time_s - previous.time_s, trusted))

    def at(self, time_s: float, seen_s: float) -> Heart:
        """Ask for times in order. `seen_s` is the latest trusted beat's time, logged yet or not."""
        recent = self._recent
        while self._coming and self._coming[0].end_s <= time_s:
            recent.append(interval := self._coming.popleft())
            if interval.trusted == 2:
                self._ends_s.append(interval.end_s)
                self._lengths_s.append(interval.length_s)
        while self._ends_s and self._ends_s[0] <= time_s - MINUTE_S:
            del self._ends_s[0], self._lengths_s[0]
        while recent and recent[0].end_s <= time_s - _RATE_S:
            recent.popleft()
        coverage = min(sum(self._lengths_s) / max(min(time_s, MINUTE_S), 1), 1.0)
        if len(recent) < _RATE_INTERVALS or recent[-1].end_s < time_s - _FRESH_S or seen_s < time_s:
            return Heart(None, coverage)
        _, lengths_s, trusted = zip(*recent, strict=True)
        return Heart(_mean_bpm(lengths_s) if sum(trusted) >= 2 * _TRUSTED_BEATS else None, coverage)
