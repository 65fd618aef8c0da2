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


def _mean_bpm(lengths_s: list[float]) -> float | None:
    mean_s = sum(lengths_s) / len(lengths_s)
    variance = sum((one - mean_s) ** 2 for one in lengths_s) / (len(lengths_s) - 1)
    missing = max(1 - sum(lengths_s) / _RATE_S, 0)
    return 60 / mean_s if math.sqrt(missing * variance / len(lengths_s)) < _ERROR * mean_s else None


class HeartRate:
    """Remembers the intervals between consecutive likely beats."""

    def __init__(self) -> None:
        #: Those of the last minute, and those still to come. Each has room for more than 200 bpm.
        self._past: deque[_Interval] = deque(maxlen=256)
        self._coming: deque[_Interval] = deque(maxlen=256)

    def add(self, previous: TimedBeat, beat: TimedBeat) -> None:
        if beat.follows and min(previous.confidence, beat.confidence) >= LIKELY:
            trusted = (previous.confidence >= TRUSTED) + (beat.confidence >= TRUSTED)
            self._coming.append(_Interval(beat.time_s, beat.time_s - previous.time_s, trusted))

    def at(self, time_s: float, seen_s: float) -> Heart:
        """Ask for times in order. `seen_s` is the latest trusted beat's time, logged yet or not."""
        while self._coming and self._coming[0].end_s <= time_s:
            self._past.append(self._coming.popleft())
        while self._past and self._past[0].end_s <= time_s - MINUTE_S:
            self._past.popleft()
        covered_s = sum(one.length_s for one in self._past if one.trusted == 2)
        coverage = min(covered_s / max(min(time_s, MINUTE_S), 1), 1.0)
        recent = [one for one in self._past if one.end_s > time_s - _RATE_S]
        if (
            len(recent) < _RATE_INTERVALS
            or sum(one.trusted for one in recent) < 2 * _TRUSTED_BEATS
            or recent[-1].end_s < time_s - _FRESH_S
            or seen_s < time_s
        ):
            return Heart(None, coverage)
        return Heart(_mean_bpm([one.length_s for one in recent]), coverage)
