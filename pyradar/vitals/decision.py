"""Turns a fitted stretch into beats, each given out once."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.vitals.confidence import confidence
from pyradar.vitals.picking import APART, pick, refine
from pyradar.vitals.rhythm import TICK_HZ
from pyradar.vitals.settings import TRUSTED
from pyradar.vitals.stretch import Fit, Stretch

#: Something between two beats may be a beat that was skipped, if it scores this share of what
#: they do and at least this log evidence. The two then get no interval.
_SKIPPED_SHARE, _SKIPPED_SCORE = 0.5, 4.5


class Found(NamedTuple):
    """A best guess. `follows` says that the one before it is the previous heartbeat."""

    time_s: float
    follows: bool
    confidence: float


def _adjacent(stretch: Stretch, fit: Fit, since: int, tick: int) -> bool:
    """Whether nothing lies between the beats at two ticks: no gap, and no other beat."""
    if since < 0 or 0 in stretch.sound[since:tick].tolist():
        return False
    if sum(fit.chance[since:tick].tolist()) > 1.5:
        return False
    between = max(fit.match[since + APART : max(tick - APART, 0)].tolist(), default=0)
    theirs = (fit.match[since] + fit.match[tick]) / 2
    return bool(between < max(_SKIPPED_SHARE * theirs, _SKIPPED_SCORE / (fit.gain + 1e-9)))


class Decisions:
    """Remembers where the last beat was, so that none is lost or doubled between stretches."""

    def __init__(self) -> None:
        #: Beats before this tick have been given out.
        self.done = 0
        #: The latest beat that would be trusted, given out or not.
        self.seen_s = -math.inf
        self._last_tick = -math.inf
        self._unbroken = False

    def interrupt(self) -> None:
        """The next beat gets no interval."""
        self._unbroken = False

    def pass_over(self, until: int) -> None:
        """Give out nothing before this tick."""
        self.done, self._unbroken = max(self.done, until), False

    def decide(
        self, stretch: Stretch, fit: Fit, gain: float, until: int, offset: float, evidence: float
    ) -> list[Found]:
        """The beats from `done` to `until`.

        `fit` and `gain` are a model's sharpened ones, `offset` is its logged instant, and
        `evidence` is how far it is believed here.
        """
        ticks, chance = pick(fit.chance)
        found = []
        if len(ticks):
            trust = confidence(chance, fit.gain * fit.match[ticks].astype(float), evidence)
            logged = stretch.start + offset + refine(fit, ticks, gain)
            self.seen_s = logged[trust >= TRUSTED].max(initial=-math.inf) / TICK_HZ
            due = (logged >= max(self.done - APART, 0)) & (logged < until)
            for k in np.flatnonzero(due):
                tick, at = int(ticks[k]), float(logged[k])
                if at < self._last_tick + APART or not stretch.sound[tick]:
                    continue
                follows = self._unbroken and _adjacent(
                    stretch, fit, tick - round(at - self._last_tick), tick
                )
                found.append(Found(at / TICK_HZ, follows, float(trust[k])))
                self._last_tick, self._unbroken = at, True
        self.done = max(self.done, until)
        return found
