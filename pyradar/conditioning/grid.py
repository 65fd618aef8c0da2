"""From samples at any times to an even grid at a working rate."""

import math

import numpy as np

from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from firmware_io.stream.losses import are_coarse
from pyradar.buffers import Floats, Indices, windows_of
from pyradar.conditioning.jitter import ON_THE_CLOCK, Dejitter
from pyradar.conditioning.signals import EvenPhase, Phase
from pyradar.errors import InputError
from pyradar.filters import low_pass, middle

#: Gaps up to this long are filled in and used. Longer would hide a whole beat.
BRIDGED_S = 0.3
#: Gaps up to this long are filled in but masked. A longer one breaks the stream.
LONG_GAP_S = 2.0
#: Faster input is filtered and decimated, which saves time. A beat has little above 35 Hz.
FASTEST_HZ = 135.0
#: A clock may be this much off without the rate counting as out of range.
RATE_SLACK = 0.05
#: Samples within this share of a period of the grid need no interpolation.
_ON_THE_GRID = 0.002


def check_rate(rate_hz: float, most_hz: float = MAX_RATE_HZ) -> float:
    if not MIN_RATE_HZ * (1 - RATE_SLACK) <= rate_hz <= most_hz * (1 + RATE_SLACK):
        raise InputError(
            f"the sample rate is {rate_hz:.4g} Hz, but beats need {MIN_RATE_HZ:g} to "
            f"{most_hz:g} Hz; check the rate and the unit of the times"
        )
    return float(rate_hz)


def measure_rate(time_s: Floats) -> float:
    """Return the rate of a regular clock that skips samples, or else the rate between gaps."""
    steps = np.diff(time_s)
    periods = steps / middle(steps)
    whole = np.rint(periods)
    regular = (np.abs(periods - whole) < ON_THE_CLOCK) & (whole >= 1) & (whole <= 4)
    if regular.mean() > 0.9 and not are_coarse(periods):
        return float(whole[regular].sum() / steps[regular].sum())
    return float(1 / steps[(periods < 3) | (steps < BRIDGED_S)].mean())


def _cubic(time_s: Floats, value: Floats, at_s: Floats, after: Indices) -> Floats:
    """Interpolate by Catmull-Rom, whose slopes stay small when two times nearly coincide."""
    index = np.arange(len(value))
    back, ahead = np.maximum(index - 1, 0), np.minimum(index + 1, len(value) - 1)
    slope = (value[ahead] - value[back]) / (time_s[ahead] - time_s[back])
    before = after - 1
    span, rise = time_s[after] - time_s[before], value[after] - value[before]
    part = (at_s - time_s[before]) / span
    bow = (1 - part) * (slope[before] * span - rise) - part * (slope[after] * span - rise)
    return np.asarray(value[before] + part * (rise + (1 - part) * bow))


class Grid:
    """Evens out one unbroken stream at a time; `restart` begins the next.

    Each part of the grid ends on a sample. So regular input passes through untouched, even when its
    true rate is a little off the stated one.
    """

    def __init__(self, input_hz: float) -> None:
        self._input_hz = input_hz
        self._dejitter = Dejitter(input_hz)
        self._factor = math.ceil(input_hz / FASTEST_HZ)
        self.rate_hz = input_hz / self._factor
        self._taps = low_pass(self._factor)
        self.restart()

    def restart(self) -> None:
        #: The last two samples. The grid has reached the second.
        self._tail_s = self._tail = np.empty(0)
        self._offset = 0.0
        self._unfiltered = EvenPhase(*np.empty((3, 0)))

    def push(self, phase: Phase) -> EvenPhase:
        if even := self._as_it_is(phase):
            self._dejitter.last_s = phase.time_s.item(-1)
        else:
            phase = self._dejitter.push(phase)
            even = self._as_it_is(phase) or self._interpolated(phase)
        return even if self._factor == 1 else self._decimate(even)

    def _as_it_is(self, phase: Phase) -> EvenPhase | None:
        """Return the phase itself if it continues the grid without a break, and else None."""
        count = len(phase.time_s)
        if count < 2 or not len(self._tail) or np.count_nonzero(phase.broken):
            return None
        late = (phase.time_s - self._tail_s.item(-1)) * self._input_hz - np.arange(1.0, count + 1)
        if late.dot(late) > _ON_THE_GRID**2 * count:
            return None
        value = phase.value + self._offset
        self._tail_s, self._tail = phase.time_s[-2:], value[-2:]
        return EvenPhase(phase.time_s, value, np.ones(count))

    def _interpolated(self, phase: Phase) -> EvenPhase:
        if not len(self._tail):
            self._tail_s, self._tail = phase.time_s[:1] - 1 / self._input_hz, phase.value[:1]
        kept = len(self._tail)
        time_s = np.concatenate((self._tail_s, phase.time_s))
        value = np.concatenate((self._tail, phase.value + self._offset))
        if phase.broken.any():
            steps = np.cumsum(np.diff(value[kept - 1 :]) * phase.broken)
            value[kept:] -= steps
            self._offset -= steps[-1]
        self._tail_s, self._tail = time_s[-2:], value[-2:]

        start_s, span_s = time_s[kept - 1], time_s[-1] - time_s[kept - 1]
        periods = np.diff(time_s[kept - 1 :]) * self._input_hz
        whole = np.rint(periods)
        is_regular = whole.all() and middle(np.abs(periods - whole)) < RATE_SLACK
        count = round(whole.sum() if is_regular else periods.sum())
        at_s = start_s + span_s * np.arange(1, count + 1) / max(count, 1)
        after = np.searchsorted(time_s, at_s - 0.01 / self._input_hz).clip(kept, len(time_s) - 1)
        valid = time_s[after] - time_s[after - 1] <= BRIDGED_S + 0.5 / self._input_hz
        valid &= ~phase.broken[after - kept]
        return EvenPhase(at_s, _cubic(time_s, value, at_s, after), valid.astype(float))

    def _decimate(self, fast: EvenPhase) -> EvenPhase:
        """Filter out what is too fast for the slower rate, and keep every `_factor`-th sample."""
        fast = EvenPhase(*np.hstack((self._unfiltered, fast)))
        width = len(self._taps)
        count = max((len(fast.value) - width) // self._factor + 1, 0)
        self._unfiltered = EvenPhase(*(field[count * self._factor :] for field in fast))
        slow = EvenPhase(*(field[width // 2 :: self._factor][:count] for field in fast))
        if not count:
            return slow
        spans = windows_of(fast.value, width, self._factor)
        return slow._replace(value=np.einsum("ij,j->i", spans, self._taps))
