"""The decomposition of a span, on a grid of a whole number of samples a second."""

import math

import numpy as np

from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.outputs.traces import end_s, stretches
from pyradar.results import Trace
from pyradar.sink import Sink

#: The waveforms are held in memory, at about 10 MB an hour.
MAX_HOURS = 48
LABELS = ("Chest phase", "Resp chest", "Heart motion")


def too_long_error() -> InputError:
    return InputError(
        f"EDF+ export is limited to {MAX_HOURS} hours; choose them with --from and --to"
    )


class Waveforms(Sink):
    """A sink that keeps the traces that overlap the span.

    Past MAX_HOURS it raises if the waveforms are needed, and otherwise keeps none.
    """

    wants_traces = True

    def __init__(self, span_s: tuple[float, float], is_needed: bool) -> None:
        self._span_s, self._is_needed = span_s, is_needed
        self._first_s = math.inf
        self.traces: list[Trace] = []

    def trace(self, trace: Trace) -> None:
        if end_s(trace) > self._span_s[0] and trace.start_s < self._span_s[1]:
            self._first_s = min(self._first_s, trace.start_s)
            self.traces.append(trace)
            if trace.start_s - self._first_s > MAX_HOURS * 3600:
                self.traces.clear()
                if self._is_needed:
                    raise too_long_error()

    def grid(self, start_s: float, seconds: int) -> tuple[int, Floats]:
        """Return the rate, and a row of samples for each of LABELS, with NaN in the gaps."""
        rate_hz = math.ceil(self.traces[0].rate_hz - 0.01)
        rows = np.full((len(LABELS), seconds * rate_hz), np.nan)
        for stretch in stretches(self.traces):
            time_s = stretch.time_s - start_s
            first = max(math.ceil(time_s[0] * rate_hz - 0.5), 0)
            end = max(min(math.floor(time_s[-1] * rate_hz + 0.5) + 1, rows.shape[1]), first)
            grid_s = np.arange(first, end) / rate_hz
            rows[0, first:end] = np.interp(grid_s, time_s, stretch.signal)
            rows[1, first:end] = np.interp(grid_s, time_s, stretch.smooth)
        rows[2] = rows[0] - rows[1]
        return rate_hz, rows
