"""Tells beats that come as evenly as a machine's from those of a lively heart."""

import math
from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from pyradar.beats.picking import Train
from pyradar.buffers import Floats
from pyradar.filters import middle

#: Beats are tested for steadiness over the last so many seconds, and over the longer time.
SHORT_S, LONG_S = 15.0, 48.0
#: A machine's speed is free to change over about this long.
_DRIFT_S = 9.0
#: Beats further than this from the smooth course count for little in fitting it.
_OUTLIER_S = 0.015
#: Steady beats that last so long lie a median of at most this far from that course, and its rate
#: stays within this share. Wider limits catch fainter machines, and hold up more calm hearts.
_STEADY_S, _STEADY_SHARE = ((16.0, 40.0), (0.0043, 0.0055)), 0.009
_FEWEST_BEATS = 9
#: No course is fitted to intervals that lie a median of this far from the usual one.
_LIVELY_S = 0.025
#: So many beats in a row run like a known machine if their intervals lie a median of this far from
#: the middle one, and that is within this share of the machine's.
RUN_BEATS, _RUN_STRAY_S, _RUN_SHARE = 10, 0.006, 0.012


class Course(NamedTuple):
    """The smooth course that some beats keep to."""

    #: The time of every beat on it.
    times_s: Floats
    #: How far the beats stray from it and how much it wanders: the larger share of its limit.
    unsteadiness: float

    def turns_at(self, time_s: Floats) -> Floats:
        """Count the beats up to each time, going on at the last one's pace beyond it."""
        beats_s = self.times_s
        beyond = np.maximum(time_s - beats_s[-1], 0) / (beats_s[-1] - beats_s[-2])
        return np.asarray(np.interp(time_s, beats_s, np.arange(len(beats_s))) + beyond)


def steady_course(train: Train, shortest_s: float, limit: float = 1) -> Course | None:
    """Return the course of the latest beats if they are steady, over the longer time or else over
    the last `shortest_s` seconds. Over the longer time, an unsteadiness up to `limit` will do."""
    long = _course(train, LONG_S)
    needs_short = long.unsteadiness >= 1 and shortest_s < LONG_S
    if needs_short and (short := _course(train, shortest_s)).unsteadiness < 1:
        return short
    return long if long.unsteadiness < limit else None


def _course(train: Train, seconds: float) -> Course:
    """Fit the last so many seconds of the beats."""
    times_s, weights = train.last(seconds)
    if len(times_s) < _FEWEST_BEATS:
        return Course(times_s, math.inf)
    intervals_s = np.diff(times_s)
    usual_s = middle(intervals_s)
    if middle(np.abs(intervals_s - usual_s)) > _LIVELY_S:
        return Course(times_s, math.inf)
    numbers = np.cumsum([0, *np.maximum(np.rint(intervals_s / usual_s), 1)])
    degree = min(1 + round(np.ptp(times_s) / _DRIFT_S), len(times_s) // 4)
    every = legvander(np.linspace(-1, 1, round(numbers[-1]) + 1), degree)
    basis, errors_s = every[numbers.astype(np.intp)], np.zeros(len(times_s))
    for _ in range(4):
        weighted = basis.T * (weights / (1 + (errors_s / _OUTLIER_S) ** 2))
        products = weighted @ basis + 1e-9 * np.eye(degree + 1)
        coefficients = np.linalg.solve(products, weighted @ (times_s - times_s[0]))
        errors_s = times_s - times_s[0] - basis @ coefficients
    course_s = times_s[0] + every @ coefficients
    steps_s = np.diff(course_s)
    wander = np.percentile(np.abs(steps_s / np.median(steps_s) - 1), 80)
    # A course fits few beats better than it should.
    stray_s = np.median(np.abs(errors_s)) * math.sqrt(len(times_s) / (len(times_s) - degree - 1))
    limit_s = float(np.interp(np.ptp(times_s), *_STEADY_S))
    return Course(course_s, max(stray_s / limit_s, wander / _STEADY_SHARE))


def even_intervals_s(times_s: list[float], count: int) -> list[float]:
    """Return for each of the last so many beats the usual interval of the run that it ends, or 0 if
    that run is not even. Lists of so few values cost a fraction of what NumPy's calls do."""
    intervals_s, found = [later - one for one, later in pairwise(times_s)], []
    for end in range(len(times_s) - count, len(times_s)):
        run_s = sorted(intervals_s[max(end - RUN_BEATS + 1, 0) : end])
        usual_s = run_s[len(run_s) // 2] if len(run_s) == RUN_BEATS - 1 else 0.0
        near = bisect(run_s, usual_s + _RUN_STRAY_S) - bisect(run_s, usual_s - _RUN_STRAY_S)
        found.append(usual_s if near >= RUN_BEATS // 2 else 0.0)
    return found


def run_like(intervals_s: list[float], rates_hz: list[float]) -> NDArray[np.bool_]:
    """Return for each beat whether it is in an even run at one of these rates, or at half, twice or
    three times one. The intervals are those of `even_intervals_s`."""
    ratios = np.outer(intervals_s, np.outer(rates_hz, (0.5, 1, 2, 3)))
    ends_run = (np.abs(ratios - 1) < _RUN_SHARE).any(axis=1)
    return np.asarray(np.convolve(ends_run, np.ones(RUN_BEATS))[RUN_BEATS - 1 :] > 0)
