"""The probability that a beat is rightly placed, given that its shape is the heart's."""

import math

import numpy as np

from pyradar.beats import weights
from pyradar.beats.logistic import log_odds, probability
from pyradar.beats.matched_filter import Fit
from pyradar.beats.picking import near
from pyradar.buffers import Floats, Indices
from pyradar.filters import local_mean

#: The neighbours' scores are averaged over this many beats, each counting for this much at most.
_NEIGHBOURS, _MOST_SCORE = 4.0, 4.0
#: What is never trusted has its confidence scaled by this.
DOUBTFUL = 0.7


def _odds(posterior: Floats) -> Floats:
    posterior = posterior.clip(0.01, 0.999)
    return np.log(posterior / (1 - posterior))


def features(fit: Fit, loose: Fit, ticks: Indices) -> dict[str, Floats]:
    """`loose` is the same fit under the loosest rhythm."""
    ones = np.ones(len(ticks))
    score = fit.score[ticks[:, None] + (-1, 0, 1)].max(axis=1).astype(float)
    return {
        "posterior": _odds(near(fit.posterior, ticks)),
        # Whether it stands without the rhythm's help.
        "loose": _odds(near(loose.posterior, ticks)),
        "own": np.arcsinh(score / 2),
        "near": local_mean(score.clip(-_MOST_SCORE, _MOST_SCORE), ones, _NEIGHBOURS),
        "irregular": math.asinh((loose.evidence - fit.evidence) / 5) * ones,
    }


def confidence(fit: Fit, loose: Fit, ticks: Indices) -> Floats:
    return np.asarray(probability(log_odds(weights.PLACED, features(fit, loose, ticks))))
