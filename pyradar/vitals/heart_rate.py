"""Heart rate, its variability and coverage, from trusted beats alone."""

import math
from collections import deque
from itertools import pairwise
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


class HeartRate:
    """Remembers the intervals between consecutive trusted beats."""

    def __init__(self) -> None:
        #: (start_s, end_s); enough for a minute, and the seconds not yet summed up, at 200 bpm.
        self._intervals: deque[tuple[float, float]] = deque(maxlen=256)

    def add(self, start_s: float, end_s: float) -> None:
        self._intervals.append((start_s, end_s))

    def at(self, time_s: float) -> Heart:
        """Ask for times in order."""
        while self._intervals and self._intervals[0][1] <= time_s - _MINUTE_S:
            self._intervals.popleft()
        spans = [span for span in self._intervals if span[1] <= time_s]
        lengths = [end_s - start_s for start_s, end_s in spans]
        coverage = min(sum(lengths) / max(min(time_s, _MINUTE_S), 1), 1.0)
        recent = [end_s - start_s for start_s, end_s in spans[-30:] if end_s > time_s - _RATE_S]
        if len(recent) < _RATE_INTERVALS or spans[-1][1] < time_s - _FRESH_S:
            return Heart(None, None, None, coverage)
        hr_bpm = 60 * len(recent) / sum(recent)
        # An interval that starts where the last one ended is its successor; no other is.
        squares = [(d - c - b + a) ** 2 for (a, b), (c, d) in pairwise(spans) if b == c]
        if len(squares) < _VARIABILITY_PAIRS:
            return Heart(hr_bpm, None, None, coverage)
        mean = sum(lengths) / len(lengths)
        variance = sum((length - mean) ** 2 for length in lengths) / (len(lengths) - 1)
        rmssd_s = math.sqrt(sum(squares) / len(squares))
        return Heart(hr_bpm, 1000 * rmssd_s, 1000 * math.sqrt(variance), coverage)
