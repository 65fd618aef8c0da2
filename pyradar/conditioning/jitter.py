"""Tells the times at which samples were taken from the times at which they arrived.

A logger stamps a radar's evenly clocked frames as they reach it, some milliseconds late each.
Trusting those stamps would blur the beat. A sketch that samples whenever its loop comes
round has uneven times that are true. The phase decides: it is smoother on the right ones.
"""

import math
from itertools import pairwise

import numpy as np

from pyradar.buffers import Floats
from pyradar.conditioning.signals import Phase
from pyradar.filters import local_mean, middle

#: Stamps that are whole periods apart, to within this share of one, are a clock's already.
ON_THE_CLOCK = 0.1
#: Samples are missing where all later ones are this many periods later than the earlier ones.
_MISSING = 1.5
#: Fewer samples than this in a row keep their stamps.
_FEWEST = 12
#: The chest's speed is a mean over about this long.
_SPEED_S = 0.06
#: How much of the log odds is remembered from one batch to the next.
_MEMORY = 0.9
#: The stamps are trusted from these log odds, times the root of the number of remembered batches.
#: Noise alone, as in an empty room, would otherwise decide each batch at random.
_CONVINCING = 8.7


def _odds_for_stamps(value: Floats, jitter: Floats, rate_hz: float) -> float:
    """Return the log odds that the jitter, given in periods, explains the kinks in the phase."""
    steps = np.diff(value)
    speed = local_mean(steps, max(_SPEED_S * rate_hz, 1.5))
    on_clock, on_stamps = np.diff(steps) ** 2, np.diff(steps - speed * np.diff(jitter)) ** 2
    # The noise is modelled as Cauchy, so that no single spike decides.
    usual = min(middle(on_clock), middle(on_stamps)) + 1e-3 * on_clock.mean() + 1e-300
    return float(np.log((on_clock + usual) / (on_stamps + usual)).sum())


class Dejitter:
    """Replaces jittery stamps by an even clock, if that suits. Push a few seconds at a time."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._odds = self._batches = 0.0
        #: The latest time given out.
        self.last_s = -math.inf

    def push(self, phase: Phase) -> Phase:
        periods = (phase.time_s[1:] - phase.time_s[:-1]) * self._rate_hz
        is_off = np.abs(periods - np.maximum(np.rint(periods), 1)) > ON_THE_CLOCK
        time_s = phase.time_s
        if np.count_nonzero(is_off) > 0.1 * len(periods):
            clock_s = self._clock(phase)
            time_s = clock_s if self._odds <= _CONVINCING * math.sqrt(self._batches) else time_s
        # Two batches that were judged differently must not overlap.
        earliest_s = self.last_s + 0.01 * np.arange(1, len(time_s) + 1) / self._rate_hz
        time_s = np.maximum(time_s, earliest_s)
        self.last_s = time_s[-1]
        return phase._replace(time_s=time_s)

    def _clock(self, phase: Phase) -> Floats:
        """Return times on a straight line through each run of stamps with no sample missing."""
        clock_s = phase.time_s.copy()
        late = clock_s * self._rate_hz - np.arange(len(clock_s))
        # A stall is made up for by the burst that follows it; a missing sample never is.
        least = np.minimum.accumulate(late[::-1])[::-1]
        late = np.minimum(late, least + 3 * middle(late - least))
        cuts = 1 + np.flatnonzero(np.diff(least) > _MISSING)
        self._odds, self._batches = _MEMORY * self._odds, _MEMORY**2 * self._batches + 1
        for start, end in pairwise((0, *cuts, len(late))):
            if end - start >= _FEWEST:
                run, index = slice(start, end), np.arange(end - start) - (end - start - 1) / 2
                line = late[run].mean() + index * (index @ late[run]) / (index @ index)
                clock_s[run] = (line + np.arange(start, end)) / self._rate_hz
                jitter = (phase.time_s[run] - clock_s[run]) * self._rate_hz
                self._odds += _odds_for_stamps(phase.value[run], jitter, self._rate_hz)
        return clock_s if (np.diff(clock_s) > 0).all() else phase.time_s
