"""Gathers all that a pipeline gives into the tables of a `Result`."""

from array import array

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.traces import is_gap_between
from pyradar.results import Table, Trace, Vitals
from pyradar.runs.reading import STATES, Collector

_CURVES = ("time_s", "phase", "smooth", "lower", "upper")


def _gap_row(before: Trace, after: Trace) -> Trace:
    """Return one sample of NaN, so that a plot draws no line across the gap."""
    middle_s, unknown = (before.time_s[-1:] + after.start_s) / 2, np.full(1, np.nan)
    return Trace(middle_s, before.rate_hz, unknown, unknown, unknown, unknown, np.zeros(1, bool))


class Tables(Collector):
    """A sink that keeps the beats, the vitals, the guesses and the waveforms in memory."""

    wants_traces = True

    def __init__(self) -> None:
        super().__init__()
        self._coverage, self._guesses = array("d"), array("d")
        self._traces: list[Trace] = []

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        super().vitals(vitals, utc)
        self._coverage.append(vitals.coverage)

    def guess(self, time_s: float, confidence: float) -> None:
        self._guesses.extend((time_s, confidence))

    def trace(self, trace: Trace) -> None:
        if self._traces and is_gap_between(self._traces[-1], trace):
            self._traces.append(_gap_row(self._traces[-1], trace))
        self._traces.append(trace)

    def guesses(self) -> tuple[Floats, Floats]:
        """Return the times and the confidences of the guesses under the threshold."""
        return np.array(self._guesses[::2]), np.array(self._guesses[1::2])

    def beats_table(self) -> Table:
        beats = {name: column.copy() for name, column in self.results().beats.items()}
        confidence = beats.pop("confidence")
        return beats | {"hr_bpm": 60_000 / beats["ibi_ms"], "confidence": confidence}

    def vitals_table(self) -> Table:
        vitals: Table = {name: column.copy() for name, column in self.results().vitals.items()}
        states = np.array(STATES)[vitals["state"].astype(int)]
        return vitals | {"state": states, "coverage": np.array(self._coverage)}

    def signals_table(self) -> Table:
        traces, none = self._traces, np.zeros(0)
        time_s, phase, smooth, lower, upper = (
            np.concatenate([none, *(getattr(one, name) for one in traces)]) for name in _CURVES
        )
        return {
            "time_s": time_s,
            "phase": phase,
            "smooth": smooth,
            "transient": phase - smooth,
            "lower": lower,
            "upper": upper,
            "valid": np.concatenate([none.astype(bool), *(one.valid for one in traces)]),
        }
