"""The trellis's latest best guesses, decided or not, with what its posterior says between them."""

from typing import NamedTuple

import numpy as np

from pyradar.beats.confidence import Fits
from pyradar.beats.picking import NEAR, Picks
from pyradar.beats.span import Span
from pyradar.beats.template import Template
from pyradar.buffers import Floats, Singles
from pyradar.conditioning.signals import TICK_HZ


class Guesses(NamedTuple):
    """The guesses of one span. Each array but `totals` has a value for every guess."""

    #: When the span begins, on the clock of the logged instant.
    start_s: float
    time_s: Floats
    confidence: Floats
    #: [3, interval] from each guess to the next: the expected number of beats under the best rhythm
    #: and under the loosest, and the seconds of valid signal.
    totals: Floats
    #: [feature, guess] what the confidence was judged from.
    features: Singles
    #: How loose the template's rhythm is, as an index.
    looseness: int

    @classmethod
    def of(
        cls,
        span: Span,
        template: Template,
        fits: Fits,
        picks: Picks,
        confidence: Floats,
        features: Singles,
    ) -> "Guesses":
        series = np.array((fits.best.posterior, fits.loose.posterior, span.valid / TICK_HZ))
        # A guess's own probability lies on both sides of it, so the sums begin short of that.
        totals = np.add.reduceat(series, picks.ticks - NEAR, axis=1)[:, :-1]
        zero = span.start + template.offset
        time_s = (zero + picks.ticks + picks.delay.astype(float)) / TICK_HZ
        return cls(zero / TICK_HZ, time_s, confidence, totals, features, template.looseness)
