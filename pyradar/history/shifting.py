"""Shifts the output of one run's replay into the time of its history."""

from dataclasses import replace

from pyradar.history.run import Run
from pyradar.results import Beat, Trace
from pyradar.sink import Sink


class Shifted(Sink):
    """A sink that shifts beats and traces, and drops those outside the run's own share of time."""

    wants_traces = True

    def __init__(self, sink: Sink, run: Run) -> None:
        self._sink, self._run = sink, run

    def beat(self, beat: Beat, utc: float | None) -> None:
        if self._run.first_s <= beat.time_s <= self._run.last_s:
            self._sink.beat(replace(beat, time_s=beat.time_s + self._run.shift_s), utc)

    def trace(self, trace: Trace) -> None:
        # A capture can reach further than the logs, since a power cut loses more of the logs.
        kept = (trace.time_s >= self._run.first_s) & (trace.time_s < self._run.last_s)
        if kept.any():
            curves = trace.phase, trace.lower, trace.upper, trace.smooth
            phase, lower, upper, smooth = (curve[kept] for curve in curves)
            time_s = trace.time_s[kept] + self._run.shift_s
            self._sink.trace(
                Trace(time_s, trace.rate_hz, phase, lower, upper, smooth, trace.valid[kept])
            )
