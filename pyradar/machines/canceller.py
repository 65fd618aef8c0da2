"""Detects and tracks steady sources, and subtracts those that are machines from the phase.

A source at a heart's rate is usually found by the tracker's search, as beats that are too regular.
A faster source, or one beside a tracked heart, is found by its lines in the spectrum.
"""

import math
from collections import deque
from collections.abc import Callable
from itertools import compress

import numpy as np

from pyradar.beats.confidence import DOUBTFUL, LIKELY
from pyradar.beats.picking import Train
from pyradar.beats.timing import TimedBeat
from pyradar.buffers import Floats
from pyradar.conditioning.signals import EvenPhase
from pyradar.machines.acquisition import STRONG_EVIDENCE, SourceAcquirer
from pyradar.machines.classification import SAME_RATE, SourceClassifier, SourceKind
from pyradar.machines.comb import comb_beside_hz, fast_comb_hz
from pyradar.machines.noise import Noise
from pyradar.machines.recent_phase import RecentPhase
from pyradar.machines.residual import ResidualAnalyser
from pyradar.machines.steadiness import (
    LONG_S,
    RUN_BEATS,
    SHORT_S,
    even_intervals_s,
    in_run_at_rates,
    steady_trend,
)
from pyradar.notices import Notice

#: The spectrum that shows fast machines covers this much of the latest signal.
_SPECTRUM_S = 12.0
#: The spectrum is normally checked at this interval.
_OFTEN_S = 11.0
#: This longer interval is enough while a heart is being tracked and no source is suspected.
_SELDOM_S = 59.0
#: Beats with an unsteadiness up to this may be those of a faint machine.
_NEARLY_STEADY = 2.5
#: The analysis starts again this long before a source appeared, so that its filters have settled.
_LEAD_S = 8.0
#: After a beat that matches a suspect source's rate, the tracker's guesses are doubted this long.
_DOUBTED_S = 10.0


def _train(times_s: deque[float]) -> Train:
    return Train(np.array(times_s), np.ones(len(times_s)))


