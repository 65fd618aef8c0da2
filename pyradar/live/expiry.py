"""Keeps a live output from showing a rate for a radar that has fallen silent."""

from collections.abc import Callable

from pyradar.aim import Aim
from pyradar.notices import Notice
from pyradar.results import Beat, Trace, Vitals
from pyradar.sink import Sink


class Expiring(Sink):
    """A wrapper for a live output, which blanks the vitals while the radar is silent.

    Vitals arrive some seconds late. Those from before a silence belong in the log, but a live
    output would show them as current.
    """

    def __init__(self, output: Sink, is_silent: Callable[[], bool]) -> None:
        self._output, self._is_silent = output, is_silent
        self.wants_traces = output.wants_traces
        self.wants_aim = output.wants_aim

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._output.beat(beat, utc)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._is_silent():
            vitals = Vitals(vitals.time_s, "no_data", coverage=vitals.coverage)
        self._output.vitals(vitals, utc)

    def notice(self, notice: Notice, utc: float | None) -> None:
        self._output.notice(notice, utc)

    def trace(self, trace: Trace) -> None:
        self._output.trace(trace)

    def aim(self, aim: Aim) -> None:
        self._output.aim(aim)
