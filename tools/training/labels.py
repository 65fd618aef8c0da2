"""Labels a candidate from pyradar's search by comparing its beats with a clip's true beats."""

from typing import NamedTuple

import numpy as np

from pyradar.beats.candidates import Candidate
from pyradar.beats.picking import pick
from pyradar.beats.rhythm import Periods
from pyradar.beats.span import Span
from pyradar.buffers import Floats
from pyradar.settings import WIDEST_HEART_RANGE_BPM

PERIODS = Periods.of(WIDEST_HEART_RANGE_BPM)


class ReferenceMatch(NamedTuple):
    #: The share of the beats that keep one lag to the true beats, scaled so that chance gives 0.
    share: float
    #: The number of the candidate's beats for each true beat.
    ratio: float

    @property
    def is_true(self) -> bool:
        return self.share > 0.4 and abs(self.ratio - 1) < 0.12


def match_to_reference(span: Span, candidate: Candidate, true_ticks: Floats) -> ReferenceMatch:
    ours = pick(candidate.fit.posterior * span.valid).ticks
    true = true_ticks[(true_ticks >= span.start) & (true_ticks < span.end)] - span.start
    if min(len(true), len(ours)) < 4:
        return ReferenceMatch(0.0, 0.0)
    lags = np.histogram(ours[:, None] - true, np.arange(-70, 71))[0]
    chance, most = 7 * len(ours) * len(true) / len(span.phase), min(len(ours), len(true))
    share = (np.convolve(lags, np.ones(7)).max() - chance) / (most - chance)
    return ReferenceMatch(float(share), float(np.diff(true).mean() / candidate.fit.period))
