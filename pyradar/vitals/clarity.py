"""How clearly a heart shows in the latest signal, for aiming the radar. It changes no beat."""

import math

from pyradar.aim import SPAN_S, TOP
from pyradar.beats.history import History
from pyradar.beats.learning import learn
from pyradar.conditioning.signals import TICK_HZ, WhiteTicks

#: With less signal than this there is no reading.
_LEAST_S = 10
#: The scale is 0 at this log evidence, which noise seldom passes, and rises so much per doubling.
_ZERO, _PER_DOUBLING = 5.0, 2.5


class ClarityMeter:
    """Learns a beat afresh from the latest signal alone, so no earlier aim counts."""

    def __init__(self) -> None:
        self._history = History(SPAN_S * TICK_HZ)
        self._start = 0

    @property
    def is_settled(self) -> bool:
        """Whether it has seen a whole span. Until then it reads low."""
        return self._history.end - self._start >= self._history.length

    def extend(self, ticks: WhiteTicks) -> None:
        if ticks.start > self._history.end:
            self._start = ticks.start
            self._history.skip(ticks.start - self._history.end)
        self._history.extend(ticks)

    def read(self, now_s: float) -> int | None:
        """From 0 to TOP, by the log evidence for the best beat that is no artefact."""
        is_stale = now_s - self._history.end / TICK_HZ > _LEAST_S / 2
        if is_stale or self._history.valid_since(self._start) < _LEAST_S * TICK_HZ:
            return None
        candidate = learn(self._history.since(self._start))
        evidence = max(candidate.fit.evidence if candidate else 0, _ZERO)
        return min(math.floor(_PER_DOUBLING * math.log2(evidence / _ZERO)), TOP)
