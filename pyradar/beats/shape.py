"""One posture's beat, as learned over minutes."""

import math
from copy import copy

import numpy as np

from pyradar.beats import weights
from pyradar.beats.artefacts import Features, evidence_feature
from pyradar.beats.logistic import log_odds, probability
from pyradar.beats.matched_filter import (
    BEAT,
    CLEAR,
    REACH,
    Fit,
    WhiteSpan,
    template_of,
    template_reach,
)
from pyradar.beats.overlap import sharpened
from pyradar.beats.rhythm import LONGEST, LOOSEST, SHORTEST, rhythm_around
from pyradar.beats.search import Find
from pyradar.buffers import Singles
from pyradar.conditioning.signals import TICK_HZ
from pyradar.filters import peak_offset

#: The shape is a mean over about this many beats. More is quieter, and slower to follow.
_MEMORY_BEATS = 250
#: The two intervals follow over about this many.
_RATE_MEMORY_BEATS, _USUAL_BEATS = 5, 50
#: Its log odds are means over the reviews of this many ticks.
_REVIEWED = 150 * TICK_HZ
#: Its evidence adds up to this at most, so that it can be lost again.
_MOST_EVIDENCE = 200.0
#: From the first correlation on, a new shape logs the instant that an older one does. From the
#: second, an interval may span the change. From the third, the older one's evidence counts too.
_SOMEWHAT, _SAME_BEAT, _INHERIT = 0.2, 0.4, 0.6
#: Rates within this many octaves are the same.
SAME_RATE = 0.15
#: The logged instant moves to the strongest point once it has under this share of its power.
_STRONG = 0.3
#: An earlier peak with this share of its power, so many ticks away at most, is taken instead. Noise
#: would otherwise choose between two like bumps.
_TWIN, _TWIN_TICKS = 0.75, 12
#: How much of the log odds of each looseness of rhythm is remembered from one review to the next.
_LOOSENESS_MEMORY = 0.7
#: Beats added to the count, so that rounding never leaves a fold's template a weight of 0.
_ROUNDING = 0.008
#: The strongest point is that of the power under this window.
_SYSTOLE = np.hanning(11)


