"""From the posterior of a beat at every tick to single beats."""

from typing import NamedTuple

import numpy as np

from pyradar.beats.rhythm import LONGEST
from pyradar.buffers import Floats, Indices, Singles
from pyradar.conditioning.signals import TICK_HZ
from pyradar.filters import peak_offset

#: A beat within this many ticks (67 ms) of where it is logged counts as found.
NEAR = 4
#: No two beats are closer than this many ticks.
APART = 15
#: With less probability than this near it, a peak is not even a best guess.
_LEAST_PROBABILITY = 0.25

#: A posterior with less variance than this, in ticks squared, is too sharp to give an exact mean.
_SHARP = 0.3
#: Two trains keep step if this share of their beats coincide, after correcting for chance.
_IN_STEP = 0.4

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


class Train(NamedTuple):
    """Beats by their times alone, each with a weight for how well it is placed."""

    times_s: Floats
    weights: Floats

    @classmethod
    def of(cls, picks: Picks, score: Singles, start: int) -> "Train":
        """Return the picked beats as a train. `start` is the first tick of their span."""
        weights = picks.probability / (picks.variance + 0.5)
        # A clear beat's posterior lies on one tick, and only its score says where it is between.
        around = score[picks.ticks + np.arange(-1, 2)[:, None]]
        delay = np.where(picks.variance < _SHARP, peak_offset(*around), picks.delay)
        return cls((start + picks.ticks + delay) / TICK_HZ, weights.astype(float))

    def keeps_step(self, other: "Train") -> bool:
        """Return whether the two are of one source, though perhaps at a multiple of its rate.

        They are if one lag between them is far more common than chance would make it.
        """
        fewer, more = sorted((self.times_s, other.times_s), key=len)
        if len(fewer) < 2:
            return False
        lags = np.rint((fewer[:, None] - more).ravel() * TICK_HZ).astype(np.intp)
        counts = np.bincount(lags[np.abs(lags) <= LONGEST] + LONGEST, minlength=1)
        most = np.convolve(counts, np.ones(2 * NEAR - 1)).max() / len(fewer)
        chance = (2 * NEAR - 1) * len(more) / (np.ptp(more) * TICK_HZ)
        return bool(most - chance > _IN_STEP * (1 - chance))

    def last(self, seconds: float) -> "Train":
        first = self.times_s.searchsorted(self.times_s.max(initial=0) - seconds)
        return Train(self.times_s[first:], self.weights[first:])


def pick(posterior: Singles) -> Picks:
    """Return the posterior's peaks that are likely enough, and far enough apart, to be beats."""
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
