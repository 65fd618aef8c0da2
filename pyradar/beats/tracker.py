"""Follows the beats through the whitened transient: learns, tracks, notices loss, learns again."""

import math
from enum import Enum, auto
from itertools import pairwise

from pyradar.beats.artefacts import ArtefactChecks
from pyradar.beats.confidence import BELIEVED
from pyradar.beats.decision import Decisions, Detection
from pyradar.beats.history import History
from pyradar.beats.learning import SEED_TICKS, learn
from pyradar.beats.matched_filter import Candidate, Fit, WhiteSpan
from pyradar.beats.model import BeatModel
from pyradar.conditioning.signals import TICK_HZ, WhiteTicks

# Times, in ticks.
#: How far back beats can be filled in. Longer finds weaker hearts, and makes a search slower.
_MEMORY = 64 * TICK_HZ
#: A beat is decided once this much of the signal after it is known.
LOOK_AHEAD = round(4.25 * TICK_HZ)
#: Tracking is judged on this much of the latest signal.
_RECENT = round(14.4 * TICK_HZ)
#: Searches come this far apart at first, and this far at most.
_SOON, _SELDOM = 4 * TICK_HZ, 28 * TICK_HZ
#: While tracking, a search looks for a better shape at doubling intervals between these.
_FIRST_CHALLENGE, _LAST_CHALLENGE = 15 * TICK_HZ, 240 * TICK_HZ
#: How often the rhythm's looseness is reviewed.
_REVIEW = 23 * TICK_HZ

# Levels of log evidence.
#: To start tracking before the memory is full. Lower starts sooner, with a rougher shape.
_CONVINCING = 22.0
#: A faint rate above 100 bpm is often twice the true one, which takes the whole memory to tell.
#: So it starts sooner only with this much in each beat.
_FAST, _FAST_PER_BEAT = 0.6 * TICK_HZ, 0.8
#: On the recent signal: tracking stops below the first, and resumes from the second up. Below
#: the third the shape has clearly changed, and what came before is left out of the next search.
_LOST, _REGAINED, _GONE = 2.0, 14.0, -8.0
#: A new shape replaces the old if it is this much better; a search favours its own find.
_BETTER = 5.0
#: Below this a find is more likely noise than the old shape is wrong, as during a disturbance.
_WORTH_A_CHANGE = 10.0
#: At half or twice the rate, the search has weighed more than evidence: this share is enough.
_OTHER_OCTAVE = 0.3


def _convincing(candidate: Candidate) -> float:
    fast = candidate.period < _FAST
    return max(_CONVINCING, fast * _FAST_PER_BEAT * float(candidate.fit.posterior.sum()))


def _replaces(candidate: Candidate, old: BeatModel, old_fit: Fit) -> bool:
    if candidate.fit.evidence < _WORTH_A_CHANGE:
        return False
    if abs(math.log2(candidate.period / old.period)) > 0.8:
        return candidate.fit.evidence > _OTHER_OCTAVE * old_fit.evidence
    return candidate.fit.evidence > old_fit.evidence + _BETTER


def _strayed(span: WhiteSpan, model: BeatModel, fit: Fit) -> bool:
    """Whether the model now follows the breath or a machine, rather than nothing."""
    return fit.evidence > _REGAINED and ArtefactChecks(span).reject(fit, model.period)


class State(Enum):
    #: No model is believed. Beats are held back, to be filled in once one is.
    SEARCHING = auto()
    #: A believed model fits the recent signal. Beats come a few seconds behind the stream.
    TRACKING = auto()
    #: A believed model no longer fits. Beats are held back, and it may fit again.
    LOST = auto()


