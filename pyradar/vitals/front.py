"""From a batch of raw samples to settled pieces: the rate, the grid and the windows."""

import math
from collections.abc import Iterator

import numpy as np

from firmware_io.samples import MIN_RATE_HZ
from pyradar.vitals.filters import Floats
from pyradar.vitals.grid import LONG_GAP_S, Grid, check_rate, measure_rate
from pyradar.vitals.windows import Piece, Windows

#: The rate is measured on at least this many samples, unless the input ends sooner.
_RATE_SAMPLES = 48
#: The most that goes into the windows at once.
_RUN_S = 5.0


class Front:
    """With no `rate_hz` it measures one, and holds the first samples back until it can."""

    def __init__(self, rate_hz: float | None, solver: str) -> None:
        self._solver = solver
        self.rate_hz: float | None = None
        #: The radar's own rate, which stands in where too many frames are lost to measure one.
        self.frame_hz: float | None = None
        self._stages: tuple[Grid, Windows] | None = None
        self._held = np.empty((3, 0))
        #: The time of the last sample of the open stream, if one is open.
        self._last_s = -math.inf
        if rate_hz is not None:
            self._set_up(rate_hz)

    def _set_up(self, rate_hz: float) -> None:
        self.rate_hz = check_rate(rate_hz)
        grid = Grid(self.rate_hz)
        self._stages = grid, Windows(grid.rate_hz, self._solver)

    @property
    def idle(self) -> bool:
        """Whether every sample so far has come out."""
        return self._last_s == -math.inf and not self._held.size

    def push(self, samples: Floats, now_s: float) -> Iterator[Piece]:
        """Rows of time, value and whether the offset broke. None before `now_s` will follow."""
        if self._stages is None:
            samples = self._held = np.hstack((self._held, samples))
            if samples.shape[1] < (2 if now_s == math.inf else _RATE_SAMPLES):
                return
            rate_hz = measure_rate(samples[0])
            self._set_up(self.frame_hz if self.frame_hz and rate_hz < MIN_RATE_HZ else rate_hz)
            self._held = np.empty((3, 0))
        assert self._stages
        grid, windows = self._stages
        while samples.size:
            time_s = samples[0]
            if time_s[0] - self._last_s > LONG_GAP_S:
                yield from self._close()
            ends = (np.diff(time_s) > LONG_GAP_S) | (time_s[1:] > time_s[0] + _RUN_S)
            count = 1 + int(ends.argmax()) if ends.any() else len(time_s)
            (time_s, value, broken), samples = samples[:, :count], samples[:, count:]
            self._last_s = time_s[-1]
            if piece := windows.push(grid.push(time_s, value, broken > 0)):
                yield piece
        if now_s - self._last_s > LONG_GAP_S:
            yield from self._close()

    def _close(self) -> Iterator[Piece]:
        assert self._stages
        grid, windows = self._stages
        self._last_s = -math.inf
        grid.restart()
        if piece := windows.flush():
            yield piece
