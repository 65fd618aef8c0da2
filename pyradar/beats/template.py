"""One posture's beat, as it is learned over minutes. Only this class writes a template."""

import math

import numpy as np

from pyradar.beats.artefacts import HeartFeatures, gathered_features
from pyradar.beats.fit import CLEAR, Fit
from pyradar.beats.instant import best_overlay, relative_power, strongest_point
from pyradar.beats.matched_filter import BEAT_TICKS, REACH
from pyradar.beats.network import Network
from pyradar.beats.rhythm import LONGEST, LOOSEST, SHORTEST, rhythm_around
from pyradar.beats.search import Find
from pyradar.beats.span import FOLDS, SIGNALS, Match, MeanBeats, Span
from pyradar.buffers import Singles, shift_in
from pyradar.conditioning.signals import LATEST_S, TICK_HZ

#: The template is a mean over about this many beats. More is quieter, and slower to follow.
_MEMORY_BEATS = 250
#: A span with less than this share of the template's beats is scored without folds, which is quick.
_FEW_BEATS = 0.15
#: The present interval and the usual one follow the beats over about this many.
_RATE_MEMORY_BEATS, _USUAL_BEATS = 5, 50
#: A template's features and rate odds are means over the reviews of this many ticks.
_REVIEWED = 150 * TICK_HZ
#: A template's log evidence is capped at this, so that the template can be lost again.
_MOST_EVIDENCE = 200.0
#: A template is not used where the quick motion is `_TOO_LARGE` times its usual size; that signal
#: is judged afresh. The usual size moves by `_SIZE_SHARE` with each span that is learned from.
_TOO_LARGE, _SIZE_SHARE = 2.0, 0.15
#: Rates within this many octaves are the same.
SAME_RATE = 0.15
#: From this correlation on, two templates are of the same posture.
_SAME_POSTURE = 0.5
#: From this correlation on, a new template logs the instant that an older one does, provided that
#: it has this share of its strongest power there. Otherwise offsets could add up over postures.
_SOMEWHAT_ALIKE, _LEAST_POWER = 0.25, 0.2
#: The rhythm's looseness is reviewed at this interval, and remembers this share of its log odds.
_LOOSENESS_REVIEW, _LOOSENESS_MEMORY = 23 * TICK_HZ, 0.7


