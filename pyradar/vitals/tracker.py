"""Follows the beats through the whitened transient: learns, tracks, notices loss, learns again.

While it tracks, beats are given out a few seconds behind the stream. While it searches they are
held back, for as long as its memory reaches, so that they can be filled in once a shape is found.
"""

import math
from typing import NamedTuple

import numpy as np

from pyradar.vitals.confidence import BELIEVED, confidence, LOG
from pyradar.vitals.filters import Floats, shift_in
from pyradar.vitals.imitation import Imitations
from pyradar.vitals.learning import SEED_TICKS, learn
from pyradar.vitals.model import Model
from pyradar.vitals.picking import APART, pick, refine
from pyradar.vitals.rhythm import LONGEST, TICK_HZ
from pyradar.vitals.stretch import Fit, Stretch
from pyradar.vitals.trellis import Trellis

# All in ticks.
#: How far back beats can be filled in. Longer finds weaker hearts, and makes a search slower.
_MEMORY = 64 * TICK_HZ
#: A beat is decided once this much of the signal after it is known.
LOOK_AHEAD = round(5.25 * TICK_HZ)
#: Tracking is judged on this much of the latest signal.
_RECENT = 16 * TICK_HZ
#: Searches come this far apart at first, and this far at most.
_SOON, _SELDOM = 5 * TICK_HZ, 20 * TICK_HZ
#: While tracking, a search looks for a better shape at doubling intervals between these.
_FIRST_CHALLENGE, _LAST_CHALLENGE = 15 * TICK_HZ, 240 * TICK_HZ
#: How often the rhythm's looseness is reviewed.
_REVIEW = 12 * TICK_HZ

# All in log evidence.
#: To start tracking before the memory is full. Lower starts sooner, with a rougher shape.
_CONVINCING = 28.0
#: On the recent signal: tracking stops below the first and resumes, unlearned, from the second.
_LOST, _REGAINED = 0.0, 14.0
_GONE = -8.0
#: A new shape replaces the old if it is this much better; a search favours its own find.
_BETTER = 5.0
OUT = []


class Found(NamedTuple):
    """A best guess. `follows` says that the one before it is the previous heartbeat."""

    time_s: float
    follows: bool
    confidence: float


