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
    """When the sample after its last is due."""
    return trace.start_s + len(trace.phase) / trace.rate_hz


def stretches(traces: Iterable[Trace]) -> list[Curves]:
    runs: list[list[Trace]] = []
    for trace in traces:
        if len(trace.phase):
            if not runs or trace.start_s - end_s(runs[-1][-1]) > 0.5 / trace.rate_hz:
                runs.append([])
            runs[-1].append(trace)
    return [Curves(*np.concatenate([_rows(trace) for trace in run], axis=1)) for run in runs]


def _rows(trace: Trace) -> Floats:
    time_s = trace.start_s + np.arange(len(trace.phase)) / trace.rate_hz
    return np.array([time_s, trace.phase, trace.lower, trace.upper, trace.smooth])
