"""Cuts the stream into steps of its own time.

Work is done only at the end of each step, on all the samples within it. So the results cannot
depend on how the samples were split into calls, or on when those were made.
"""

import math
from collections.abc import Callable

import numpy as np

from firmware_io.samples import ECHOES, MAX_RATE_HZ, Samples
from pyradar.buffers import Floats
from pyradar.errors import InputError

#: A step, the window's edge and the tracker's look-ahead add up to the delay of a beat, which
#: must stay under 10 s. Longer steps cost less.
STEP_S = 4.0
#: A step holds this many samples; should more come, it is processed in parts.
_CAPACITY = round(1.2 * STEP_S * MAX_RATE_HZ)
#: Of a leap in time that is longer than this, only a margin at each end is stepped through.
_LEAP_S, _MARGIN_S = 3600.0, 16 * STEP_S


def check_times(time_s: Floats, latest_s: float) -> None:
    if len(time_s) and not (
        latest_s < time_s[0] >= 0 and time_s[-1] < math.inf and (np.diff(time_s) > 0).all()
    ):
        raise InputError("sample times must be finite, start from 0 or later, and increase")


class Steps:
    """Calls `on_step` with each step's samples and its end, which for the last is infinite.

    With `on_leap`, steps are left out of a long gap, and `on_leap` gets the time they resume.
    """

    def __init__(
        self, on_step: Callable[[Samples, float], None], on_leap: Callable[[float], None] | None
    ) -> None:
        self._on_step, self._on_leap = on_step, on_leap
        self._time_s = np.zeros(_CAPACITY)
        self._value = np.zeros(_CAPACITY, complex)
        self._flags = np.zeros(_CAPACITY, np.uint8)
        self._echoes = np.zeros((_CAPACITY, ECHOES))
        self._count = 0
        self._is_iq = self._has_echoes = self._finished = False
        self._end_s = STEP_S
        #: The time of the latest sample.
        self.latest_s = -math.inf

    @property
    def reached_s(self) -> float:
        """How far the stream has come, by its samples or by its silence."""
        return max(self.latest_s, self._end_s - STEP_S - 1e-9)

    def begin_at(self, time_s: float) -> None:
        self._end_s = (time_s // STEP_S + 1) * STEP_S

    def push(self, samples: Samples) -> None:
        time_s = samples.time_s
        if self._finished:
            raise InputError("samples came after the end of the stream")
        if not len(time_s):
            return
        check_times(time_s, self.latest_s)
        # A missing value is neither real nor complex, whatever type its NaN has.
        if self._is_iq != (samples.value.dtype.kind == "c") and not np.isnan(samples.value).all():
            self._is_iq = not self._is_iq
        if samples.echoes is not None and not self._has_echoes:
            self._echoes[: self._count], self._has_echoes = np.nan, True
        start = 0
        while start < len(time_s):
            self.silence(time_s.item(start))
            end = min(int(time_s.searchsorted(self._end_s)), start + _CAPACITY - self._count)
            to = slice(self._count, self._count + end - start)
            self._time_s[to], self._value[to] = time_s[start:end], samples.value[start:end]
            self._flags[to] = samples.flags[start:end]
            if self._has_echoes:
                self._echoes[to] = np.nan if samples.echoes is None else samples.echoes[start:end]
            self._count, start = to.stop, end
            self.latest_s = time_s.item(end - 1)
            if self._count == _CAPACITY:
                self._give(self.latest_s)

    def silence(self, until_s: float) -> None:
        if self._on_leap and until_s > self._end_s + _LEAP_S:
            self.silence(self._end_s + _MARGIN_S)
            self._end_s = until_s // STEP_S * STEP_S - _MARGIN_S
            self._on_leap(self._end_s - STEP_S)
        while until_s >= self._end_s:
            self._give(self._end_s)
            self._end_s += STEP_S

    def finish(self) -> None:
        if not self._finished:
            self._finished = True
            self._give(math.inf)

    def _give(self, end_s: float) -> None:
        count, self._count = self._count, 0
        value = self._value[:count] if self._is_iq else self._value[:count].real
        echoes = self._echoes[:count] if self._has_echoes else None
        samples = Samples(self._time_s[:count], value, self._flags[:count], echoes=echoes)
        self._on_step(samples, end_s)
