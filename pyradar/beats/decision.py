"""Turns a fitted span into beats, each given out once."""

import math
from typing import NamedTuple

from pyradar.beats.confidence import confidence
from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.beats.picking import APART, expected
from pyradar.beats.rhythm import LOOSEST
from pyradar.beats.shape import Shape
from pyradar.conditioning.signals import TICK_HZ
from pyradar.settings import TRUSTED

#: Two beats get no interval if one may lie between them: with this probability, or by scoring this
#: share of what they do and at least this log evidence; half of each in an irregular rhythm.
_SKIPPED_CHANCE, _SKIPPED_SHARE, _SKIPPED_SCORE = 0.1, 0.5, 4.5


class Detection(NamedTuple):
    """A best guess. `follows` says that the one before it is the previous heartbeat."""

    time_s: float
    follows: bool
    confidence: float
    #: Counts the shapes that beats have been found with.
    shape: int = 0


def _adjacent(span: WhiteSpan, fit: Fit, since: int, tick: int, is_irregular: bool) -> bool:
    """Whether nothing lies between the beats at two ticks: no gap, and no other beat."""
    # Lists of so few values cost a fraction of what NumPy's calls do.
    if since < 0 or (span.valid_ticks < len(span.phase) and 0 in span.valid[since:tick].tolist()):
        return False
    inside = slice(since + APART, max(tick - APART, 0))
    if sum(fit.posterior[inside].tolist()) > _SKIPPED_CHANCE:
        return False
    between = max(fit.score[inside].tolist(), default=0)
    theirs = (fit.score.item(since) + fit.score.item(tick)) / 2
    return bool(between * (1 + is_irregular) < max(_SKIPPED_SHARE * theirs, _SKIPPED_SCORE))


class Decisions:
    """Remembers where the last beat was, so that none is lost or doubled between stretches."""

    def __init__(self) -> None:
        #: Beats before this tick have been given out.
        self.done = 0
        #: The latest beat that would be trusted, as would the one before, given out or not.
        self.seen_s = -math.inf
        self._last_tick = -math.inf
        self._unbroken = False
        self._shape, self._instant_id = 0, object()
        #: The best guesses after `done`, which may yet change.
        self.upcoming: list[Detection] = []

    def pass_over(self, until: int) -> None:
        """Give out nothing before this tick."""
        self.done, self._unbroken = max(self.done, until), False

    def decide(
        self, span: WhiteSpan, shape: Shape, fit: Fit, loose: Fit, until: int
    ) -> list[Detection]:
        """The beats from `done` to `until`. `loose` is the fit under the loosest rhythm."""
        if shape.instant_id is not self._instant_id:
            self._unbroken, self._shape = False, self._shape + 1
            self._instant_id = shape.instant_id
        ticks = span.pick(fit.posterior)
        detections, self.upcoming = [], []
        last, unbroken = self._last_tick, self._unbroken
        if len(ticks):
            trust = shape.belief * confidence(span, fit, loose, ticks)
            logged = span.start + shape.offset + expected(fit.posterior, ticks)
            self.seen_s, trust_before = -math.inf, 0.0
            for tick, at, own in zip(ticks.tolist(), logged.tolist(), trust.tolist(), strict=True):
                if min(own, trust_before) >= TRUSTED:
                    self.seen_s = at / TICK_HZ
                trust_before = own
                if at < max(self.done - APART, 0, last + APART) or not span.valid[tick]:
                    continue
                follows = unbroken and _adjacent(
                    span, fit, tick - round(at - last), tick, shape.looseness == LOOSEST
                )
                beat = Detection(at / TICK_HZ, follows, own, self._shape)
                last, unbroken = at, True
                if at < until:
                    detections.append(beat)
                    self._last_tick, self._unbroken = at, True
                else:
                    self.upcoming.append(beat)
        self.done = max(self.done, until)
        return detections
