"""The probability that a beat is rightly placed, given that its shape is the heart's."""

import math

import numpy as np

from pyradar.beats import weights
from pyradar.beats.logistic import log_odds, probability
from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.buffers import Floats, Indices
from pyradar.conditioning.signals import TICK_HZ

#: Whether a shape is there at all is judged on this many ticks.
RECENT = round(14.4 * TICK_HZ)
#: With less log evidence than this, a stretch may fit a known shape by chance.
BEYOND_CHANCE = 9.0
#: Beats count for a rate or its variability from this confidence up. The trusted ones alone would
#: be the more regular ones.
LIKELY = 0.7
#: What is never trusted has its confidence scaled by this.
DOUBTFUL = 0.65


def _evidence_around(span: WhiteSpan, fit: Fit, ticks: Indices) -> Floats:
    """A long span can hold both the person and the empty bed."""
    if (spare := span.length - RECENT) < RECENT / 4:
        return np.full(len(ticks), fit.evidence)
    starts = np.linspace(0, spare, 2 + 2 * spare // RECENT).astype(int)
    found = np.array([fit.evidence_in(slice(k, k + RECENT)) for k in starts.tolist()])
    stretch = np.cumsum(found <= 0)
    found[np.bincount(stretch, found.clip(0))[stretch] / 2 < BEYOND_CHANCE] -= BEYOND_CHANCE
    return np.asarray(np.interp(ticks, starts + RECENT / 2, found))


def features(span: WhiteSpan, fit: Fit, loose: Fit, ticks: Indices) -> dict[str, Floats]:
    """`loose` is the same fit under the loosest rhythm."""
    placed, unaided, own, near, clear, stir = span.beat_features(
        fit.posterior, loose.posterior, fit.score, ticks
    )
    return {
        "posterior": placed,
        # Whether it stands without the rhythm's help.
        "loose": unaided,
        "irregular": np.full(len(ticks), math.asinh((loose.evidence - fit.evidence) / 5)),
        # Its own score; its neighbours', up to a limit and without; the evidence around it.
        "own": own,
        "near": near,
        "clear": clear,
        "present": np.arcsinh(_evidence_around(span, fit, ticks) / 3),
        # How much more the chest stirs than at its neighbours. A disturbance can hide a beat, but
        # quiet cannot.
        "stir": stir,
    }


def confidence(span: WhiteSpan, fit: Fit, loose: Fit, ticks: Indices) -> Floats:
    return np.asarray(probability(log_odds(weights.PLACED, features(span, fit, loose, ticks))))
