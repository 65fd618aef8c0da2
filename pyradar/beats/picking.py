"""From the posterior of a beat at every tick to single beats."""

import numpy as np

from pyradar.buffers import Floats, Indices, Singles, windows_of

#: A beat within this many ticks (67 ms) of where it is logged counts as found.
_NEAR = 4
#: No two beats are closer than this many ticks.
APART = 15
#: With less probability than this near it, a peak is not even a best guess.
_LEAST_POSTERIOR = 0.25

_OFFSETS = np.arange(-_NEAR, _NEAR + 1)
_TAPER = np.hanning(2 * _NEAR + 3)[1:-1]


def pick(posterior: Singles) -> Indices:
    """The likeliest ticks."""
    smooth = np.convolve(posterior, _TAPER, "same")
    ticks = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]))
    ticks = ticks[(ticks >= _NEAR) & (ticks < len(posterior) - _NEAR)]
    padded = np.concatenate((np.zeros(APART), smooth, np.zeros(APART)))
    ticks = ticks[smooth[ticks] >= windows_of(padded, 2 * APART + 1)[ticks].max(axis=1)]
    return np.asarray(ticks[near(posterior, ticks) >= _LEAST_POSTERIOR])


def near(posterior: Singles, ticks: Indices) -> Floats:
    """The probability of a beat near each of these ticks."""
    return np.asarray(posterior[ticks[:, None] + _OFFSETS].sum(axis=1, dtype=float))


def expected(posterior: Singles, ticks: Indices) -> Floats:
    """The expected tick of each of those beats."""
    weight = posterior[ticks[:, None] + _OFFSETS].astype(float)
    return np.asarray(ticks + weight @ _OFFSETS / weight.sum(axis=1))
