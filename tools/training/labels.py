"""Holds a candidate of the product's search against a clip's true beats."""

from typing import NamedTuple

import numpy as np

from pyradar.beats.candidates import Candidate
from pyradar.beats.picking import pick
from pyradar.beats.rhythm import Periods
from pyradar.beats.span import Span
from pyradar.buffers import Floats
from pyradar.settings import WIDEST_HEART_RANGE_BPM

PERIODS = Periods.of(WIDEST_HEART_RANGE_BPM)


class Step(NamedTuple):
    #: How far the beats keep step with the true ones, from 0 by chance to 1.
    share: float
    #: How many there are for each true one.
    ratio: float

    @property
    def is_true(self) -> bool:
        return self.share > 0.4 and abs(self.ratio - 1) < 0.12


def in_step(span: Span, candidate: Candidate, true_ticks: Floats) -> Step:
    ours = pick(candidate.fit.posterior * span.valid).ticks
    true = true_ticks[(true_ticks >= span.start) & (true_ticks < span.end)] - span.start
    if min(len(true), len(ours)) < 4:
        return Step(0.0, 0.0)
    lags = np.histogram(ours[:, None] - true, np.arange(-70, 71))[0]
    chance, most = 7 * len(ours) * len(true) / len(span.phase), min(len(ours), len(true))
    share = (np.convolve(lags, np.ones(7)).max() - chance) / (most - chance)
    return Step(float(share), float(np.diff(true).mean() / candidate.fit.period))
