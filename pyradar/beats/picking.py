"""From the posterior of a beat at every tick to single beats."""

from typing import NamedTuple

import numpy as np

from pyradar.buffers import Indices, Singles

#: A beat within this many ticks (67 ms) of where it is logged counts as found.
NEAR = 4
#: No two beats are closer than this many ticks.
APART = 15
#: With less probability than this near it, a peak is not even a best guess.
_LEAST_PROBABILITY = 0.25

OFFSETS = np.arange(-NEAR, NEAR + 1)
_TAPER = np.hanning(2 * NEAR + 3)[1:-1].astype(np.float32)
_MOMENTS = np.array((OFFSETS**0, OFFSETS, OFFSETS**2), np.float32)


class Picks(NamedTuple):
    """The best guesses at the beats of a span."""

    ticks: Indices
    #: The probability of a beat near each tick.
    probability: Singles
    #: In ticks: how much later that beat is expected, and the variance of this.
    delay: Singles
    variance: Singles


def pick(posterior: Singles) -> Picks:
    smooth = np.correlate(posterior, _TAPER)
    middle = smooth[1:-1]
    is_peak = (middle > smooth[:-2]) & (middle >= smooth[2:]) & (middle > _LEAST_PROBABILITY / 4)
    peaks = is_peak.nonzero()[0]
    kept: list[int] = []
    last_height = 0.0
    for peak, height in zip(peaks.tolist(), middle[peaks].tolist(), strict=True):
        if kept and peak - kept[-1] <= APART:
            if height <= last_height:
                continue
            kept.pop()
        kept.append(peak)
        last_height = height
    ticks = np.array(kept, np.intp) + (NEAR + 1)
    moments = _MOMENTS @ posterior[OFFSETS[:, None] + ticks]
    is_kept = moments[0] >= _LEAST_PROBABILITY
    probability, first, second = moments[:, is_kept]
    delay = first / probability
    return Picks(ticks[is_kept], probability, delay, second / probability - delay * delay)