class Tracker:
    """Takes the stream piece by piece. Ticks that no piece covers count as unsound."""

    def __init__(self) -> None:
        self._rows = np.zeros((3, _MEMORY))
        self._trellis = Trellis(_MEMORY, LONGEST)
        self._end = 0
        #: Beats before this tick have been given out.
        self.done = 0
        self._last_tick = -math.inf
        self._unbroken = False
        self._model: Model | None = None
        self._logged_with: Model | None = None
        self.tracking = False
        #: The shape is learned from no earlier than this.
        self._epoch = 0
        self._next_search = self._next_review = 0

    def extend(self, first_tick: int, rows: Floats) -> None:
        """Append a piece's rows, after waiting until its first tick."""
        rows = rows[:, self._end - first_tick :]
        if rows.size and not self._rows[1, -1]:
            rows = rows + np.array([[0], [0], [self._rows[2, -1] - rows[2, 0]]])
        self._append(rows)

    def wait_until(self, tick: int) -> list[Found]:
        """Nothing is known of the ticks before this one. Returns the beats that cannot wait."""
        found = []
        while tick > self._end:
            self._append(np.tile([[0], [0], [self._rows[2, -1]]], min(tick - self._end, _SOON)))
            if tick > self._end:
                found += self.update()
        return found

    def _append(self, rows: Floats) -> None:
        for row, values in zip(self._rows, rows, strict=True):
            shift_in(row, values)
        self._end += rows.shape[1]

    def _stretch(self, start: int) -> Stretch:
        start = max(start, self._end - _MEMORY, 0)
        return Stretch(self._trellis, start, self._rows[:, start - self._end :])

    def _sound_since(self, start: int) -> float:
        return float(self._rows[1, _MEMORY - min(self._end - start, _MEMORY) :].sum())

    def update(self, *, final: bool = False) -> list[Found]:
        """The beats that can now be decided; with `final`, all that are left."""
        until = self._end if final else self._end - LOOK_AHEAD
        if not self._sound_since(self.done):
            self.done, self._unbroken = max(self.done, until), False
            if not self._sound_since(self._end - _RECENT):
                self.tracking = False
                self._epoch = self.done
                self._next_search = 0
            return []

        final = final or not self._sound_since(self._end - 2 * LOOK_AHEAD)
        stretch = self._stretch(self._end - _RECENT)
        fit = self._model.fit(stretch) if self._model else None
        if fit:
            self._judge(fit)
        overdue = self._end - self.done > _MEMORY - 2 * _SOON
        if self._end >= self._next_search or (not self.tracking and (final or overdue)):
            if self._search(patient=not (final or overdue)):
                fit = None
        if not self.tracking:
            if not (final or overdue):
                return []
            until = until if final else self.done + _SELDOM
        if fit is None or self.done - LOOK_AHEAD < stretch.start:
            stretch = self._stretch(min(self.done - LOOK_AHEAD, stretch.start))
            fit = self._model.fit(stretch) if self._model else None
        found = self._decide(stretch, fit, until) if fit else []
        self._unbroken &= fit is not None
        self.done = max(self.done, until)
        return found

    def _judge(self, fit: Fit) -> None:
        assert self._model
        if self.tracking and fit.evidence < _LOST:
            self.tracking = False
            self._next_search = self._end
        if self.tracking is False and fit.evidence < _GONE and self._model is self._logged_with:
            self._epoch = max(self._epoch, self.done - LOOK_AHEAD)
        if not self.tracking and self._model.evidence >= BELIEVED and fit.evidence >= _REGAINED:
            self.tracking = True
            self._next_search = self._end + _FIRST_CHALLENGE

    def _search(self, *, patient: bool) -> bool:
        """Learn afresh, and say whether that changed the model."""
        age = self._end - self._epoch
        if self._sound_since(self._epoch) < 1.25 * SEED_TICKS:
            return False
        stretch = self._stretch(self._epoch)
        old = self._model
        known = old.fit(stretch) if old else None
        guess = learn(stretch, known.chance if known else None)
        if old and old.evidence < BELIEVED:
            known = None
        better = guess and (not known or guess.fit.evidence > known.evidence + _BETTER)
        if guess and better:
            self._model = Model(guess, self._logged_with)
            self._unbroken &= self._model.continues
            if old and self.tracking and self._model.continues:
                self._model.evidence = max(self._model.evidence, old.evidence)
            if not self.tracking and guess.fit.evidence >= (_CONVINCING if patient else BELIEVED):
                self.tracking = self._model.fit(self._stretch(self._end - _RECENT)).evidence > _LOST
            self.tracking &= self._model.evidence >= BELIEVED
        elif old and not known:
            self._model = None
        if self.tracking:
            self._next_search = self._end + min(max(age, _FIRST_CHALLENGE), _LAST_CHALLENGE)
        else:
            self._next_search = self._end + min(max(age // 3, _SOON), _SELDOM) - 1
        return self._model is not old

    def _decide(self, stretch: Stretch, plain: Fit, until: int) -> list[Found]:
        model = self._model
        assert model
        review = self._end >= self._next_review
        if review:
            self._next_review = self._end + _REVIEW
        fit, gain = model.sharpen(stretch, plain, review=review)
        ticks, chance = pick(fit.chance)
        if not len(ticks):
            self._unbroken = False
            return []
        trust = confidence(fit, ticks, chance, model.evidence, np.full((len(ticks), 2), [plain.evidence / stretch.sound_ticks * 60, self.tracking]))
        logged = stretch.start + model.offset + refine(fit, ticks, gain)
        counted = np.cumsum(fit.chance)
        found, intervals = [], []
        for k, (tick, at, sure) in enumerate(zip(ticks, logged.tolist(), trust.tolist(), strict=True)):
            if at < max(self._last_tick + APART, self.done - APART, 0) or at >= until:
                continue
            if not stretch.sound[tick]:
                self._unbroken = False
                continue
            since = tick - round(min(at - self._last_tick, tick + 1))
            follows = bool(
                self._unbroken
                and since >= 0
                and stretch.sound[since:tick].all()
                and counted[tick] - counted[since] < 1.5
            )
            if follows and sure > 0.5:
                intervals.append(at - self._last_tick)
            found.append(Found(at / TICK_HZ, follows, sure))
            OUT.append((at / TICK_HZ, *LOG[-1][k]))
            self._last_tick, self._unbroken = at, True
        self._logged_with = model
        if self.tracking:
            model.follow(intervals)
            model.absorb(stretch, fit.chance, max(self.done - stretch.start, 0), until - stretch.start)
        return found
