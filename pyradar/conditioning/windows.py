"""Overlapping windows of one length, their decomposition, and their settled parts joined again."""

import math

import numpy as np

from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.clipping import still_for_s
from pyradar.conditioning.compiled import Conditioner
from pyradar.conditioning.grid import LONG_GAP_S
from pyradar.conditioning.signals import CHANNELS, TICK_HZ, EvenPhase, Segment, WhiteTicks, Window
from pyradar.decomposition.decomposer import Decomposer, Parts
from pyradar.decomposition.problem import Effort
from pyradar.filters import blur, low_pass
from pyradar.results import Trace

#: Longer steadies the whitening, and costs time in proportion.
WINDOW_S = 16.0
#: The newest part of a window waits for the next. Longer is more exact, and later.
EDGE_S = 1.0
#: A stream's first window is given out once it holds this much.
_FIRST_S = 3.0
#: Filled-in samples spoil their neighbours up to this far away.
_SPOILT_S = 0.1


class Windower:
    """Takes one unbroken stream at a time, less than half a window at once."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.length = round(WINDOW_S * rate_hz)
        self._latest = EvenPhase(*np.zeros((3, self.length)))
        #: Samples in the window, and those not yet settled.
        self._filled = self._waiting = 0
        self._shift: int | None = None

    def push(self, even: EvenPhase | None) -> Window | None:
        """The next window, if one is due. None ends the stream, and settles the edge too."""
        if even is None:
            window = self._window(0) if self._waiting > 1 else None
            self._filled, self._waiting, self._shift = 0, 0, None
            return window
        for buffer, values in zip(self._latest, even, strict=True):
            shift_in(buffer, values)
        self._filled = min(self._filled + len(even.value), self.length)
        self._waiting += len(even.value)
        if self._shift is not None:
            self._shift += len(even.value)
        edge = round(EDGE_S * self._rate_hz)
        if self._filled < _FIRST_S * self._rate_hz or self._waiting <= edge:
            return None
        return self._window(edge)

    def _window(self, edge: int) -> Window:
        time_s, phase, valid = (field[-self._filled :] for field in self._latest)
        valid = (blur(valid, _SPOILT_S * self._rate_hz / 2) > 0.98).astype(float)
        still_s = still_for_s(phase, self._rate_hz)
        clipped = valid * (still_s > 0)
        valid[still_s > LONG_GAP_S] = 0
        clean = valid * (1 - clipped)
        settled = slice(self._filled - self._waiting, self._filled - edge)
        shift, self._shift, self._waiting = self._shift, 0, edge
        return Window(time_s, phase, valid, clipped, clean, self._rate_hz, settled, shift)


class WindowDecomposer(Decomposer):
    """Stops sooner. Beats are found about as well as at the optimum, at a fifth of the cost."""

    def _efforts(self, length: int) -> tuple[Effort, ...]:
        """The same seconds need more iterations at a higher rate."""
        return tuple(Effort(tolerance, length * 5 // 12) for tolerance in (1e-2, 3e-3, 3e-2))

    def split(self, phase: Floats, shift: int | None) -> Parts:
        """A window that is not full yet is taken to have had a still past."""
        missing = self.length - len(phase)
        return self.run(np.concatenate((np.full(missing, phase[0]), phase)), warm_shift=shift)


def _below_ticks(white: Floats, rate_hz: float) -> Floats:
    """Without what is too fast for the ticks."""
    if rate_hz <= TICK_HZ:
        return white
    return np.convolve(white, low_pass(rate_hz / TICK_HZ), "same")[: len(white)]


class Stitcher:
    """Joins the settled parts of the windows without a step, and lays them on the ticks."""

    def __init__(self, conditioner: Conditioner) -> None:
        self._conditioner = conditioner
        self._last_value = 0.0

    def push(self, window: Window, phase: Floats, parts: Parts, white: Floats) -> Segment:
        time_s, settled = window.time_s, window.settled
        start, last = settled.start, settled.stop - 1
        offset = 0.0 if window.shift is None else self._last_value - phase[start - 1]
        self._last_value = phase[last] + offset
        curves = phase, parts.lower, parts.upper, parts.smooth
        joined = (curve[-len(phase) :][settled] + offset for curve in curves)
        trace = Trace(float(time_s[start]), window.rate_hz, *joined)

        first_tick = math.floor(time_s[max(start - 1, 0)] * TICK_HZ) + 1
        ticks_s = np.arange(first_tick, math.floor(time_s[last] * TICK_HZ) + 1) / TICK_HZ
        at = np.interp(ticks_s, time_s, np.arange(len(time_s)))
        channels = (
            _below_ticks(white, window.rate_hz),
            self._conditioner.envelope(white, window.clean),
        )
        on_ticks = np.empty((CHANNELS, len(at)))
        for channel, out in zip(channels, on_ticks, strict=True):
            self._conditioner.interpolate(channel, at, out)
        ticks = WhiteTicks(
            first_tick,
            on_ticks,
            window.valid[np.rint(at).astype(np.intp)],
            np.interp(ticks_s, time_s, phase) + offset,
        )
        valid, clipped = (
            window.valid[settled],
            float(window.clipped[settled].sum()) / (last + 1 - start),
        )
        return Segment(trace, time_s[settled].copy(), valid, clipped, white[settled].copy(), ticks)
