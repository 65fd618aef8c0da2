"""One person's beat, as learned and then kept up to date."""

from dataclasses import replace

import numpy as np

from pyradar.beats.matched_filter import Candidate, Fit, WhiteSpan, template_of
from pyradar.beats.rhythm import LONGEST, LOOSEST, SHORTEST, rhythm_around
from pyradar.beats.trellis import Rhythm
from pyradar.buffers import Singles, windows_of
from pyradar.conditioning.signals import TICK_HZ
from pyradar.filters import peak_offset

#: The shape is a mean over about this many beats. More is quieter, and slower to follow.
_MEMORY_BEATS = 80
#: The usual interval follows over about this many.
_RATE_MEMORY_BEATS = 5
#: A new shape with this correlation to the old one takes over its logged instant.
_SAME_BEAT = 0.3
#: Once the shape correlates less than this with its anchor, it becomes the anchor.
_SAME_SHAPE = 0.7
#: The trellis gets a mean log evidence of at most this for a beat. More would let one
#: disturbance outweigh the rhythm, since real noise has heavy tails.
_MAX_MEAN_SCORE = 10.0
#: With this much log evidence a second at about the usual rate, other rates need not be weighed.
_CLEAR = 1.0
#: Intervals under this share of the usual one are charged for their overlap.
_CLOSE = 0.7
#: How much of the log odds of each looseness of rhythm is remembered from one review to the next.
_LOOSENESS_MEMORY = 0.7


def _is_clear(fit: Fit) -> bool:
    return fit.evidence > _CLEAR * len(fit.posterior) / TICK_HZ


class BeatModel:
    """The template follows the person; the instant within it that is logged does not move."""

    def __init__(self, candidate: Candidate, earlier: "BeatModel | None") -> None:
        """`earlier` is the model that the last beats were logged with."""
        self._mean_beat = candidate.mean_beat.copy()
        self._lagged: Singles | None = None
        self._beats = min(float(candidate.fit.posterior.sum()), _MEMORY_BEATS)
        self.period = candidate.period
        self._precision, self._clear = candidate.fit.precision, False
        self._looseness_odds = np.zeros(LOOSEST + 1)
        self._looseness_odds[candidate.looseness] = 5
        #: The log evidence that it was learned with.
        self.evidence = candidate.fit.evidence
        #: Ticks from the template's middle to the logged instant.
        self.offset = 0.0
        #: The shape when the logged instant was chosen, and that instant within it.
        self._anchor: tuple[Singles, float] = earlier._anchor if earlier else (self.template, 0.0)
        #: By how many ticks the shape has moved since.
        self._slid = 0
        #: Whether the logged instant is the earlier model's.
        self.continues = earlier is not None and self._align(self.period / 2) >= _SAME_BEAT
        if not self.continues:
            energy = np.convolve(self.template**2, np.hanning(9), "same")
            self.offset = float(energy.argmax() - len(energy) // 2)
        self._set_anchor()

    @property
    def template(self) -> Singles:
        return template_of(self._mean_beat, self.period)

    @property
    def _autocorrelation(self) -> Singles:
        """The template's, kept until the template changes."""
        template = self.template
        if self._lagged is None or len(self._lagged) != 2 * len(template) - 1:
            self._lagged = np.correlate(template, template, "full")
        return self._lagged

    def _set_anchor(self) -> None:
        self._anchor, self._slid = (self.template.copy(), self.offset), 0

    def _align(self, within: float) -> float:
        """Find the anchor in the present shape, within so many ticks of where it was, and move the
        logged instant with it. Returns their correlation."""
        shape, instant = self._anchor
        spans = windows_of(self._mean_beat, len(shape))
        shifts = np.arange(len(spans)) - len(spans) // 2
        products = np.einsum("ij,j->i", spans, shape)
        near = np.abs(shifts - self._slid) <= within
        best = 1 + int(np.where(near, products, -np.inf)[1:-1].argmax())
        self._slid = int(shifts[best])
        self.offset = instant + self._slid + float(peak_offset(*products[best - 1 : best + 2]))
        return float(products[best] / np.sqrt((spans[best] @ spans[best]) * (shape @ shape) + 1e-9))

    def fit(self, span: WhiteSpan) -> Fit:
        looseness, fit = int(self._looseness_odds.argmax()), None
        if self._clear and not looseness:
            fit = span.fit(self.template, rhythm_around(round(self.period), narrow=True))
        if fit is None or not _is_clear(fit):
            fit = span.fit(self.template, self._rhythm(looseness, self._precision))
        self._precision, self._clear = fit.precision, _is_clear(fit)
        return fit

    def _rhythm(self, looseness: int, precision: float) -> Rhythm:
        """Beats so close that their templates overlap would count the same signal twice, and a
        ringing beat would pass for two or three. This charges them for what they share."""
        rhythm = rhythm_around(round(self.period), looseness)
        shared = self._autocorrelation[len(self.template) - 1 + SHORTEST :]
        shared = shared[: max(round(_CLOSE * self.period) - SHORTEST, 0)]
        weight = np.ones(len(rhythm.jump), np.float32)
        weight[: len(shared)] = np.exp(-(precision * shared).clip(0, _MAX_MEAN_SCORE))
        return replace(rhythm, step=rhythm.step * weight[:, None], jump=rhythm.jump * weight)

    def sharpen(self, span: WhiteSpan, fit: Fit, *, review: bool) -> tuple[Fit, float]:
        """Weighs it again with the beats taken out of the noise; also returns the full precision.

        A `review` asks too whether a tighter or looser rhythm suits better.
        """
        template = self.template
        energy = float(template @ template) + 1e-9
        echo = np.convolve(fit.posterior, self._autocorrelation)
        rest = (fit.output + energy / 2 - echo[len(template) - 1 :][: span.length]) * span.valid
        precision = max(
            energy * span.valid_ticks / (float((rest * rest).sum()) + 1e-9), fit.precision
        )
        held = min(precision, 2 * _MAX_MEAN_SCORE / energy)
        choices = range(LOOSEST + 1) if review else [int(self._looseness_odds.argmax())]
        fits = {k: span.weigh(fit.output, held, self._rhythm(k, held)) for k in choices}
        if review:
            self._looseness_odds *= _LOOSENESS_MEMORY
            self._looseness_odds += [fit.evidence for fit in fits.values()]
            self._looseness_odds -= self._looseness_odds.max()
        return fits[int(self._looseness_odds.argmax())], precision

    def absorb(self, span: WhiteSpan, posterior: Singles, start: int, end: int) -> None:
        """Blend in the beats between two ticks of the span."""
        weight = posterior[start:end] * span.valid[start:end]
        count = float(weight.sum())
        if count < 0.5:
            return
        self._beats = min(self._beats + count, max(_MEMORY_BEATS, count))
        mean = np.einsum("t,to->o", weight, span.around[start:end]) / count
        self._mean_beat += (mean - self._mean_beat) * np.float32(count / self._beats)
        self._lagged = None
        if self._align(1) < _SAME_SHAPE:
            self._set_anchor()

    def follow(self, interval: float) -> None:
        """Move the usual interval towards this one, in ticks."""
        period = self.period + (interval - self.period) / _RATE_MEMORY_BEATS
        self.period = min(max(period, SHORTEST + 1), LONGEST - 5)