class Template:
    """The mean beat of one posture, with its rate and the belief that it is a heart's.

    It remembers the weight that each recent tick was learned with, so that no part of a span is
    ever scored with a mean that holds that part.
    """

    def __init__(self, span: Span, find: Find, heart_judge: Network) -> None:
        candidate, self._heart_judge = find.candidate, heart_judge
        #: [signal, channel, tick] the sum of the beats, and [signal] how many are in it.
        self._totals = np.zeros(
            (SIGNALS, len(span.channels) // span.signals, BEAT_TICKS), np.float32
        )
        self._counts = np.zeros(SIGNALS, np.float32)
        #: The weight with which each of the ticks before `_marks_end` was learned.
        self._marks, self._marks_end = np.zeros(LATEST_S * TICK_HZ, np.float32), span.end
        self._learned_until, self._learned_ticks = span.start, 0
        self._size = span.size
        #: In ticks: the interval of the last few beats, and that of the last minute or so.
        self.period = self.usual_period = candidate.fit.period
        self.looseness, self._next_looseness_review = candidate.looseness, 0
        self._looseness_odds = 5.0 * (np.arange(LOOSEST + 1) == candidate.looseness)
        self.evidence, self.rate_odds = 0.0, find.rate_odds
        self._features, self._reviewed = np.array(find.features), span.valid_ticks
        #: Whether beats have been given out at this template's instant, which is then fixed.
        self.is_logged = False
        #: Templates that log the same instant of the same beat share this object.
        self.instant = object()
        self.learn(span, candidate.fit.posterior, candidate.fit.evidence)

    @property
    def belief(self) -> float:
        """The probability that this is a heart's beat, at the true rate."""
        return 1 / ((1 + math.exp(-self.heart_odds)) * (1 + math.exp(-self.rate_odds)))

    @property
    def count(self) -> float:
        """How many beats it is the mean of."""
        return float(self._counts[0])

    def _total(self, span: Span) -> Singles:
        """Return a view of the sums for the span's signals, with their channels stacked."""
        return self._totals[: span.signals].reshape(len(span.channels), -1)

    def _judge(self) -> None:
        self._features[:2] = gathered_features(self.evidence, self._learned_ticks)
        #: The log odds that this is a heart's beat.
        self.heart_odds = self._heart_judge.log_odds(self._features)

    def _marks_in(self, span: Span) -> Singles:
        """Return the weights that the span's ticks were learned with."""
        # Every span ends at the newest tick, so the marks are first moved up to that.
        shift_in(self._marks, np.zeros(min(span.end - self._marks_end, len(self._marks))))
        self._marks_end, count = span.end, span.end - span.start
        marks = np.zeros(span.length, np.float32)
        marks[:count] = self._marks[-count:]
        return marks

    def is_dwarfed_in(self, span: Span) -> bool:
        """Return whether the motion is too large to be this beat, however well it fits.

        The channels have no unit, so they cannot tell a kick from a beat of the same shape.
        """
        return span.size > _TOO_LARGE * self._size > 0

    def match(self, span: Span) -> Match:
        """Score the span with the beats that lie outside it, or else outside each of its folds."""
        marks = self._marks_in(span)
        parts = 1 if np.einsum("t->", marks) < _FEW_BEATS * self.count else FOLDS
        sums, counts = span.sums(marks, parts)
        beats = MeanBeats.of(self._total(span) - sums, self._counts[: span.signals] - counts)
        return span.match(beats, round(self.period))

    def fit(
        self, span: Span, match: Match, *, narrow: bool = False, forward_only: bool = True
    ) -> Fit:
        """Run the trellis on the match. A narrow fit saves time by trying only nearby rates."""
        rhythm = rhythm_around(
            match.period, self.looseness, narrow=narrow and self.looseness < LOOSEST
        )
        return span.fit(match.score, rhythm, forward_only=forward_only)

    def best_and_loosest(self, span: Span, match: Match, fit: Fit) -> tuple[Fit, Fit]:
        """Return the fit for deciding on beats, and the fit under the loosest rhythm.

        From time to time this also asks whether a tighter or a looser rhythm suits better.
        """
        is_review = span.end >= self._next_looseness_review
        fits = {
            k: fit
            if k == self.looseness
            else span.fit(match.score, rhythm_around(match.period, k), forward_only=k < LOOSEST)
            for k in (range(LOOSEST + 1) if is_review else dict.fromkeys((self.looseness, LOOSEST)))
        }
        evidence = {k: fit.evidence for k, fit in fits.items()}
        if fits[LOOSEST].clarity < 1.5 * CLEAR:
            evidence[LOOSEST] = min(evidence.values())
        if is_review:
            self._next_looseness_review = span.end + _LOOSENESS_REVIEW
            odds = _LOOSENESS_MEMORY * self._looseness_odds + list(evidence.values())
            self._looseness_odds, self.looseness = odds - odds.max(), int(odds.argmax())
        best = max(fits, key=lambda k: evidence[k] + 3 * (k == self.looseness))
        return fits[best], fits[LOOSEST]

    def _new_share(self, span: Span) -> float:
        return min((span.end - self._learned_until) / (span.end - span.start), 1)

    def evidence_with(self, span: Span, evidence: float) -> float:
        """Return the template's log evidence, plus the share of `evidence` from new ticks."""
        return min(max(self.evidence + self._new_share(span) * evidence, 0), _MOST_EVIDENCE)

    def learn(self, span: Span, posterior: Singles, evidence: float) -> None:
        """Take in these beats, in place of those that were learned from the same ticks before."""
        marks, count = span.marks(posterior), span.end - span.start
        # The newest beats wait until all the signal around them has come.
        marks[max(count - REACH, 0) :] = 0
        sums, counts = span.sums(marks - self._marks_in(span), parts=1)
        self._marks[-count:] = marks[:count]
        self._total(span)[:] += sums[0]
        self._counts[: span.signals] = np.maximum(self._counts[: span.signals] + counts[0], 0)
        if self.count > _MEMORY_BEATS:
            kept = np.float32(_MEMORY_BEATS / self.count)
            self._totals *= kept
            self._counts *= kept
            self._marks *= kept
        #: [channel, tick] A signal that has had fewer of the beats counts for less.
        self.mean_beat = self._total(span) / np.float32(self.count + 1e-2)

        new_share, self.evidence = self._new_share(span), self.evidence_with(span, evidence)
        self._learned_until = span.end
        self._size += _SIZE_SHARE * new_share * (span.size - self._size)
        self._learned_ticks += round(new_share * span.valid_ticks)
        self._judge()
        if not self.is_logged:
            #: Ticks from the mean beat's middle to the logged instant.
            self.offset = strongest_point(self.mean_beat, span.white_sum(marks), self.period)

    def forget(self, signal: int) -> None:
        """Forget what was learned of a signal, because another cell has taken its place."""
        self._totals[signal], self._counts[signal] = 0, 0

    def review(self, span: Span, features: HeartFeatures, rate_odds: float | None) -> None:
        """Take in a new measurement of the features, and what a new search says of the rate."""
        self._reviewed = min(self._reviewed + span.valid_ticks, _REVIEWED)
        share = span.valid_ticks / self._reviewed
        self._features += share * (np.array(features) - self._features)
        if rate_odds is not None:
            self.rate_odds += share * (rate_odds - self.rate_odds)
        self._judge()

    def succeed(self, others: list["Template"]) -> None:
        """Take over the instant, and a part of the evidence, from the most alike of these."""
        overlays = {
            other: best_overlay(self.mean_beat, other.mean_beat, self.period) for other in others
        }
        if not overlays:
            return
        other = max(overlays, key=overlays.__getitem__)
        alike, shift = overlays[other]
        is_same_rate = abs(math.log2(other.period / self.period)) < SAME_RATE
        if alike > _SAME_POSTURE and is_same_rate:
            self.evidence = max(self.evidence, min(other.evidence, 2 * self.evidence))
            self._judge()
        offset = math.remainder(other.offset + shift, self.period)
        is_strong = relative_power(self.mean_beat, self.period, offset) > _LEAST_POWER
        if other.is_logged and (alike > _SAME_POSTURE or (alike > _SOMEWHAT_ALIKE and is_strong)):
            self.offset, self.is_logged = offset, True
            if alike > _SAME_POSTURE and is_same_rate:
                self.instant = other.instant

    def fix_instant(self) -> None:
        """Note that trusted beats may have been given out. The instant never moves after that."""
        self.is_logged = True

    def follow(self, interval: float) -> None:
        """Move the present and the usual interval towards this one, in ticks."""
        period = self.period + (interval - self.period) / _RATE_MEMORY_BEATS
        self.period = min(max(period, SHORTEST + 1), LONGEST - 5)
        self.usual_period += (self.period - self.usual_period) / _USUAL_BEATS

    def resume_at(self, period: float) -> None:
        """Expect this interval next, after the beats have been out of sight."""
        self.period = min(max(period, SHORTEST + 1), LONGEST - 5)
