"""Fits a steady source where one is suspected, starts tracking it, and has it classified."""

import math
from collections.abc import Callable
from functools import cached_property

from pyradar.beats.picking import Train
from pyradar.buffers import Floats
from pyradar.machines.classification import (
    BORDERLINE_WAIT_S,
    CLEARLY_STEADY,
    MOST_SOURCES,
    SourceClassifier,
    SourceKind,
    TrackedSource,
)
from pyradar.machines.recent_phase import RecentPhase
from pyradar.machines.residual import ResidualAnalyser
from pyradar.machines.source import Source
from pyradar.machines.steadiness import LONG_S, SHORT_S, BeatTrend, steady_trend
from pyradar.machines.waveform import LEAST_EVIDENCE

#: A source with this log evidence is clearly real. A fit to noise gets up to half as much.
STRONG_EVIDENCE = 200.0
#: A normal heart's unsteadiness is seldom below this, even for a short time.
_VERY_STEADY = 0.2
#: A residual that is smaller than this fraction of the source is fitting error, not breathing.
_LEAST_BREATH = 0.2


class SourceAcquirer:
    """Turns suspected sources into tracked ones, and searches their residual for the classifier.

    `make_analyser` is called at most once, when the first residual has to be searched.
    """

    def __init__(
        self,
        recent: RecentPhase,
        classifier: SourceClassifier,
        make_analyser: Callable[[], ResidualAnalyser],
    ) -> None:
        self._recent, self._classifier, self._make_analyser = recent, classifier, make_analyser
        #: The time of the last fit that did not lead to a tracked source.
        self.failed_s = -math.inf

    def matching_source(self, train: Train) -> TrackedSource | None:
        """Return the tracked source that the latest of these beats are phase-locked to, if any."""
        latest, is_locked = train.last(LONG_S), self._recent.is_phase_locked
        return next((one for one in self._classifier.active if is_locked(one.source, latest)), None)

    def fit_to_trend(self, trend: BeatTrend) -> Source | None:
        """Fit a source with one cycle for each beat of the trend. Return None if none fits."""
        time_s = self._recent.time_s[self._recent.time_s >= trend.times_s[0]]
        if len(time_s) < SHORT_S / 2 * self._recent.rate_hz:
            return None
        return self.fit(trend.cycles_at(time_s), LEAST_EVIDENCE)

    def fit(self, cycles: Floats, least_evidence: float) -> Source | None:
        """Fit a source, given a first guess at its cycle count at each of the latest samples.

        Return None if its evidence is too low, or if no more sources can be tracked.
        """
        if len(self._classifier.active) == MOST_SOURCES:
            return None
        self.failed_s = self._recent.now_s
        source = Source(cycles, self._recent.rate_hz)
        source.acquire(self._recent.without(self._classifier.sources))
        return source if source.evidence > least_evidence else None

    def track_if_steady(self, source: Source, *, can_wait: bool) -> TrackedSource | None:
        """Start tracking the source if it is steady enough, and otherwise return None.

        `can_wait` means that its beats can be held back at no cost. A new source is then accepted
        even if it is only borderline steady.
        """
        recent, residual = self._recent, self._recent.without(self._classifier.sources)

        def is_steady(one: Source) -> bool:
            is_young = len(one.cycles) < BORDERLINE_WAIT_S * recent.rate_hz and not recent.has_ended
            return one.unsteadiness < (1 if can_wait and is_young else CLEARLY_STEADY)

        if not is_steady(source):
            return None
        source = source.fundamental(residual)
        source.extend_backwards(residual)
        if not is_steady(source):
            return None
        tracked, self.failed_s = self._classifier.add(source), -math.inf
        if tracked.kind is SourceKind.UNDECIDED and self._recent.has_ended:
            self.search_residual(tracked, final=True)
        return tracked if tracked in self._classifier.active else None

    def drop_unless_suspect(self, tracked: TrackedSource) -> None:
        """Drop an undecided source that could be a calm heart, unless the residual hints at another
        heart or the source is both strong and extremely steady."""
        self.search_residual(tracked, final=False)
        source = tracked.source
        is_very_steady = source.evidence > STRONG_EVIDENCE and source.unsteadiness < _VERY_STEADY
        is_undecided = tracked in self._classifier.active and tracked.kind is SourceKind.UNDECIDED
        if is_undecided and not (tracked.weak_detections or is_very_steady):
            self._classifier.drop(tracked)

    @cached_property
    def _analyser(self) -> ResidualAnalyser:
        return self._make_analyser()

    def search_residual(self, tracked: TrackedSource, *, final: bool) -> None:
        """Search the residual since the source appeared, and classify the source by the result."""
        own = self._recent.train_of(tracked.source)

        def is_source(train: Train) -> bool:
            is_steady = bool(self.matching_source(train) or steady_trend(train, SHORT_S))
            return is_steady or train.keeps_step(own)

        residual = self._recent.without(self._classifier.sources, len(tracked.source.cycles))
        found = self._analyser.analyse(residual, is_source)
        if residual.value.std() < _LEAST_BREATH * tracked.source.motion(len(residual.value)).std():
            found = found._replace(has_breathing=False)
        self._classifier.classify(tracked, found, final=final)