class Shape:
    """It keeps count of the recent beats that it has learned from, so that no part of a span is
    ever scored with a template that holds that part."""

    def __init__(self, span: WhiteSpan, find: Find) -> None:
        fit = find.candidate.fit
        self._total, self._count = np.zeros(BEAT, np.float32), 0.0
        #: What each tick from `_start` on has been learned with.
        self._start, self._learned = span.start, np.zeros(0, np.float32)
        #: In ticks: the interval of the last few beats, and that of the last minute or so.
        self.period = self.usual_period = fit.period
        self._looseness_odds = 5.0 * (np.arange(LOOSEST + 1) == find.candidate.looseness)
        self.looseness = find.candidate.looseness
        self._belief: float | None = None
        self.evidence, self.features, self.rate_odds = 0.0, find.features, find.rate_odds
        self._reviewed = span.valid_ticks
        #: Ticks from the template's middle to the logged instant.
        self.offset = math.nan
        #: Shapes that log the same instant of the same beat share this.
        self.instant_id = object()
        #: Whether beats have been given out at that instant.
        self.is_logged = False
        self.learn(span, fit.posterior, fit.evidence)

    @property
    def belief(self) -> float:
        """The probability that it is a heart's beat, at the true rate."""
        if self._belief is None:
            features = {**self.features, "evidence": evidence_feature(self.evidence)}
            is_heart = probability(log_odds(weights.HEART, features))
            self._belief = float(is_heart * probability(self.rate_odds))
        return self._belief

    def _learned_in(self, span: WhiteSpan) -> Singles:
        weight = np.zeros(span.length, np.float32)
        known = self._learned[max(span.start - self._start, 0) :]
        first = max(self._start - span.start, 0)
        weight[first : first + len(known)] = known
        return weight

    def _score(self, span: WhiteSpan) -> Singles:
        if span.start >= self._start + len(self._learned):
            return span.score(self.mean_beat[None], self.period)
        means = span.means(self._learned_in(span), self._total, self._count + _ROUNDING)
        return span.score(means[1:], self.period)

    def fit(self, span: WhiteSpan, *, is_glance: bool = False) -> Fit:
        rhythm = rhythm_around(round(self.period), self.looseness)
        return span.weigh(self._score(span), rhythm, is_glance=is_glance)

    def narrow_fit(self, span: WhiteSpan) -> Fit:
        """A glance near its own rate, which is quick, for a shape that is not in use."""
        rhythm = rhythm_around(round(self.period), self.looseness, narrow=self.looseness < LOOSEST)
        return span.weigh(self._score(span), rhythm, is_glance=True)

    def learn(self, span: WhiteSpan, posterior: Singles, evidence: float) -> None:
        """These beats take the place of those that were learned from this span before."""
        weight, end = span.learnable(posterior), span.start + len(span.phase)
        sums, counts = span.sum_around(weight - self._learned_in(span))
        self._total += sums.sum(axis=0)
        self._count += float(counts.sum())
        new = min(end - self._start - len(self._learned), len(span.phase)) / len(span.phase)
        self.evidence = min(max(self.evidence + new * evidence, 0), _MOST_EVIDENCE)
        earlier = np.zeros(max(min(span.start - self._start, _REVIEWED), 0), np.float32)
        known = self._learned[max(span.start - len(earlier) - self._start, 0) :][: len(earlier)]
        earlier[: len(known)] = known
        self._start = span.start - len(earlier)
        self._learned = np.concatenate((earlier, weight[: len(span.phase)]))
        if self._count > _MEMORY_BEATS:
            kept = np.float32(_MEMORY_BEATS / self._count)
            self._total, self._learned = kept * self._total, kept * self._learned
            self._count = _MEMORY_BEATS
        self.mean_beat, self._belief = self._total / np.float32(self._count + 1e-3), None
        self._keep_instant_on_the_beat()

    def review(self, span: WhiteSpan, features: Features, rate_odds: float | None) -> None:
        self._reviewed = min(self._reviewed + span.valid_ticks, _REVIEWED)
        share, self._belief = span.valid_ticks / self._reviewed, None
        self.features = {k: old + share * (features[k] - old) for k, old in self.features.items()}
        if rate_odds is not None:
            self.rate_odds += share * (rate_odds - self.rate_odds)

    def _keep_instant_on_the_beat(self) -> None:
        """The chest moves most while the heart contracts: the strongest point lies in systole."""
        reach = template_reach(self.period)
        power = np.convolve((self._total**2).sum(axis=0), _SYSTOLE, "same")
        top = REACH - reach + int(power[REACH - reach : REACH + reach + 1].argmax())
        if math.isnan(self.offset) or power[REACH + round(self.offset)] < _STRONG * power[top]:
            twins = (k for k in range(top - _TWIN_TICKS, top) if power[k] > _TWIN * power[top])
            first = next((k for k in twins if power[k - 1] < power[k] >= power[k + 1]), top)
            self.offset, self.instant_id = float(first - REACH), object()

    def _laid_on(self, other: "Shape") -> tuple[float, float]:
        """Their best correlation within half an interval, and the other's shift for that."""
        theirs, half = template_of(other.mean_beat, other.usual_period), round(self.period / 2) + 1
        reach, padded = half + theirs.shape[1] // 2, np.pad(self.mean_beat, ((0, 0), (REACH,) * 2))
        near = padded[:, 2 * REACH - reach : 2 * REACH + reach + 1]
        products = np.sum(list(map(np.correlate, near, theirs)), axis=0)
        at = 1 + int(products[1:-1].argmax())
        energies = (near[:, at : at + theirs.shape[1]] ** 2).sum() * (theirs**2).sum()
        shift = at - half + float(peak_offset(*products[at - 1 : at + 2]))
        return float(products[at]) / math.sqrt(energies + 1e-9), shift

    def take_instant(self, others: list["Shape"]) -> None:
        """And a part of the evidence, from the most alike of these shapes, if one is alike.

        An instant that no beat has been logged with is a poorer guess than this shape's own.
        """
        laid = {other: self._laid_on(other) for other in others}
        other = max(laid, key=laid.__getitem__, default=None)
        alike, shift = laid[other] if other else (0.0, 0.0)
        if other and alike > _INHERIT and abs(math.log2(other.period / self.period)) < SAME_RATE:
            self.evidence = max(self.evidence, min(other.evidence, 2 * self.evidence))
            self._belief = None
        if other and alike > _SOMEWHAT and other.is_logged:
            self.offset, self.is_logged = math.remainder(other.offset + shift, self.period), True
            if alike > _SAME_BEAT and self.offset == other.offset + shift:
                self.instant_id = other.instant_id
            self._keep_instant_on_the_beat()

    def sharpen(self, span: WhiteSpan, fit: Fit, *, review: bool) -> tuple[Fit, Fit]:
        """The fit for deciding on beats, and that under the loosest rhythm.

        A `review` asks too whether a tighter or looser rhythm suits better.
        """
        score, charges = sharpened(fit, self.mean_beat, self.period)
        in_use, period = (self.looseness, LOOSEST), round(self.period)
        fits = {
            k: span.weigh(score, rhythm_around(period, k), charges, is_glance=k not in in_use)
            for k in (range(LOOSEST + 1) if review else set(in_use))
        }
        loose = fits[LOOSEST]
        if loose.clarity < 1.5 * CLEAR:
            least = min(fit.evidence for fit in fits.values())
            fits[LOOSEST] = copy(loose)
            fits[LOOSEST].evidence = least
        if review:
            self._looseness_odds *= _LOOSENESS_MEMORY
            self._looseness_odds += [fit.evidence for fit in fits.values()]
            self._looseness_odds -= self._looseness_odds.max()
            self.looseness = int(self._looseness_odds.argmax())
        best = max(fits, key=lambda k: fits[k].evidence + 3 * (k == self.looseness))
        return fits[best], loose

    def follow(self, interval: float) -> None:
        """Move the usual interval towards this one, in ticks."""
        period = self.period + (interval - self.period) / _RATE_MEMORY_BEATS
        self.period = min(max(period, SHORTEST + 1), LONGEST - 5)
        self.usual_period += (self.period - self.usual_period) / _USUAL_BEATS
