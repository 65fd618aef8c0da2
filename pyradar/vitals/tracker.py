"""Follows the beats through the whitened transient: learns, tracks, notices loss, learns again.

While it tracks, beats are given out a few seconds behind the stream. While it searches they are
held back, for as long as its memory reaches, so that they can be filled in once a shape is found.
"""

import math
from itertools import pairwise

import numpy as np

from pyradar.vitals.confidence import BELIEVED
from pyradar.vitals.decision import Decisions, Found
from pyradar.vitals.filters import Floats, shift_in
from pyradar.vitals.imitation import Imitations
from pyradar.vitals.learning import SEED_TICKS, learn
from pyradar.vitals.model import Model
from pyradar.vitals.rhythm import LONGEST, TICK_HZ
from pyradar.vitals.stretch import Fit, Guess, Stretch
from pyradar.vitals.trellis import Trellis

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


def _convincing(guess: Guess) -> float:
    fast = guess.usual < _FAST
    return max(_CONVINCING, fast * _FAST_PER_BEAT * float(guess.fit.chance.sum()))


def _replaces(guess: Guess, old: Model, old_fit: Fit) -> bool:
    if guess.fit.evidence < _WORTH_A_CHANGE:
        return False
    if abs(math.log2(guess.usual / old.usual)) > 0.8:
        return guess.fit.evidence > _OTHER_OCTAVE * old_fit.evidence
    return guess.fit.evidence > old_fit.evidence + _BETTER


