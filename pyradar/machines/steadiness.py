"""Distinguishes beats that are as regular as a machine's from those of a normal heart."""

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

#: The lengths of the two windows of latest beats in which steadiness is tested.
SHORT_S, LONG_S = 15.0, 48.0
#: The trend gets one more polynomial degree for each stretch this long, so that the rate can drift.
_DRIFT_S = 9.0
#: Beats further than this from the trend get little weight in its fit.
_OUTLIER_S = 0.015
#: The limit on the median distance of steady beats from their trend, as (durations, limits). It is
#: interpolated by how long the beats last. Wider limits, here and for the rate below, catch fainter
#: machines but delay more calm hearts.
_DEVIATION_LIMITS_S = ((16.0, 40.0), (0.0043, 0.0055))
#: The trend's rate must stay within this fraction of its median for 80% of the beats.
_MOST_WANDER = 0.009
#: No trend is fitted to fewer beats than this.
_FEWEST_BEATS = 9
#: No trend is fitted if the median absolute deviation of the intervals exceeds this.
_IRREGULAR_S = 0.025
#: A run is this many consecutive beats.
RUN_BEATS = 10
#: A run is even if most of its intervals lie within this of their median.
_RUN_DEVIATION_S = 0.006
#: An even run matches a machine if its median interval is within this fraction of the machine's.
_RUN_SHARE = 0.012


class BeatTrend(NamedTuple):
    """A smooth polynomial fit to the times of a train of beats."""

    #: The fitted time of every beat, including any that were missed.
    times_s: Floats
    #: The beats' deviation from the trend or the wander of its rate, each divided by its limit,
    #: whichever is larger. Beats are steady below 1.
    unsteadiness: float

    def cycles_at(self, time_s: Floats) -> Floats:
        """Return the fractional beat count at each time, extrapolated beyond the last beat."""
        beats_s = self.times_s
        beyond = np.maximum(time_s - beats_s[-1], 0) / (beats_s[-1] - beats_s[-2])
        return np.asarray(np.interp(time_s, beats_s, np.arange(len(beats_s))) + beyond)


def steady_trend(train: Train, shortest_s: float, limit: float = 1) -> BeatTrend | None:
    """Return the trend of the latest beats if they are steady, and otherwise None.

    The last `LONG_S` seconds are tried first, and then the last `shortest_s`. If neither is steady,
    the long trend is still returned if its unsteadiness is below `limit`.
    """
    long = _fit_trend(train, LONG_S)
    needs_short = long.unsteadiness >= 1 and shortest_s < LONG_S
    if needs_short and (short := _fit_trend(train, shortest_s)).unsteadiness < 1:
        return short
    return long if long.unsteadiness < limit else None


def _fit_trend(train: Train, seconds: float) -> BeatTrend:
    """Fit a trend to the last `seconds` of beats. Its unsteadiness is infinite if the beats are too
    few or too irregular."""
    times_s, weights = train.last(seconds)
    if len(times_s) < _FEWEST_BEATS:
        return BeatTrend(times_s, math.inf)
    intervals_s = np.diff(times_s)
    usual_s = middle(intervals_s)
    if middle(np.abs(intervals_s - usual_s)) > _IRREGULAR_S:
        return BeatTrend(times_s, math.inf)
    numbers = np.cumsum([0, *np.maximum(np.rint(intervals_s / usual_s), 1)])
    degree = min(1 + round(np.ptp(times_s) / _DRIFT_S), len(times_s) // 4)
    every = legvander(np.linspace(-1, 1, round(numbers[-1]) + 1), degree)
    basis, errors_s = every[numbers.astype(np.intp)], np.zeros(len(times_s))
    for _ in range(4):
        weighted = basis.T * (weights / (1 + (errors_s / _OUTLIER_S) ** 2))
        products = weighted @ basis + 1e-9 * np.eye(degree + 1)
        coefficients = np.linalg.solve(products, weighted @ (times_s - times_s[0]))
        errors_s = times_s - times_s[0] - basis @ coefficients
    trend_s = times_s[0] + every @ coefficients
    steps_s = np.diff(trend_s)
    wander = np.percentile(np.abs(steps_s / np.median(steps_s) - 1), 80)
    # This corrects for the degrees of freedom that the fit has used.
    deviation_s = np.median(np.abs(errors_s)) * math.sqrt(
        len(times_s) / (len(times_s) - degree - 1)
    )
    limit_s = float(np.interp(np.ptp(times_s), *_DEVIATION_LIMITS_S))
    return BeatTrend(trend_s, max(deviation_s / limit_s, wander / _MOST_WANDER))


def even_intervals_s(times_s: list[float], count: int) -> list[float]:
    """Return, for each of the last `count` beats, the median interval of the run that ends there.

    The value is 0 if the run is not even. The code uses lists, because NumPy's calls cost several
    times as much on so few values.
    """
    intervals_s, found = [later - one for one, later in pairwise(times_s)], []
    for end in range(len(times_s) - count, len(times_s)):
        run_s = sorted(intervals_s[max(end - RUN_BEATS + 1, 0) : end])
        usual_s = run_s[len(run_s) // 2] if len(run_s) == RUN_BEATS - 1 else 0.0
        near = bisect(run_s, usual_s + _RUN_DEVIATION_S) - bisect(run_s, usual_s - _RUN_DEVIATION_S)
        found.append(usual_s if near >= RUN_BEATS // 2 else 0.0)
    return found


def in_run_at_rates(intervals_s: list[float], rates_hz: list[float]) -> NDArray[np.bool_]:
    """Return for each beat whether it is in an even run at one of these rates, or at half, twice or
    three times one. The intervals are those of `even_intervals_s`."""
    ratios = np.outer(intervals_s, np.outer(rates_hz, (0.5, 1, 2, 3)))
    ends_run = (np.abs(ratios - 1) < _RUN_SHARE).any(axis=1)
    return np.asarray(np.convolve(ends_run, np.ones(RUN_BEATS))[RUN_BEATS - 1 :] > 0)
