"""Measures how well the radar is aimed. It changes no beat."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from firmware_io.samples import ABSENT, SATURATED, Samples, joined
from pyradar.aim import SPAN_S, TOP, Aim
from pyradar.beats.artefacts import Artefacts
from pyradar.beats.encoder import EncodedTicks
from pyradar.beats.history import History
from pyradar.beats.model import Model
from pyradar.beats.rhythm import Periods
from pyradar.beats.search import Searcher
from pyradar.conditioning.signals import TICK_HZ
from pyradar.results import State
from pyradar.vitals.reception import CLIPPED

#: Clipping and motion are shown over this long, which is about one breath.
_RECENT_S = 5
#: With less signal than this there is no clarity.
_LEAST_S = 10
#: Clarity is 0 at log evidence `_ZERO`, which noise seldom passes. A doubling adds `_PER_DOUBLING`.
_ZERO, _PER_DOUBLING = 7.0, 1.6
#: A beat's log odds of being a heart's are lowered by this much, since a new search at every step
#: gives the breath many tries to pass for one.
_ODDS_PENALTY = 2.5


class Aiming:
    """Learns a beat afresh from the latest signal alone, so no earlier aim counts."""

    def __init__(self, model: Model, periods: Periods) -> None:
        self.aim = Aim()
        self._history, self._start = History(model, SPAN_S * TICK_HZ), 0
        self._searcher = Searcher(model, periods)
        #: (second, samples, clipped samples)
        self._counts: deque[tuple[int, int, int]] = deque(maxlen=_RECENT_S)
        self._recent = joined([])
        #: The share of samples that the radar calls clipped, and each tick's share of stillness.
        self._marked: float | None = None
        self._still: deque[float] = deque(maxlen=SPAN_S * TICK_HZ)
        #: Until when there was movement, nobody or no data.
        self._disturbed_s = -math.inf

    def count(self, samples: Samples) -> None:
        seconds, counts = samples.time_s.astype(np.int64), self._counts
        for second in np.unique(seconds)[-_RECENT_S:].tolist():
            new = samples.flags[seconds == second] & SATURATED != 0
            _, total, clipped = counts.pop() if counts and counts[-1][0] == second else (0, 0, 0)
            counts.append((second, total + len(new), clipped + int(new.sum())))
            _, total, clipped = np.sum(counts, axis=0).tolist()
            self._marked = clipped / total if clipped or samples.radar.reports_clipping else None
            distance_m = None if self.aim.state == "absent" else samples.radar.distance_m
            self.aim = replace(self.aim, distance_m=distance_m, clipped=self._clipped())
        if len(samples.time_s):
            self.aim = replace(self.aim, motion_rad=self._motion_rad(samples))

    def _clipped(self) -> float | None:
        still = sum(self._still) / max(len(self._still), 1)
        return max(still, self._marked or 0) if still >= CLIPPED else self._marked

    def _motion_rad(self, samples: Samples) -> float | None:
        """Return how far the phase has swung of late, if somebody is there."""
        recent = joined([self._recent, replace(samples, echoes=None)])
        self._recent = recent = recent.part(recent.time_s > recent.time_s[-1] - _RECENT_S)
        values = recent.value[np.isfinite(recent.value) & (recent.flags & ABSENT == 0)]
        if samples.flags[-1] & ABSENT or not len(values):
            return None
        is_iq = samples.value.dtype.kind == "c"
        return float(np.ptp(np.unwrap(np.angle(values)) if is_iq else values.real))

    def extend(self, ticks: EncodedTicks, still_share: float) -> None:
        """Take the next ticks. In `still_share` of them the phase stood exactly still."""
        if ticks.start > self._history.end:
            self._start = ticks.start
            self._history.skip(ticks.start - self._history.end)
        before = self._history.end
        self._history.extend(ticks)
        self._still.extend([still_share] * (self._history.end - before))

    def review(self, now_s: float, state: State) -> None:
        """Update the clarity, from the best beat's evidence and its odds of being a heart's."""
        history, clarity = self._history, None
        is_fresh = now_s - history.end / TICK_HZ <= _LEAST_S / 2
        if is_fresh and history.valid_since(self._start) >= _LEAST_S * TICK_HZ:
            span = history.since(self._start)
            find = self._searcher.search(span, Artefacts(span))
            doubt = math.exp(_ODDS_PENALTY - find.heart_odds) if find else 0
            evidence = find.candidate.fit.evidence / (1 + doubt) if find else 0
            clarity = min(math.floor(_PER_DOUBLING * math.log2(max(evidence / _ZERO, 1))), TOP)
        if not is_fresh:
            self._still.clear()
        if state in ("moving", "absent", "no_data"):
            self._disturbed_s = now_s
        is_settled = history.end - self._start >= history.length
        is_disturbed = now_s - self._disturbed_s < SPAN_S
        self.aim = replace(
            self.aim, clarity=clarity, is_settled=is_settled, state=state, is_disturbed=is_disturbed
        )
