"""Times the beats that the tracker has found, and says how well.

The tracker's prior is tight, so that it can find a faint heart, and it draws beats towards a
metronome. Here each beat is free again, under a prior that is this person's own.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyradar.beats.breath_phase import BreathPhase
from pyradar.beats.decision import Detection
from pyradar.beats.picking import APART
from pyradar.beats.timing_passes import Passes
from pyradar.buffers import shift_in
from pyradar.conditioning.signals import LATEST_S, TICK_HZ, Segment

#: The template and the intervals are learned from this many beats. More is steadier, follows a
#: change in variability more slowly, and costs time in proportion.
_MEMORY = 112
#: Each batch gets one pass, and up to this many more by the share of the beats that are new.
_MORE_PASSES = 12
#: This many earlier beats are kept even beside the largest batch that the tracker can hold back.
_LEAST_KEPT = 8
_CAPACITY = LATEST_S * TICK_HZ // APART + _LEAST_KEPT
#: The oldest beats in memory lack their neighbours, so they keep the times that they had.
_OLDEST = 3
#: A beat is found by its strongest point, which lies up to 0.4 s after the R wave and can coincide
#: with it. This keeps the logged instant clear of the R wave.
_LATER_S = 0.08


class TimedBeat(NamedTuple):
    """A detection at its expected time."""

    time_s: float
    follows: bool
    confidence: float
    #: The variances of the interval that ends here, and of its change from the one before, in s².
    interval_variance: float = 0.0
    change_variance: float = 0.0


class Timer:
    def __init__(self, rate_hz: float) -> None:
        self._time_s = np.full(round(LATEST_S * rate_hz), -1e9)
        self._white = np.zeros(len(self._time_s))
        self._breath = BreathPhase(LATEST_S)
        self._passes = Passes(rate_hz, _CAPACITY)
        #: This many of the passes' rows hold decided beats.
        self._count = 0
        #: [beat, 3] the latest decided beats as they are timed now, with all that has been learned
        #: since they were given out: the time and the two variances of a TimedBeat.
        self.retimed = np.empty((0, 3))

    def extend(self, segment: Segment) -> None:
        shift_in(self._time_s, segment.time_s)
        shift_in(self._white, segment.white)
        self._breath.extend(segment)

    def rewrite(self, segment: Segment) -> None:
        """Replace the whitened signal at those of the segment's times that are still held."""
        at = self._time_s.searchsorted(segment.time_s).clip(max=len(self._time_s) - 1)
        is_held = self._time_s[at] == segment.time_s
        self._white[at[is_held]] = segment.white[is_held]

    def time(self, decided: list[Detection], upcoming: list[Detection]) -> list[TimedBeat]:
        """Return the decided beats, timed. The upcoming ones help, and are then forgotten."""
        new = self._append(decided + upcoming)
        for _ in range(1 + _MORE_PASSES * len(decided) // new.stop):
            timed = self._passes.run(new.stop)
        self._count = new.start + len(decided)
        self.retimed = np.add(timed[_OLDEST : self._count], (_LATER_S, 0, 0))
        return [
            TimedBeat(max(time_s + _LATER_S, 0.0), beat.follows, beat.confidence, *variances)
            for beat, (time_s, *variances) in zip(decided, timed[new].tolist(), strict=False)
        ]

    def _append(self, detections: list[Detection]) -> slice:
        """Add the beats, dropping the oldest to make room, and return their rows."""
        beats, count = self._passes.beats, len(detections)
        kept = min(max(_MEMORY - count, _LEAST_KEPT), self._count)
        recent_s = beats.found_s[max(self._count - 20, 0) : self._count].tolist()
        recent_s += [one.time_s for one in detections]
        intervals_s = sorted(later - earlier for earlier, later in pairwise(recent_s)) or [1.0]
        for field in beats:
            field[:kept] = field[self._count - kept : self._count]
        new = slice(kept, kept + count)
        columns = zip(*(detection[:4] for detection in detections), strict=True)
        beats.found_s[new], beats.follows[new], beats.confidence[new], beats.shape[new] = columns
        self._breath.at(beats.found_s[new], beats.breath[new])
        beats.messages[new] = 0, 0, 1
        self._passes.cut_excerpts(
            self._time_s, self._white, new, intervals_s[len(intervals_s) // 2]
        )
        return new
