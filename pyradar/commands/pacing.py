"""A pipeline that takes a recording no faster than a radar would have sent it."""

import math
import time
from collections.abc import Sequence

import numpy as np

from firmware_io.samples import Samples
from pyradar.pipeline import Pipeline
from pyradar.settings import Settings
from pyradar.sink import Sink

#: Samples are passed on this often, by the wall clock.
_TICK_S = 0.1


class PacedPipeline(Pipeline):
    """A pipeline that runs at `speed` times real time, gaps included. Results are unchanged."""

    def __init__(self, settings: Settings, sinks: Sequence[Sink], speed: float) -> None:
        super().__init__(settings, sinks)
        self._speed = speed
        self._began = math.nan

    def _due_s(self, wanted_s: float) -> float:
        """Sleep until `wanted_s` is due, but at most one tick. Return the time that is due then."""
        if math.isnan(self._began):
            self._began = time.monotonic()
        time.sleep(min(max(self._began + wanted_s / self._speed - time.monotonic(), 0), _TICK_S))
        return (time.monotonic() - self._began) * self._speed

    def push(self, samples: Samples) -> None:
        time_s, start = samples.time_s, 0
        while start < len(time_s):
            due_s = self._due_s(time_s[-1])
            stop = int(np.searchsorted(time_s, due_s, "right"))
            if stop > start:
                super().push(samples.part(slice(start, stop)))
                start = stop
            else:
                super().silence(due_s)

    def silence(self, until_s: float) -> None:
        while (due_s := self._due_s(until_s)) < until_s:
            super().silence(due_s)
        super().silence(until_s)
