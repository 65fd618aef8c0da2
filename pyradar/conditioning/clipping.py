"""Masks filled-in samples, and those that stand exactly still, as a clipped echo's do."""

import numpy as np

from pyradar.buffers import Floats
from pyradar.conditioning.grid import LONG_GAP_S
from pyradar.filters import blur, middle

#: A still stretch lasts at least `_SHORTEST_S`, and `_UNUSUAL` times as long as a value usually
#: lasts: a coarse converter, or a logger that is faster than its radar, repeats values too.
_SHORTEST_S, _UNUSUAL = 0.06, 3
#: The corners at its ends reach this far, and would pass for beats.
_CORNER_S = 0.04
#: Steps under this share of the mean step are the grid's rounding.
_ROUNDING = 1e-7
#: Filled-in samples spoil their neighbours up to this far away.
_SPOILT_S = 0.1


def still_for_s(phase: Floats, rate_hz: float) -> Floats:
    """Return for each sample how long the phase stands still around it, which is mostly 0."""
    steps = np.abs(phase[1:] - phase[:-1])
    moves = steps > _ROUNDING * steps.sum() / len(steps)
    still_s = np.zeros(len(phase))
    if np.count_nonzero(moves) < len(moves):
        edges = np.concatenate(([0], 1 + np.flatnonzero(moves), [len(phase)]))
        lengths, corner = np.diff(edges), round(_CORNER_S * rate_hz)
        least = max(_SHORTEST_S * rate_hz + 1, _UNUSUAL * middle(lengths))
        for k in np.flatnonzero(lengths >= least):
            still_s[max(edges[k] - corner, 0) : edges[k + 1] + corner] = lengths[k] / rate_hz
    return still_s


def masks(phase: Floats, measured: Floats, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """Return a window's masks: `valid`, `clipped` and `clean`, as `Window` describes them."""
    valid = (blur(measured, _SPOILT_S * rate_hz / 2) > 0.98).astype(float)
    still_s = still_for_s(phase, rate_hz)
    clipped = valid * (still_s > 0)
    valid[still_s > LONG_GAP_S] = 0
    return valid, clipped, valid * (1 - clipped)
