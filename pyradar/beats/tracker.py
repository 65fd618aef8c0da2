"""Follows the beats through the whitened transient: learns, tracks, notices loss, learns again."""

import math
from enum import Enum, auto
from itertools import pairwise

from pyradar.beats.candidates import SEED_TICKS
from pyradar.beats.confidence import RECENT
from pyradar.beats.decision import Decisions, Detection
from pyradar.beats.history import History
from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.beats.repertoire import Repertoire
from pyradar.beats.shape import Shape
from pyradar.conditioning.signals import LATEST_S, TICK_HZ, WhiteTicks

# Times, in ticks.
#: How far back beats can be filled in. Longer finds weaker hearts, and makes a search slower.
_MEMORY = (LATEST_S - 8) * TICK_HZ
#: A beat is decided once this much of the signal after it is known.
LOOK_AHEAD = round(4.25 * TICK_HZ)
#: Searches come this far apart at first, and this far at most.
_SOON, _SELDOM = 4 * TICK_HZ, 28 * TICK_HZ
#: A lost shape mostly fits again, so a search for another waits this long at first.
_PATIENCE = 12 * TICK_HZ
#: Once the memory is full, beats are given up in parts that grow by this share of the time without
#: a shape, up to this size. Smaller parts give each beat more searches.
_GIVING_UP, _MOST_GIVEN_UP = 0.2, 96 * TICK_HZ
#: While tracking, a search looks for a better shape at doubling intervals between these.
_FIRST_CHALLENGE, _LAST_CHALLENGE = 15 * TICK_HZ, 240 * TICK_HZ
#: How often the rhythm's looseness is reviewed.
_REVIEW = 23 * TICK_HZ

#: Beats are held back until their shape is believed this far, or has so much log evidence that
#: waiting would make them no surer.
_CONVINCING, _AMPLE = 0.96, 50.0
#: A shape is remembered, and tracked once the signal ends, from this belief up.
_BELIEVED = 0.8
#: Tracking stops when the recent log evidence is negative. It resumes from the first figure, plus
#: the second for each e-fold of the time since, as chance is tried more and more often.
_REGAINED, _PER_FOLD = 4.0, 2.0


class State(Enum):
    #: No shape is believed. Beats are held back, to be filled in once one is.
    SEARCHING = auto()
    #: A believed shape fits the recent signal. Beats come a few seconds behind the stream.
    TRACKING = auto()
    #: A believed shape no longer fits. Beats are held back, and it may fit again.
    LOST = auto()


