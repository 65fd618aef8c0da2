"""From the chance of a beat at every tick to single beats, timed between ticks."""

import numpy as np
from numpy.typing import NDArray

from pyradar.vitals.filters import Floats, peak_offset, windows_of
from pyradar.vitals.stretch import Fit, tick_evidence
from pyradar.vitals.trellis import Singles

#: A beat within this many ticks (67 ms) of where it is logged counts as found.
_NEAR = 4
#: No two beats are closer than this many ticks.
APART = 15
#: With less chance than this near it, a peak is not even a best guess.
_LEAST_CHANCE = 0.25

_OFFSETS = np.arange(-_NEAR, _NEAR + 1)
_TAPER = np.hanning(2 * _NEAR + 3)[1:-1]


def pick(chance: Singles) -> tuple[NDArray[np.intp], Floats]:
    """The likeliest ticks, and the chance of a beat near each."""
    smooth = np.convolve(chance, _TAPER, "same")
    ticks = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]))
    ticks = ticks[(ticks >= _NEAR) & (ticks < len(chance) - _NEAR)]
    padded = np.concatenate((np.zeros(APART), smooth, np.zeros(APART)))
    ticks = ticks[smooth[ticks] >= windows_of(padded, 2 * APART + 1)[ticks].max(axis=1)]
    near = chance[ticks[:, None] + _OFFSETS].sum(axis=1, dtype=float)
    return ticks[near >= _LEAST_CHANCE], near[near >= _LEAST_CHANCE]


def refine(fit: Fit, ticks: NDArray[np.intp], gain: float) -> Floats:
    """The expected time of each beat. `gain` may exceed what the trellis could take, so that a
    clear beat is timed by its own shape and not drawn towards a regular rhythm."""
    around = ticks[:, None] + _OFFSETS
    match = fit.match[around]
    expected = fit.chance[around] / tick_evidence(match, fit.gain)
    score = np.log(expected.astype(float) + 1e-30) + gain * match
    weight = np.exp(score - score.max(axis=1, keepdims=True))
    total = weight.sum(axis=1)
    # The mean over whole ticks is biased once a single tick holds most of the weight.
    rows, top = np.arange(len(ticks)), score.argmax(axis=1).clip(1, 2 * _NEAR - 1)
    vertex = _OFFSETS[top] + peak_offset(*(score[rows, top + k] for k in (-1, 0, 1)))
    return np.asarray(ticks + np.where(total < 2, vertex, weight @ _OFFSETS / total))
