"""Looks out for steady sources, follows them, and takes the machines among them out of the phase.

A source at a heart's rate is mostly met by the tracker's search, as beats that are too even. A
faster one, and one beside a heart that is being tracked, is found by its lines in the spectrum.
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
from pyradar.machines.cases import SAME_RATE, Cases, Verdict
from pyradar.machines.comb import comb_beside_hz, fast_comb_hz
from pyradar.machines.examination import Examiner
from pyradar.machines.inquiry import PLAIN_EVIDENCE, Inquiry
from pyradar.machines.noise import Noise
from pyradar.machines.past import Past
from pyradar.machines.steadiness import (
    LONG_S,
    RUN_BEATS,
    SHORT_S,
    even_intervals_s,
    run_like,
    steady_course,
)
from pyradar.notices import Notice

#: The spectrum of the last so many seconds is looked at, at the first interval. The second will do
#: while a heart is being tracked with nothing beside it.
_SPECTRUM_S, _OFTEN_S, _SELDOM_S = 12.0, 11.0, 59.0
#: Beats up to this many times the limits of steadiness may be those of a faint machine.
_NEARLY_STEADY = 2.5
#: The analysis starts again this long before a source appeared, so that its filters have settled.
_LEAD_S = 8.0
#: A beat that runs like a machine's puts the guesses of this many seconds after it in doubt.
_DOUBTED_S = 10.0


def _train(times_s: deque[float]) -> Train:
    return Train(np.array(times_s), np.ones(len(times_s)))


class Watch:
    def __init__(
        self, rate_hz: float, make_examiner: Callable[[], Examiner], tell: Callable[[Notice], None]
    ) -> None:
        self._past = Past(rate_hz)
        self._cases = Cases(self._past, tell)
        self._inquiry = Inquiry(self._past, self._cases, make_examiner)
        #: What has been added to the phase so far, which keeps it free of steps.
        self._offset = 0.0
        self._next_spectrum_s = 0.0
        #: The latest likely beats, and the comb that was last seen beside them.
        self._likely_s: deque[float] = deque(maxlen=round(4 * LONG_S))
        self._last_comb_hz = 0.0
        #: The latest beats, likely or not, and when they may next open a case.
        self._guesses_s: deque[float] = deque(maxlen=RUN_BEATS)
        self._next_timed_s = 0.0
        #: The caller sets this, since a second heart's lines would pass for a machine's.
        self.has_second_heart = False
        #: The time of the latest beat that ran like a suspect source.
        self._doubted_s = -math.inf

    @property
    def has_machine(self) -> bool:
        return bool(self._cases.machines)

    @property
    def machine_per_min(self) -> int:
        """The rate that the user has been told of a machine in view, or 0 if there is none."""
        machines = (case for case in self._cases.open if case.verdict is Verdict.MACHINE)
        return next((case.told_per_min for case in machines), 0)

    def push(self, even: EvenPhase | None) -> EvenPhase | None:
        """Return the phase without the machines. None ends the stream."""
        past, cases = self._past, self._cases
        if even is None or not (count := len(even.value)):
            past.is_over |= even is None
            return even
        if past.is_over:
            for case in list(cases.open):
                cases.close(case)
            past.count, self._offset, past.is_over, cases.changed_s = 0, 0.0, False, math.inf
        past.extend(even)
        self._follow(count)
        # After a fit in vain, a calm heart would otherwise be tried again at every look.
        if past.now_s >= max(self._next_spectrum_s, self._inquiry.failed_s + LONG_S):
            self._look_at_spectrum()
        if machines := cases.machines:
            value = past.without(machines, count + 1).value[-count:] + self._offset
            self._offset = value.item(-1) - even.value.item(-1)
            return even._replace(value=value)
        return even._replace(value=even.value + self._offset) if self._offset else even

    def excludes(self, train: Train, is_followed: bool) -> bool:
        """Return whether beats that a search has found must not be tracked. Steady ones that are
        of no known source open a case."""
        if case := self._inquiry.case_of(train):
            return case.verdict is not Verdict.HEART
        tested = (LONG_S, 1) if is_followed else (SHORT_S, _NEARLY_STEADY)
        if not (course := steady_course(train, *tested)):
            return False
        # A heart that has been followed so far must be steady for long.
        is_long = float(np.ptp(course.times_s)) > 0.8 * LONG_S
        is_steady = is_long if is_followed else course.unsteadiness < 1
        if not (source := self._inquiry.source_on(course)):
            # These cannot be examined. They are a machine's remains, or show in one cell alone.
            return is_steady
        if not (case := self._inquiry.open(source, can_wait=is_steady and not is_followed)):
            return False
        if case.verdict is Verdict.UNDECIDED and not is_steady:
            self._inquiry.keep_if_suspect(case)
        elif case.verdict is Verdict.UNDECIDED and is_followed:
            self._inquiry.examine(case, final=True)
        return case in self._cases.open and case.verdict is not Verdict.HEART

    def screen(self, beats: list[TimedBeat]) -> list[TimedBeat]:
        """Return the beats, with a lower confidence for those that run like a suspect source.

        The tracker can slip onto a machine between two searches. A faint machine also shows how
        steady it is only now, when its beats have been timed exactly.
        """
        times_s = [beat.time_s for beat in beats]
        even_s = even_intervals_s([*self._guesses_s, *times_s], len(beats))
        self._guesses_s.extend(times_s)
        self._likely_s.extend(beat.time_s for beat in beats if beat.confidence >= LIKELY)
        if not any(even_s):
            return beats
        self._look_at_timed(is_suspect=run_like(even_s, self._cases.suspect_rates_hz)[-1])
        are_like = run_like(even_s, self._cases.suspect_rates_hz).tolist()
        self._doubted_s = max(compress(times_s, are_like), default=self._doubted_s)
        return [
            beat._replace(confidence=beat.confidence * DOUBTFUL) if is_like else beat
            for beat, is_like in zip(beats, are_like, strict=True)
        ]

    def doubts(self, guesses_s: Floats, now_s: float, is_held_back: bool) -> bool:
        """Return whether the tracker's guesses may be a machine's.

        Guesses that are held back have not been through `screen`, so they are tested here.
        """
        if now_s <= self._doubted_s + _DOUBTED_S:
            return True
        rates_hz, times_s = is_held_back and self._cases.suspect_rates_hz, guesses_s.tolist()
        return bool(rates_hz and run_like(even_intervals_s(times_s, len(times_s)), rates_hz).any())

    def _look_at_timed(self, *, is_suspect: bool) -> None:
        """Open a case if the latest likely beats are steady. A calm heart's often are for a short
        time, so that is enough only at the rate of a suspect source."""
        train = _train(self._likely_s)
        if self._past.now_s < self._next_timed_s or self._inquiry.case_of(train.last(SHORT_S)):
            return
        if course := steady_course(train, SHORT_S if is_suspect else LONG_S):
            self._next_timed_s = self._past.now_s + SHORT_S
            if source := self._inquiry.source_on(course):
                self._inquiry.open(source, can_wait=False)

    def review(self, *, final: bool) -> EvenPhase | None:
        """Examine the cases that are due. With `final`, none stays undecided.

        If a verdict has changed, return the phase since that source appeared, as it is now known.
        """
        past, cases = self._past, self._cases
        for case in list(cases.open):
            if past.now_s >= case.due_s or (final and case.verdict is Verdict.UNDECIDED):
                self._inquiry.examine(case, final=final)
        since_s, cases.changed_s = cases.changed_s, math.inf
        if since_s == math.inf or past.is_over:
            return None
        rest = past.without(cases.machines, round((past.now_s - since_s + _LEAD_S) * past.rate_hz))
        last = past.without((), 1).value.item() + self._offset
        return rest._replace(value=rest.value + (last - rest.value[-1]))

    def _follow(self, count: int) -> None:
        cases = self._cases
        for source in cases.sources:
            source.extend(count, self._past.capacity)
        for case in list(cases.open):
            rest = self._past.without(one for one in cases.sources if one is not case.source)
            if not case.source.follow(rest, count):
                cases.close(case)
            elif case.verdict is not Verdict.MACHINE and case.source.unsteadiness > 1:
                cases.close(case, is_remembered=False)

    def _look_at_spectrum(self) -> None:
        past, count = self._past, round(_SPECTRUM_S * self._past.rate_hz)
        if past.count < count:
            return
        rest = past.without(self._cases.sources, count)
        if not (hz := fast_comb_hz(Noise(rest.value, rest.valid, past.rate_hz))):
            count, hz = min(round(LONG_S * past.rate_hz), past.count), self._comb_beside_beats()
        is_tracking = self._likely_s and self._likely_s[-1] > past.now_s - SHORT_S
        is_settled = past.count == past.capacity and not (self._last_comb_hz or self._cases.open)
        self._next_spectrum_s = past.now_s + (_SELDOM_S if is_tracking and is_settled else _OFTEN_S)
        if hz:
            turns = np.arange(count, dtype=float) * (hz / past.rate_hz)
            source = self._inquiry.fitted(turns, PLAIN_EVIDENCE)
            if source and (case := self._inquiry.open(source, can_wait=False)):
                self._cases.rule(case, Verdict.MACHINE, is_proved=True)

    def _comb_beside_beats(self) -> float | None:
        """Return the rate of a source that has now been seen twice beside a lively heart."""
        past, last_hz, self._last_comb_hz = self._past, self._last_comb_hz, 0.0
        train = _train(self._likely_s)
        beats_s = train.times_s[train.times_s > max(past.now_s - LONG_S, past.time_s[0])]
        if len(beats_s) < 10 or np.median(np.diff(beats_s)) * len(beats_s) < LONG_S / 2:
            return None
        if self.has_second_heart or self._inquiry.case_of(train):
            return None
        rest = past.without(self._cases.sources, round(LONG_S * past.rate_hz))
        samples = np.interp(beats_s, rest.time_s, np.arange(len(rest.time_s)))
        hz = comb_beside_hz(Noise(rest.value, rest.valid, past.rate_hz), samples)
        self._last_comb_hz = hz or 0.0
        return hz if hz and abs(last_hz / hz - 1) < SAME_RATE else None