class Tracker:
    """Every method that returns beats gives each once, in order."""

    def __init__(self) -> None:
        self._history = History(_MEMORY)
        self._decisions = Decisions()
        self.state = State.SEARCHING
        self._repertoire = Repertoire()
        #: A shape is learned from no earlier than this tick.
        self._epoch = 0
        self._next_search = self._next_review = 0

    @property
    def seen_s(self) -> float:
        """The time of the latest trusted beat, counting those not yet decided."""
        return self._decisions.seen_s

    @property
    def upcoming(self) -> list[Detection]:
        """The best guesses after the last beat given out."""
        return self._decisions.upcoming

    @property
    def settled(self) -> bool:
        """Whether every beat so far has been given out."""
        return not self._history.valid_since(self._decisions.done)

    @property
    def _regained(self) -> float:
        return _REGAINED + _PER_FOLD * math.log1p((self._history.end - self._epoch) / RECENT)

    def wait_until(self, tick: int) -> list[Detection]:
        """Nothing is known of the ticks before this one. Returns the beats that cannot wait."""
        detections = []
        while tick > self._history.end:
            missing = tick - self._history.end
            # Once nothing is left in memory, the rest of a long gap changes nothing.
            is_over = missing > _MEMORY and not self._history.valid_since(
                self._history.end - _MEMORY
            )
            self._history.skip(missing - _SOON if is_over else min(missing, _SOON))
            if tick > self._history.end:
                detections += self.update()
        return detections

    def extend(self, ticks: WhiteTicks) -> list[Detection]:
        """Take the next ticks. Returns the beats that a gap before them forces out."""
        detections = self.wait_until(ticks.start)
        self._history.extend(ticks)
        return detections

    def update(self, *, final: bool = False) -> list[Detection]:
        """The beats that can now be decided; with `final`, all that are left."""
        history, done = self._history, self._decisions.done
        until = history.end if final else history.end - LOOK_AHEAD
        if self.settled:
            self._decisions.pass_over(until)
            if not history.valid_since(history.end - RECENT):
                self._lose()
                self._epoch, self._next_search = max(until, 0), 0
            return []
        final = final or not history.valid_since(history.end - 2 * LOOK_AHEAD)
        pressed = final or history.end - done > _MEMORY - 2 * _SOON

        span = history.recent()
        shape = self._repertoire.shape
        fit = self._judge(shape, span) if shape else None
        if self.state is not State.TRACKING and self._recall(span):
            fit = None
        elif history.end >= self._next_search or (pressed and self.state is not State.TRACKING):
            self._search(span, _BELIEVED if final else _CONVINCING)
            fit = None
        if self.state is not State.TRACKING and not final:
            if not pressed:
                return []
            until = done + self._part()
        if (shape := self._repertoire.shape) is None:
            self._decisions.pass_over(until)
            return []
        if fit is None or done - LOOK_AHEAD < span.start:
            span = history.since(min(done - LOOK_AHEAD, span.start))
            fit = shape.fit(span)
        return self._decide(shape, span, fit, until)

    def _part(self) -> int:
        age = self._history.end - self._epoch
        return min(max(round(_GIVING_UP * age), _SELDOM), _MOST_GIVEN_UP)

    def _lose(self) -> None:
        """TRACKING → LOST. What came before is of no use in learning what has changed."""
        if self.state is State.TRACKING:
            self.state, self._next_search = State.LOST, self._history.end + _PATIENCE
            self._epoch = max(self._epoch, self._decisions.done - LOOK_AHEAD)
            if shape := self._repertoire.shape:
                shape.period = shape.usual_period

    def _judge(self, shape: Shape, recent: WhiteSpan) -> Fit:
        """TRACKING ↔ LOST"""
        fit = shape.fit(recent, is_glance=self.state is not State.TRACKING)
        if fit.evidence < 0:
            self._lose()
        elif fit.evidence >= self._regained and self.state is State.LOST:
            self.state, self._next_search = State.TRACKING, self._history.end + 4 * _FIRST_CHALLENGE
        return fit

    def _recall(self, recent: WhiteSpan) -> bool:
        """SEARCHING or LOST → TRACKING, if the shape of an earlier posture fits."""
        if is_recalled := self._repertoire.recall(recent, self._regained + _PER_FOLD):
            self.state, self._next_search = State.TRACKING, self._history.end + _FIRST_CHALLENGE
        return is_recalled

    def _search(self, recent: WhiteSpan, enough: float) -> None:
        """Any state → any other. A new shape needs `enough` belief."""
        if self._history.valid_since(self._epoch) < 1.25 * SEED_TICKS:
            return
        before, was_tracking = self._repertoire.shape, self.state is State.TRACKING
        self._repertoire.choose(self._history.since(self._epoch), keeps_rate=was_tracking)
        shape = self._repertoire.shape
        is_known = shape in self._repertoire.known
        was_lost = is_known and shape is before and not was_tracking
        if was_tracking or is_known or (shape and shape.evidence > _AMPLE):
            enough = _BELIEVED
        if not shape or shape.belief < enough:
            self.state = State.SEARCHING
        elif shape.fit(recent, is_glance=True).evidence > (self._regained if was_lost else 0):
            self.state = State.TRACKING
        else:
            self.state = State.LOST
        age = self._history.end - self._epoch
        if self.state is State.TRACKING:
            wait = min(max(age, _FIRST_CHALLENGE), _LAST_CHALLENGE)
        else:
            is_lost = shape in self._repertoire.known
            wait = (
                min(max(age if is_lost else age // 2, _SOON), self._part() * (1 + is_lost))
                - TICK_HZ
            )
        self._next_search = self._history.end + wait

    def _decide(self, shape: Shape, span: WhiteSpan, plain: Fit, until: int) -> list[Detection]:
        review = self._history.end >= self._next_review or shape not in self._repertoire.known[:1]
        if review:
            self._next_review = self._history.end + _REVIEW
        fit, loose = shape.sharpen(span, plain, review=review)
        if self.state is State.TRACKING:
            shape.learn(span, fit.posterior, plain.evidence)
        detections = self._decisions.decide(span, shape, fit, loose, until)
        shape.is_logged = True
        if shape.belief >= _BELIEVED:
            self._repertoire.remember(shape)
        if self.state is State.TRACKING:
            for before, beat in pairwise(detections):
                if beat.follows and min(before.confidence, beat.confidence) > 0.5:
                    shape.follow((beat.time_s - before.time_s) * TICK_HZ)
        return detections
