"""The chance that a beat is real and rightly timed."""

import numpy as np
from numpy.typing import NDArray

from pyradar.vitals.filters import Floats, blur
from pyradar.vitals.stretch import Fit

#: A shape is believed from this log evidence up. Noise reaches about 10.
BELIEVED = 16.0
LOG = []
W = [None]


def confidence(fit: Fit, ticks: NDArray[np.intp], chance: Floats, learned: float, extra) -> Floats:
    score = fit.gain * fit.match[ticks]
    own = np.clip(score, -4, 4)
    def near(s):
        return blur(own, s) / blur(np.ones(len(own)), s)
    logit = np.log(np.clip(chance, .01, .995) / (1 - np.clip(chance, .01, .995)))
    F = np.c_[logit, own, near(1.5), near(4), np.full(len(own), np.log(np.clip(learned, 3, 100))), blur(chance, 2) / blur(np.ones(len(own)), 2), extra]
    LOG.append(F)
    c = 1 / (1 + np.exp(-(F[:, :6] @ [.4, .2, .3, .3, .8, 0] - 2.5)))
    return c if learned >= BELIEVED else c * 0.5
