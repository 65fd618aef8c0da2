"""Turns a fitted span into beats, each of which is given out once."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.beats.confidence import DOUBTFUL, BeatJudge, Fits
from pyradar.beats.fit import Fit
from pyradar.beats.guesses import Guesses
from pyradar.beats.model import Model
from pyradar.beats.picking import APART, Picks, pick
from pyradar.beats.rhythm import LOOSEST, Periods
from pyradar.beats.span import Span
from pyradar.beats.template import Template
from pyradar.buffers import Floats, Singles
from pyradar.conditioning.signals import TICK_HZ
from pyradar.settings import TRUSTED

#: Two beats get no interval if a beat between them has `_SKIPPED_CHANCE`, or if a tick there scores
#: `_SKIPPED_SHARE` of their mean and `_SKIPPED_SCORE`. An irregular rhythm halves both scores.
_SKIPPED_CHANCE, _SKIPPED_SHARE, _SKIPPED_SCORE = 0.1, 0.5, 4.5
#: A template's rate follows the intervals between beats that have at least this posterior.
_SURE_POSTERIOR = 0.7


class Detection(NamedTuple):
    """A best guess at a beat."""

    time_s: float
    #: Whether the detection before it is the previous heartbeat.
    follows: bool
    confidence: float
    #: Counts up whenever another point of the beat is logged, as after a change of posture.
    instant: int = 0
    #: [feature, beat] what the confidence was judged from, for this beat and its neighbours.
    features: Singles | None = None


def _are_adjacent(span: Span, fit: Fit, since: int, tick: int, is_irregular: bool) -> bool:
    """Return whether nothing lies between the beats at two ticks: no gap, and no other beat."""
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
    """Remembers where the last beat was, so that none is lost or doubled between spans."""

    def __init__(self, model: Model, longest_span: int, periods: Periods) -> None:
        self._judge, self._periods = BeatJudge(model, longest_span), periods
        #: Beats before this tick have been given out.
        self.done = 0
        #: The time of the latest trusted beat that follows a trusted one, given out or not.
        self.seen_s = -math.inf
        #: The best guesses after `done`, which may yet change.
        self.upcoming: list[Detection] = []
        #: In ticks: the intervals that the trellis was sure of, among the beats last given out.
        self.sure_intervals: list[float] = []
        #: All the guesses of the span that was judged last, or None if it had none, or if
        #: they are contested or outside the range of rates.
        self.guesses: Guesses | None = None
        self._last_tick, self._is_unbroken = -math.inf, False
        self._instants, self._instant = 0, object()

    def pass_over(self, until: int) -> None:
        """Give out nothing before this tick."""
        self.done, self._is_unbroken = max(self.done, until), False

    def judge(
        self, span: Span, template: Template, fits: Fits, *, is_contested: bool
    ) -> tuple[Picks, Floats, Singles]:
        """Make the span's best guesses, and give out none. A second heart may contest them all.

        Return them, their confidences, and the padded table that those were judged from.
        """
        picks, self.guesses = pick(fits.best.posterior * span.valid), None
        if not (count := len(picks.ticks)):
            return picks, np.empty(0), np.empty(0, np.float32)
        confidences, table = self._judge.judge(span, template, fits, picks)
        if is_contested or not all(map(self._periods.holds, (template.period, fits.best.period))):
            confidences *= DOUBTFUL
        else:
            own = table[:, self._judge.neighbours :][:, :count]
            self.guesses = Guesses.of(span, template, fits, picks, confidences, own)
        return picks, confidences, table

    def decide(
        self, span: Span, template: Template, fits: Fits, until: int, *, is_contested: bool
    ) -> list[Detection]:
        """Return the beats from `done` to `until`."""
        if template.instant is not self._instant:
            self._is_unbroken, self._instant = False, template.instant
            self._instants += 1
        detections: list[Detection] = []
        self.upcoming, self.sure_intervals = [], []
        fit, first = fits.best, max(self.done - APART, 0)
        self.done = max(self.done, until)
        picks, confidences, table = self.judge(span, template, fits, is_contested=is_contested)
        if not len(ticks := picks.ticks):
            return detections

        trust, width = confidences.tolist(), 2 * self._judge.neighbours + 1
        logged = (span.start + template.offset + ticks + picks.delay).tolist()
        is_sure = (picks.probability > _SURE_POSTERIOR).tolist()
        last, is_unbroken, self.seen_s = self._last_tick, self._is_unbroken, -math.inf
        for k, (tick, at) in enumerate(zip(ticks.tolist(), logged, strict=True)):
            if k and min(trust[k - 1], trust[k]) >= TRUSTED:
                self.seen_s = at / TICK_HZ
            if at < max(first, last + APART) or not span.valid[tick]:
                continue
            follows = is_unbroken and _are_adjacent(
                span, fit, tick - round(at - last), tick, template.looseness == LOOSEST
            )
            beat = Detection(
                at / TICK_HZ, follows, trust[k], self._instants, table[:, k : k + width]
            )
            if at < until:
                detections.append(beat)
                if follows and k and is_sure[k - 1] and is_sure[k]:
                    self.sure_intervals.append(at - last)
                self._last_tick, self._is_unbroken = at, True
            else:
                self.upcoming.append(beat)
            last, is_unbroken = at, True
        return detections
