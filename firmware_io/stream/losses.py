"""Tells lost frames from the long steps of a clock that only stamps them unevenly."""

import numpy as np

from firmware_io.samples import Floats
from firmware_io.stream.timeline import Counters

#: The pace of the stamps is compared over runs of this many samples.
_PACE_SAMPLES = 32
#: Steps are judged `_JUDGED` at a time. A batch of fewer than `_FEWEST` keeps the last verdict.
_JUDGED, _FEWEST = 256, 64
#: A regular clock has `_REGULAR_SHARE` of its steps within `_NEAR` of a whole number of periods.
_REGULAR_SHARE, _NEAR = 0.95, 0.2
#: A step of this many usual ones is a gap on any clock.
_GAP = 4.5


def are_coarse(periods: Floats) -> bool:
    """Return whether the longer steps come at an even pace, given all steps in usual periods.

    Lost samples come at random. A timer that ticks little faster than the radar, as Windows' does
    at 64 Hz, skips its ticks evenly, and then no sample is missing.
    """
    if len(periods) <= _PACE_SAMPLES:
        return False
    runs = np.convolve(periods, np.ones(_PACE_SAMPLES), "valid")
    shortest, longest = np.percentile(runs, (15, 85))
    return bool(shortest > 1.1 * _PACE_SAMPLES and longest - shortest < 2.5)


class Losses:
    """Counts the frames that are missing between times. A short gap is counted some seconds late.

    Uneven stamps cannot show the loss of one frame or two, so then only longer gaps count.
    """

    def __init__(self, counters: Counters, usual_step: float) -> None:
        self._counters, self._usual_step = counters, usual_step
        self._steps: list[float] = []
        self._is_regular: bool | None = None

    def take(self, step: float) -> None:
        if step >= _GAP * self._usual_step:
            self._counters.lost += round(step / self._usual_step) - 1
            return
        self._steps.append(step)
        if len(self._steps) == _JUDGED:
            self.flush()

    def flush(self) -> None:
        steps, self._steps = np.array(self._steps), []
        if not len(steps):
            return
        periods = steps / self._usual_step
        whole = np.rint(periods).clip(1)
        # A clock that has once stamped unevenly is not trusted again.
        if self._is_regular is None or (self._is_regular and len(steps) >= _FEWEST):
            share = np.mean(np.abs(periods - whole) < _NEAR)
            self._is_regular = bool(share >= _REGULAR_SHARE) and not are_coarse(periods)
        if self._is_regular:
            self._counters.lost += int(whole.sum()) - len(steps)
        else:
            self._usual_step = float(steps.mean())
