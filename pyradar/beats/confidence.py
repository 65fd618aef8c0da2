"""The probability that a beat is real and rightly timed, by logistic regression."""

import math

import numpy as np

from pyradar.buffers import Floats
from pyradar.filters import local_mean

#: A shape is believed from this log evidence up. Noise stays under about 12.
BELIEVED = 16.0
#: A logistic fit to recordings with an ECG (tools/calibration.py). It weighs the log odds that
#: the trellis gives the beat, the mean score of its neighbours, the log of the evidence that the
#: shape was learned with, and 1.
WEIGHTS = np.array([0.37, 0.9, 0.55, -2.66])
#: The width of that neighbourhood, in beats, and the score at which one beat's say in it ends.
_NEIGHBOURS, _MOST_SCORE = 4.0, 4.0
#: A beat that falls this many standard deviations short of its neighbours was placed by the
#: rhythm alone. It may be a pause, or the place of a premature beat, and is never trusted.
_MISSING = 2.2
#: What is never trusted has its confidence scaled by this.
DOUBTFUL = 0.7


def features(posterior: Floats, score: Floats, learned: float) -> Floats:
    """A row for each of a run of beats. `score` is the log evidence of each by itself."""
    ones = np.ones(len(posterior))
    odds = posterior.clip(0.01, 0.995)
    near = local_mean(score.clip(-_MOST_SCORE, _MOST_SCORE), ones, _NEIGHBOURS)
    evidence = math.log(min(max(learned, 3), 100))
    return np.array((np.log(odds / (1 - odds)), near, evidence * ones, ones)).T


def confidence(posterior: Floats, score: Floats, learned: float) -> Floats:
    fitted = 1 / (1 + np.exp(-(features(posterior, score, learned) * WEIGHTS).sum(axis=1)))
    usual = max(float(np.sort(score)[len(score) * 2 // 3]), 0.0)
    # A log likelihood ratio's variance is twice its mean.
    missing = score < min(usual - _MISSING * math.sqrt(2 * usual), usual / 4)
    # Noise too looks like a beat now and then, but seldom twice running.
    missing[1:-1] |= missing[:-2] & missing[2:]
    return np.asarray(fitted * np.where(missing | (learned < BELIEVED), DOUBTFUL, 1))
