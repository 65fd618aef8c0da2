"""Joins the pipeline's short traces into unbroken stretches."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyradar.buffers import Floats
from pyradar.results import Trace


@dataclass(frozen=True)
class Curves:
    """The decomposition between two gaps, as arrays of one length."""

    time_s: Floats
    signal: Floats
    lower: Floats
    upper: Floats
    smooth: Floats


def end_s(trace: Trace) -> float:
    """Return the time at which the sample after the trace's last is due."""
    return trace.time_s.item(-1) + 1 / trace.rate_hz


def is_gap_between(before: Trace, after: Trace) -> bool:
    return after.start_s - end_s(before) > 0.5 / after.rate_hz


def stretches(traces: Iterable[Trace]) -> list[Curves]:
    runs: list[list[Trace]] = []
    for trace in traces:
        if len(trace.phase):
            if not runs or is_gap_between(runs[-1][-1], trace):
                runs.append([])
            runs[-1].append(trace)
    return [Curves(*np.concatenate([_rows(trace) for trace in run], axis=1)) for run in runs]


def _rows(trace: Trace) -> Floats:
    return np.array([trace.time_s, trace.phase, trace.lower, trace.upper, trace.smooth])