class MachineCanceller:
    """Subtracts machines from the phase, and keeps the tracker from reporting their beats.

    A suspect source is one that is undecided, or is a machine that is or was in view.
    """

    def __init__(
        self,
        rate_hz: float,
        make_analyser: Callable[[], ResidualAnalyser],
        tell: Callable[[Notice], None],
    ) -> None:
        self._recent = RecentPhase(rate_hz)
        self._classifier = SourceClassifier(self._recent, tell)
        self._acquirer = SourceAcquirer(self._recent, self._classifier, make_analyser)
        #: The offset that keeps the output continuous when the subtracted machines change.
        self._offset = 0.0
        self._next_spectrum_s = 0.0
        #: The times of the latest likely beats, and the rate of the comb last seen beside them.
        self._likely_s: deque[float] = deque(maxlen=round(4 * LONG_S))
        self._last_comb_hz = 0.0
        #: The times of the latest beats of any confidence, and the earliest time at which timed
        #: beats may next trigger a fit.
        self._guesses_s: deque[float] = deque(maxlen=RUN_BEATS)
        self._next_timed_s = 0.0
        #: The caller sets this, since a second heart's lines would pass for a machine's.
        self.has_second_heart = False
        #: The time of the latest beat in an even run at a suspect source's rate.
        self._doubted_s = -math.inf

    @property
    def has_machine(self) -> bool:
        return bool(self._classifier.machines)

    @property
    def machine_per_min(self) -> int:
        """The reported rate of a machine in view, or 0 if there is none."""
        machines = (
            tracked for tracked in self._classifier.active if tracked.kind is SourceKind.MACHINE
        )
        return next((tracked.reported_per_min for tracked in machines), 0)

    def push(self, even: EvenPhase | None) -> EvenPhase | None:
        """Return the phase without the machines. None ends the stream."""
        recent, classifier = self._recent, self._classifier
        if even is None or not (count := len(even.value)):
            recent.has_ended |= even is None
            return even
        if recent.has_ended:
            for tracked in list(classifier.active):
                classifier.drop(tracked)
            recent.count, self._offset, recent.has_ended, classifier.changed_s = (
                0,
                0.0,
                False,
                math.inf,
            )
        recent.extend(even)
        self._follow(count)
        # Wait after a failed fit, or a calm heart would be fitted again at every check.
        if recent.now_s >= max(self._next_spectrum_s, self._acquirer.failed_s + LONG_S):
            self._check_spectrum()
        if machines := classifier.machines:
            value = recent.without(machines, count + 1).value[-count:] + self._offset
            self._offset = value.item(-1) - even.value.item(-1)
            return even._replace(value=value)
        return even._replace(value=even.value + self._offset) if self._offset else even

    def excludes(self, train: Train, is_followed: bool) -> bool:
        """Return whether beats that a search has found must not be tracked.

        Steady beats that match no tracked source are fitted as a new one. `is_followed` says that
        the beats are those of the heart that the tracker has been following.
        """
        if tracked := self._acquirer.matching_source(train):
            return tracked.kind is not SourceKind.HEART
        tested = (LONG_S, 1) if is_followed else (SHORT_S, _NEARLY_STEADY)
        if not (trend := steady_trend(train, *tested)):
            return False
        # A heart that has been followed so far must be steady for long.
        is_long = float(np.ptp(trend.times_s)) > 0.8 * LONG_S
        is_steady = is_long if is_followed else trend.unsteadiness < 1
        if not (source := self._acquirer.fit_to_trend(trend)):
            # With no source to subtract, the beats cannot be classified. They are the traces of a
            # subtracted machine, or show in only one cell.
            return is_steady
        if not (
            tracked := self._acquirer.track_if_steady(
                source, can_wait=is_steady and not is_followed
            )
        ):
            return False
        if tracked.kind is SourceKind.UNDECIDED and not is_steady:
            self._acquirer.drop_unless_suspect(tracked)
        elif tracked.kind is SourceKind.UNDECIDED and is_followed:
            self._acquirer.search_residual(tracked, final=True)
        return tracked in self._classifier.active and tracked.kind is not SourceKind.HEART

    def screen(self, beats: list[TimedBeat]) -> list[TimedBeat]:
        """Return the beats, with a lower confidence for those in an even run at a suspect rate.

        The tracker can slip onto a machine between two searches. Also, a faint machine's steadiness
        shows only at this stage, after its beats have been timed precisely.
        """
        times_s = [beat.time_s for beat in beats]
        even_s = even_intervals_s([*self._guesses_s, *times_s], len(beats))
        self._guesses_s.extend(times_s)
        self._likely_s.extend(beat.time_s for beat in beats if beat.confidence >= LIKELY)
        if not any(even_s):
            return beats
        self._check_timed_beats(
            is_suspect=in_run_at_rates(even_s, self._classifier.suspect_rates_hz)[-1]
        )
        are_doubted = in_run_at_rates(even_s, self._classifier.suspect_rates_hz).tolist()
        self._doubted_s = max(compress(times_s, are_doubted), default=self._doubted_s)
        return [
            beat._replace(confidence=beat.confidence * DOUBTFUL) if is_doubted else beat
            for beat, is_doubted in zip(beats, are_doubted, strict=True)
        ]

    def doubts(self, guesses_s: Floats, now_s: float, is_held_back: bool) -> bool:
        """Return whether the tracker's guesses may be a machine's.

        Guesses that are held back have not been through `screen`, so they are tested here.
        """
        if now_s <= self._doubted_s + _DOUBTED_S:
            return True
        rates_hz, times_s = is_held_back and self._classifier.suspect_rates_hz, guesses_s.tolist()
        return bool(
            rates_hz and in_run_at_rates(even_intervals_s(times_s, len(times_s)), rates_hz).any()
        )

    def _check_timed_beats(self, *, is_suspect: bool) -> None:
        """Fit and track a source if the latest likely beats are steady.

        A calm heart is often steady for a short time, so the short window is enough only if the
        beats have the rate of a suspect source.
        """
        train = _train(self._likely_s)
        if self._recent.now_s < self._next_timed_s or self._acquirer.matching_source(
            train.last(SHORT_S)
        ):
            return
        if trend := steady_trend(train, SHORT_S if is_suspect else LONG_S):
            self._next_timed_s = self._recent.now_s + SHORT_S
            if source := self._acquirer.fit_to_trend(trend):
                self._acquirer.track_if_steady(source, can_wait=False)

    def review(self, *, final: bool) -> EvenPhase | None:
        """Classify the sources that are due. With `final`, none stays undecided.

        If a source's class has changed, return the phase from just before that source appeared,
        minus the machines, so that the caller can analyse it again.
        """
        recent, classifier = self._recent, self._classifier
        for tracked in list(classifier.active):
            if recent.now_s >= tracked.next_search_s or (
                final and tracked.kind is SourceKind.UNDECIDED
            ):
                self._acquirer.search_residual(tracked, final=final)
        since_s, classifier.changed_s = classifier.changed_s, math.inf
        if since_s == math.inf or recent.has_ended:
            return None
        residual = recent.without(
            classifier.machines, round((recent.now_s - since_s + _LEAD_S) * recent.rate_hz)
        )
        last = recent.without((), 1).value.item() + self._offset
        return residual._replace(value=residual.value + (last - residual.value[-1]))

    def _follow(self, count: int) -> None:
        """Fit each source to `count` new samples. Drop those that have gone, and those that have
        become unsteady and are not machines."""
        classifier = self._classifier
        for source in classifier.sources:
            source.extend(count, self._recent.capacity)
        for tracked in list(classifier.active):
            residual = self._recent.without(
                one for one in classifier.sources if one is not tracked.source
            )
            if not tracked.source.follow(residual, count):
                classifier.drop(tracked)
            elif tracked.kind is not SourceKind.MACHINE and tracked.source.unsteadiness > 1:
                classifier.drop(tracked, is_remembered=False)

    def _check_spectrum(self) -> None:
        """Look for a comb in the residual's spectrum, and track it as a confirmed machine."""
        recent, count = self._recent, round(_SPECTRUM_S * self._recent.rate_hz)
        if recent.count < count:
            return
        residual = recent.without(self._classifier.sources, count)
        if not (hz := fast_comb_hz(Noise(residual.value, residual.valid, recent.rate_hz))):
            count, hz = min(round(LONG_S * recent.rate_hz), recent.count), self._comb_beside_beats()
        is_tracking = self._likely_s and self._likely_s[-1] > recent.now_s - SHORT_S
        is_settled = recent.count == recent.capacity and not (
            self._last_comb_hz or self._classifier.active
        )
        self._next_spectrum_s = recent.now_s + (
            _SELDOM_S if is_tracking and is_settled else _OFTEN_S
        )
        if hz:
            cycles = np.arange(count, dtype=float) * (hz / recent.rate_hz)
            source = self._acquirer.fit(cycles, STRONG_EVIDENCE)
            if source and (tracked := self._acquirer.track_if_steady(source, can_wait=False)):
                self._classifier.set_kind(tracked, SourceKind.MACHINE, is_confirmed=True)

    def _comb_beside_beats(self) -> float | None:
        """Return the rate of a comb beside the tracked heart, if the previous check saw it too."""
        recent, last_hz, self._last_comb_hz = self._recent, self._last_comb_hz, 0.0
        train = _train(self._likely_s)
        beats_s = train.times_s[train.times_s > max(recent.now_s - LONG_S, recent.time_s[0])]
        if len(beats_s) < 10 or np.median(np.diff(beats_s)) * len(beats_s) < LONG_S / 2:
            return None
        if self.has_second_heart or self._acquirer.matching_source(train):
            return None
        residual = recent.without(self._classifier.sources, round(LONG_S * recent.rate_hz))
        samples = np.interp(beats_s, residual.time_s, np.arange(len(residual.time_s)))
        hz = comb_beside_hz(Noise(residual.value, residual.valid, recent.rate_hz), samples)
        self._last_comb_hz = hz or 0.0
        return hz if hz and abs(last_hz / hz - 1) < SAME_RATE else None
