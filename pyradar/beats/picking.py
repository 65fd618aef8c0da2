"""From the posterior of a beat at every tick to single beats, timed between ticks."""

import numpy as np

from pyradar.beats.matched_filter import Fit, tick_evidence
from pyradar.buffers import Floats, Indices, Singles, windows_of
from pyradar.filters import peak_offset

#: A beat within this many ticks (67 ms) of where it is logged counts as found.
_NEAR = 4
#: No two beats are closer than this many ticks.
APART = 15
#: With less probability than this near it, a peak is not even a best guess.
_LEAST_POSTERIOR = 0.25

_OFFSETS = np.arange(-_NEAR, _NEAR + 1)
_TAPER = np.hanning(2 * _NEAR + 3)[1:-1]


def pick(posterior: Singles) -> tuple[Indices, Floats]:
    """The likeliest ticks, and the probability of a beat near each."""
    smooth = np.convolve(posterior, _TAPER, "same")
    ticks = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]))
    ticks = ticks[(ticks >= _NEAR) & (ticks < len(posterior) - _NEAR)]
    padded = np.concatenate((np.zeros(APART), smooth, np.zeros(APART)))
    ticks = ticks[smooth[ticks] >= windows_of(padded, 2 * APART + 1)[ticks].max(axis=1)]
    near = posterior[ticks[:, None] + _OFFSETS].sum(axis=1, dtype=float)
    return ticks[near >= _LEAST_POSTERIOR], near[near >= _LEAST_POSTERIOR]


def refine(fit: Fit, ticks: Indices, precision: float) -> Floats:
    """The expected time of each beat. `precision` may exceed what the trellis could take, so that a
    clear beat is timed by its own shape and not drawn towards a regular rhythm."""
    around = ticks[:, None] + _OFFSETS
    output = fit.output[around]
    expected = fit.posterior[around] / tick_evidence(output, fit.precision)
    score = np.log(expected.astype(float) + 1e-30) + precision * output
    weight = np.exp(score - score.max(axis=1, keepdims=True))
    total = weight.sum(axis=1)
    # The mean over whole ticks is biased once a single tick holds most of the weight.
    rows, top = np.arange(len(ticks)), score.argmax(axis=1).clip(1, 2 * _NEAR - 1)
    vertex = _OFFSETS[top] + peak_offset(*(score[rows, top + k] for k in (-1, 0, 1)))
    return np.asarray(ticks + np.where(total < 2, vertex, weight @ _OFFSETS / total))