class Tracker:
    """Every method that returns beats gives each once, in order."""

    def __init__(self) -> None:
        self._history = History(_MEMORY)
        self._decisions = Decisions()
        self.state = State.SEARCHING
        self._model: BeatModel | None = None
        #: The model of the last beats given out, whose logged instant a new one takes over.
        self._logged_with: BeatModel | None = None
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

    def wait_until(self, tick: int) -> list[Detection]:
        """Nothing is known of the ticks before this one. Returns the beats that cannot wait."""
        detections = []
        while tick > self._history.end:
            self._history.skip(min(tick - self._history.end, _SOON))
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
            if not history.valid_since(history.end - _RECENT):
                self._lose()
                self._learn_from(max(until, 0))
            return []
        final = final or not history.valid_since(history.end - 2 * LOOK_AHEAD)
        pressed = final or history.end - done > _MEMORY - 2 * _SOON

        model, span = self._model, history.since(history.end - _RECENT)
        fit = self._judge(model, span) if model else None
        if history.end >= self._next_search or (pressed and self.state is not State.TRACKING):
            self._search(pressed)
        if self.state is not State.TRACKING and not final:
            if not pressed:
                return []
            until = done + _SELDOM
        if self._model is None:
            self._decisions.pass_over(until)
            return []
        if fit is None or self._model is not model or done - LOOK_AHEAD < span.start:
            span = history.since(min(done - LOOK_AHEAD, span.start))
            fit = self._model.fit(span)
        return self._decide(self._model, span, fit, until)

    def _lose(self) -> None:
        """TRACKING → LOST"""
        if self.state is State.TRACKING:
            self.state, self._next_search = State.LOST, self._history.end

    def _regain(self) -> None:
        """LOST → TRACKING"""
        if self.state is State.LOST:
            self.state, self._next_search = State.TRACKING, self._history.end + _FIRST_CHALLENGE

    def _forget(self) -> None:
        """Any state → SEARCHING"""
        self.state, self._model = State.SEARCHING, None

    def _adopt(self, candidate: Candidate, enough: float) -> None:
        """Any state → TRACKING if the new model convinces, or else SEARCHING"""
        model = self._model = BeatModel(candidate, self._logged_with)
        if not model.continues:
            self._decisions.interrupt()
        if self.state is State.TRACKING:
            convinces = model.evidence >= BELIEVED
        else:
            recent = self._history.since(self._history.end - _RECENT)
            convinces = model.evidence >= enough and model.fit(recent).evidence > _LOST
        self.state = State.TRACKING if convinces else State.SEARCHING

    def _commit_to(self, model: BeatModel) -> None:
        """SEARCHING → LOST, once a believed model's beats are logged though it does not fit now"""
        self._logged_with = model
        if self.state is State.SEARCHING and model.evidence >= BELIEVED:
            self.state = State.LOST

    def _learn_from(self, tick: int) -> None:
        """Search at once, and leave out what came before this tick."""
        self._epoch, self._next_search = tick, 0

    def _judge(self, model: BeatModel, recent: WhiteSpan) -> Fit:
        fit = model.fit(recent)
        if fit.evidence < _LOST:
            self._lose()
        elif fit.evidence >= _REGAINED:
            self._regain()
        changed_at = self._decisions.done - LOOK_AHEAD
        if fit.evidence < _GONE and model is self._logged_with and changed_at > self._epoch:
            self._learn_from(changed_at)
        return fit

    def _search(self, pressed: bool) -> None:
        """Learn afresh. When `pressed` for a decision, less evidence starts the tracking."""
        if self._history.valid_since(self._epoch) < 1.25 * SEED_TICKS:
            return
        span, old = self._history.since(self._epoch), self._model
        old_fit = old.fit(span) if old else None
        candidate = learn(span, old_fit.posterior if old_fit else None)
        if self.state is State.SEARCHING or not (old and old_fit) or _strayed(span, old, old_fit):
            self._forget()
        elif candidate and not _replaces(candidate, old, old_fit):
            candidate = None
        if candidate:
            self._adopt(candidate, BELIEVED if pressed else _convincing(candidate))
        age = self._history.end - self._epoch
        if self.state is State.TRACKING:
            wait = min(max(age, _FIRST_CHALLENGE), _LAST_CHALLENGE)
        else:
            wait = min(max(age // 2, _SOON), _SELDOM) - TICK_HZ
        self._next_search = self._history.end + wait

    def _decide(self, model: BeatModel, span: WhiteSpan, plain: Fit, until: int) -> list[Detection]:
        review = self._history.end >= self._next_review or model is not self._logged_with
        if review:
            self._next_review = self._history.end + _REVIEW
        fit, precision = model.sharpen(span, plain, review=review)
        start = max(self._decisions.done - span.start, 0)
        tracking = self.state is State.TRACKING
        # A shape that was believed once finds "beats" in an empty bed too.
        evidence = model.evidence if tracking else min(model.evidence, plain.evidence)
        detections = self._decisions.decide(span, fit, precision, until, model.offset, evidence)
        self._commit_to(model)
        if tracking:
            for before, beat in pairwise(detections):
                if beat.follows and min(before.confidence, beat.confidence) > 0.5:
                    model.follow((beat.time_s - before.time_s) * TICK_HZ)
            model.absorb(span, fit.posterior, start, until - span.start)
        return detections
