"""Keeps the list of tracked steady sources, and classifies each as a machine or a steady heart.

A source is a machine if a more variable heart beats beside it, or if nobody breathes. Otherwise it
is a heart, such as a paced one. Every change of class is made here, and is reported as a notice.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pyradar.machines.recent_phase import RecentPhase
from pyradar.machines.residual import Findings
from pyradar.machines.source import Source
from pyradar.notices import GONE, Notice

#: At most this many sources are tracked at once. Twice as many ended ones are remembered.
MOST_SOURCES = 3
#: Two sources are the same if their rates differ by less than this fraction.
SAME_RATE = 0.015
#: A machine that returns may be detected at a harmonic of its earlier rate, or at a fraction of it.
_MACHINE_RATIOS = (1, 2, 3, 1 / 2, 1 / 3, 2 / 3, 3 / 2)
#: A source's unsteadiness must be below this before it is classified by anything but an empty bed,
#: because the calmest hearts come close to 1.
CLEARLY_STEADY = 0.55
#: The beats of a less steady source are held back for up to this long. The source is then dropped.
BORDERLINE_WAIT_S = 36.0
#: If the stream ends within `BORDERLINE_WAIT_S`, `CLEARLY_STEADY` is scaled by this factor, because
#: a heart's rate has had less time to wander.
_SHORT_STREAM_FACTOR = 0.7
#: The residual is searched for another heart at this interval while a source is new.
_EARLY_INTERVAL_S = 15.0
#: A source stays undecided for up to this long. Its beats are held back meanwhile, so this must be
#: shorter than the tracker's history.
_UNDECIDED_S = 100.0
#: After `_UNDECIDED_S`, a classification that is not confirmed is checked at this interval.
_LATE_INTERVAL_S = 240.0
#: Another heart with this log evidence in the residual confirms that the source is a machine. Lower
#: values of this and the next two lose more paced hearts, and higher ones log more machines that
#: are beside a faint heart.
_CONFIRMING_EVIDENCE = 20.0
#: Another heart with this log evidence counts as a weak detection.
_WEAK_EVIDENCE = 6.0
#: This many weak detections also make the source a machine, until as many later searches miss.
_WEAK_DETECTIONS = 2
#: Confirmation needs this much signal, since in less a search finds a heart in noise too easily.
_CONFIRMING_S = 24.0


class SourceKind(Enum):
    """The class of a steady source. Each value is the name of the notice that reports it."""

    UNDECIDED = ""
    MACHINE = "machine"
    HEART = "steady_heart"


@dataclass(eq=False)
class TrackedSource:
    """A steady source that is being tracked, with the state of its classification."""

    source: Source
    #: The time at which the source first appeared.
    since_s: float
    kind: SourceKind = SourceKind.UNDECIDED
    #: When the residual is next searched. It is infinite once the source is a confirmed machine.
    next_search_s: float = -math.inf
    #: The rate that was reported to the user.
    reported_per_min: int = 0
    #: The count of searches that found weak evidence of another heart, less the later misses.
    weak_detections: int = 0


class SourceClassifier:
    """Holds the tracked sources, classifies them, and passes each change to `tell` as a notice."""

    def __init__(self, recent: RecentPhase, tell: Callable[[Notice], None]) -> None:
        self._recent, self._tell = recent, tell
        self.active: list[TrackedSource] = []
        #: Classified sources that have ended. A source that returns gets its earlier class back.
        self._ended: deque[TrackedSource] = deque(maxlen=2 * MOST_SOURCES)
        #: The earliest start time among the sources whose class has changed. The caller resets it.
        self.changed_s = math.inf

    @property
    def sources(self) -> list[Source]:
        return [tracked.source for tracked in self.active]

    @property
    def machines(self) -> list[Source]:
        return [tracked.source for tracked in self.active if tracked.kind is SourceKind.MACHINE]

    @property
    def suspect_rates_hz(self) -> list[float]:
        """The rates of the undecided sources, and of the machines that are or were in view."""
        present = [
            tracked.source.hz for tracked in self.active if tracked.kind is not SourceKind.HEART
        ]
        gone = [
            tracked.source.usual_hz for tracked in self._ended if tracked.kind is SourceKind.MACHINE
        ]
        return present + gone

    def add(self, source: Source) -> TrackedSource:
        """Start tracking a source. If it has been seen before, it gets its earlier class."""
        self.active.append(tracked := TrackedSource(source, self._recent.times_of(source)[0]))
        for earlier in reversed(self._ended):
            ratios = _MACHINE_RATIOS if earlier.kind is SourceKind.MACHINE else (1,)
            ratio = earlier.source.usual_hz / source.usual_hz
            if any(abs(ratio / one - 1) < SAME_RATE for one in ratios):
                tracked.weak_detections = earlier.weak_detections
                self.set_kind(tracked, earlier.kind, is_confirmed=earlier.next_search_s == math.inf)
                break
        return tracked

    def classify(self, tracked: TrackedSource, found: Findings, *, final: bool) -> None:
        """Classify the source by what its residual shows. With `final`, it cannot stay undecided,
        and is dropped if it is not steady enough."""
        seen_s, is_undecided = (
            self._recent.now_s - tracked.since_s,
            tracked.kind is SourceKind.UNDECIDED,
        )
        tracked.next_search_s = self._recent.now_s + _EARLY_INTERVAL_S
        if found.heart_evidence > _WEAK_EVIDENCE:
            tracked.weak_detections = min(tracked.weak_detections + 1, _WEAK_DETECTIONS + 1)
        elif seen_s > _LATE_INTERVAL_S:
            tracked.weak_detections = max(tracked.weak_detections - 1, 0)
        limit = CLEARLY_STEADY * (
            _SHORT_STREAM_FACTOR if final and seen_s < BORDERLINE_WAIT_S else 1
        )
        if found.is_empty:
            self.set_kind(tracked, SourceKind.MACHINE, is_confirmed=True)
        elif is_undecided and tracked.source.unsteadiness > limit:
            if final or seen_s > BORDERLINE_WAIT_S:
                self.drop(tracked)
        elif found.heart_evidence > _CONFIRMING_EVIDENCE and seen_s > _CONFIRMING_S:
            self.set_kind(tracked, SourceKind.MACHINE, is_confirmed=True)
        elif tracked.weak_detections >= (
            1 if tracked.kind is SourceKind.MACHINE else _WEAK_DETECTIONS
        ):
            self.set_kind(tracked, SourceKind.MACHINE, is_confirmed=False)
        elif final or not is_undecided or seen_s > _UNDECIDED_S:
            kind = SourceKind.HEART if found.has_breathing else SourceKind.MACHINE
            self.set_kind(tracked, kind, is_confirmed=False)

    def set_kind(self, tracked: TrackedSource, kind: SourceKind, *, is_confirmed: bool) -> None:
        """Set the source's class, schedule the next search, and report any change of class."""
        now_s = self._recent.now_s
        wait_s = _EARLY_INTERVAL_S if now_s < tracked.since_s + _UNDECIDED_S else _LATE_INTERVAL_S
        tracked.next_search_s = math.inf if is_confirmed else now_s + wait_s
        if kind is not tracked.kind:
            self._retract_notice(tracked)
            tracked.kind, tracked.reported_per_min = kind, self._per_min(tracked.source)
            self._tell(Notice(tracked.since_s, kind.value, tracked.reported_per_min))
            self.changed_s = min(self.changed_s, tracked.since_s)

    def drop(self, tracked: TrackedSource, *, is_remembered: bool = True) -> None:
        self._retract_notice(tracked)
        self.active.remove(tracked)
        if is_remembered and tracked.kind is not SourceKind.UNDECIDED:
            self._ended.append(tracked)

    def _per_min(self, source: Source) -> int:
        """Return the rate to report. A source that returns keeps the rate first reported for it."""
        per_min = (
            60 * source.multiple * np.ptp(source.cycles) / np.ptp(self._recent.times_of(source))
        )
        reported = (tracked.reported_per_min for tracked in (*self._ended, *self.active))
        return next((one for one in reported if abs(one / per_min - 1) < SAME_RATE), round(per_min))

    def _retract_notice(self, tracked: TrackedSource) -> None:
        """Report that the source has gone, unless another one has the same class and rate."""
        others = ((one.kind, one.reported_per_min) for one in self.active if one is not tracked)
        if (
            tracked.kind is not SourceKind.UNDECIDED
            and (tracked.kind, tracked.reported_per_min) not in others
        ):
            self._tell(
                Notice(self._recent.now_s, tracked.kind.value + GONE, tracked.reported_per_min)
            )