class Tracker:
    """Takes the stream piece by piece."""

    def __init__(self) -> None:
        self._rows = np.zeros((3, _MEMORY))
        self._trellis = Trellis(_MEMORY, LONGEST)
        self._end = 0
        self._decisions = Decisions()
        self._model: Model | None = None
        #: The model of the last beats given out, whose logged instant a new one takes over.
        self._logged_with: Model | None = None
        self._tracking = False
        #: A shape is learned from no earlier than this tick.
        self._epoch = 0
        self._next_search = self._next_review = 0

    @property
    def seen_s(self) -> float:
        """The time of the latest trusted beat, counting those not yet decided."""
        return self._decisions.seen_s

    @property
    def settled(self) -> bool:
        """Whether every beat so far has been given out."""
        return not self._sound_since(self._decisions.done)

    def wait_until(self, tick: int) -> list[Found]:
        """Nothing is known of the ticks before this one. Returns the beats that cannot wait."""
        found = []
        while tick > self._end:
            self._append(np.tile([[0], [0], [self._rows[2, -1]]], min(tick - self._end, _SOON)))
            if tick > self._end:
                found += self.update()
        return found

    def extend(self, first_tick: int, rows: Floats) -> None:
        """Append a piece's rows, after waiting until its first tick."""
        self._append(rows[:, self._end - first_tick :])

    def _append(self, rows: Floats) -> None:
        if rows.size and not self._rows[1, -1]:
            # After a gap the phase's offset is arbitrary; move the past to meet it.
            self._rows[2] += rows[2, 0] - self._rows[2, -1]
        shift_in(self._rows, rows)
        self._end += rows.shape[1]

    def _stretch(self, start: int) -> Stretch:
        start = max(start, self._end - _MEMORY, 0)
        return Stretch(self._trellis, start, self._rows[:, start - self._end :])

    def _sound_since(self, start: int) -> float:
        return float(self._rows[1, _MEMORY - min(self._end - start, _MEMORY) :].sum())

    def update(self, *, final: bool = False) -> list[Found]:
        """The beats that can now be decided; with `final`, all that are left."""
        done = self._decisions.done
        until = self._end if final else self._end - LOOK_AHEAD
        if not self._sound_since(done):
            self._decisions.pass_over(until)
            if not self._sound_since(self._end - _RECENT):
                self._tracking, self._epoch, self._next_search = False, max(until, 0), 0
            return []
        final = final or not self._sound_since(self._end - 2 * LOOK_AHEAD)
        pressed = final or self._end - done > _MEMORY - 2 * _SOON

        model, stretch = self._model, self._stretch(self._end - _RECENT)
        fit = self._judge(model, stretch) if model else None
        if self._end >= self._next_search or (pressed and not self._tracking):
            self._search(pressed)
        if not self._tracking and not final:
            if not pressed:
                return []
            until = done + _SELDOM
        if self._model is None:
            self._decisions.pass_over(until)
            return []
        if fit is None or self._model is not model or done - LOOK_AHEAD < stretch.start:
            stretch = self._stretch(min(done - LOOK_AHEAD, stretch.start))
            fit = self._model.fit(stretch)
        return self._decide(self._model, stretch, fit, until)

    def _judge(self, model: Model, recent: Stretch) -> Fit:
        """Stop or resume tracking by how the model fits the recent signal."""
        fit, used = model.fit(recent), model is self._logged_with
        if self._tracking and fit.evidence < _LOST:
            self._tracking, self._next_search = False, self._end
        elif (
            not self._tracking and used and model.evidence >= BELIEVED and fit.evidence >= _REGAINED
        ):
            self._tracking, self._next_search = True, self._end + _FIRST_CHALLENGE
        changed_at = self._decisions.done - LOOK_AHEAD
        if fit.evidence < _GONE and used and changed_at > self._epoch:
            self._epoch, self._next_search = changed_at, self._end
        return fit

    def _search(self, pressed: bool) -> None:
        """Learn afresh. When `pressed` for a decision, less evidence starts the tracking."""
        if self._sound_since(self._epoch) < 1.25 * SEED_TICKS:
            return
        stretch, old = self._stretch(self._epoch), self._model
        old_fit = old.fit(stretch) if old else None
        guess = learn(stretch, old_fit.chance if old_fit else None)
        believed = old is self._logged_with and old and old.evidence >= BELIEVED
        if believed and old and old_fit and not self._imitates(stretch, old_fit):
            guess = guess if guess and _replaces(guess, old, old_fit) else None
        else:
            self._model, self._tracking = None, False
        if guess:
            self._adopt(guess, BELIEVED if pressed else _convincing(guess))
        age = self._end - self._epoch
        if self._tracking:
            self._next_search = self._end + min(max(age, _FIRST_CHALLENGE), _LAST_CHALLENGE)
        else:
            self._next_search = self._end + min(max(age // 2, _SOON), _SELDOM) - TICK_HZ

    def _imitates(self, stretch: Stretch, fit: Fit) -> bool:
        """Whether the model now follows the breath or a machine, rather than nothing."""
        assert self._model
        return fit.evidence > _REGAINED and Imitations(stretch).include(fit, self._model.usual)

    def _adopt(self, guess: Guess, enough: float) -> None:
        model = self._model = Model(guess, self._logged_with)
        if not model.continues:
            self._decisions.interrupt()
        if self._tracking:
            self._tracking = model.evidence >= BELIEVED
        elif model.evidence >= enough:
            self._tracking = model.fit(self._stretch(self._end - _RECENT)).evidence > _LOST

    def _decide(self, model: Model, stretch: Stretch, plain: Fit, until: int) -> list[Found]:
        review = self._end >= self._next_review or model is not self._logged_with
        if review:
            self._next_review = self._end + _REVIEW
        fit, gain = model.sharpen(stretch, plain, review=review)
        start = max(self._decisions.done - stretch.start, 0)
        # A shape that was believed once finds "beats" in an empty bed too.
        evidence = model.evidence if self._tracking else min(model.evidence, plain.evidence)
        found = self._decisions.decide(stretch, fit, gain, until, model.offset, evidence)
        self._logged_with = model
        if self._tracking:
            for before, beat in pairwise(found):
                if beat.follows and min(before.confidence, beat.confidence) > 0.5:
                    model.follow((beat.time_s - before.time_s) * TICK_HZ)
            model.absorb(stretch, fit.chance, start, until - stretch.start)
        return found
