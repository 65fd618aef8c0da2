"""A night's heart rate and variability, allowing for the time in which they were not seen.

What is seen is the calm and the clear. So each window without a figure is given one from the
others, and each of the night's figures gets a range that holds the truth nine times in ten.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.report.five_minutes import FULL_S, LEAST_SEEN, WINDOW_S, Window

#: A range reaches so many standard deviations each way.
_REACH = NormalDist().inv_cdf(0.95)

#: A window's rate is of use up to this error, if `LEAST_SEEN` of it was seen. With less it is too
#: often another source's.
_USEFUL_BPM = 6.0
#: A window's rate says this much of its neighbour's, and the night's mean counts as this many
#: neighbours.
_LIKENESS, _NIGHT_WEIGHT = 0.6, 0.15
#: Windows further apart than this say nothing of each other.
_FARTHEST = 12
#: Before any is seen, windows are taken to differ by this much, with the weight of one.
_SPREAD_BPM = 4.0
#: This share of the windows' errors is common to all of them, and none is less than this.
_COMMON, _LEAST_BPM = 0.3, 0.08
#: For the lowest rate, errors have a logistic distribution of this steepness. Real ones have longer
#: tails than a normal one.
_LOGISTIC = 0.65

#: A window whose RMSSD is not known follows that of its logged intervals to this power. Those of a
#: faint beat are mostly the rhythm prior's, and vary far less than the true ones.
_FOLLOWING = 0.4


class Unseen(NamedTuple):
    """What unseen time does to a figure of variability, on a log scale. The last three are
    multiplied by the unseen share. All were fitted on spliced nights."""

    #: The error that is left where everything was seen.
    least_error: float
    #: How much livelier unseen time is, the error of that, and one window's own error.
    livelier: float
    error: float
    window_error: float


_OF_RMSSD, _OF_SDNN = Unseen(0.04, 0.1, 0.17, 0.3), Unseen(0.02, 0.25, 0.17, 0.4)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def _column(windows: list[Window], name: str) -> Floats:
    return np.array([getattr(one, name) for one in windows], float)


def _nearby(values: Floats) -> Floats:
    """Return for each window the sum of all, weighted by how like it they are."""
    likeness = _LIKENESS ** np.abs(np.arange(-_FARTHEST, _FARTHEST + 1))
    return np.convolve(values, likeness)[_FARTHEST:-_FARTHEST]


def _from_neighbours(values: Floats, weights: Floats) -> Floats:
    """Return for each window the mean of the others, in which the nearest count most."""
    sums, totals = (_nearby(one) - one for one in (values * weights, weights))
    mean = np.average(values, weights=weights)
    return np.asarray((sums + _NIGHT_WEIGHT * mean) / (totals + _NIGHT_WEIGHT))


def _window_rates(windows: list[Window]) -> tuple[Floats, Floats]:
    """Return each window's expected rate and its error. At least one window has a rate."""
    known_bpm = _column(windows, "hr_bpm")
    bpm, error, seen = np.array([one.rough_rate for one in windows]).T
    is_known = np.isfinite(known_bpm)
    is_useful = is_known | ((error < _USEFUL_BPM) & (seen > LEAST_SEEN))
    bpm = np.where(is_known, known_bpm, np.where(is_useful, bpm, 0))
    variance = np.where(np.isfinite(error), error, 0) ** 2 + _LEAST_BPM**2
    weights = is_useful / (1 + variance)
    expected = _from_neighbours(bpm, weights)
    # Near a known window the rate is known better than far from all.
    near, far = (
        (weights @ (bpm - centre) ** 2 + _SPREAD_BPM**2) / (weights.sum() + 1)
        for centre in (expected, np.average(bpm, weights=weights))
    )
    prior = near + max(far - near, 0) * _NIGHT_WEIGHT / (_NIGHT_WEIGHT + _nearby(weights))
    gain = is_useful * prior / (prior + variance)
    return np.where(is_known, bpm, expected + gain * (bpm - expected)), np.sqrt((1 - gain) * prior)


def mean_rate(windows: list[Window], present_s: Floats) -> Estimate:
    """`present_s` is the time for which somebody was in each window."""
    (bpm, error), share = _window_rates(windows), present_s / present_s.sum()
    parts = share * error
    # Neighbours err alike, as when a whole posture is not seen.
    variance = parts @ _nearby(parts) + (_COMMON * parts.sum()) ** 2
    mean, reach = float(share @ bpm), _REACH * math.sqrt(variance)
    return Estimate(mean, mean - reach, mean + reach)


def lowest_rate(windows: list[Window], present_s: Floats) -> Estimate:
    """Return the rate of the slowest whole window. At least one whole window has a rate."""
    is_whole = _column(windows, "length_s") >= FULL_S
    is_there = (present_s > WINDOW_S / 2) | np.isfinite(_column(windows, "hr_bpm"))
    bpm, error = (one[is_whole & is_there] for one in _window_rates(windows))
    lowest = float(bpm.min())
    # This is the chance that every window is faster than each of these rates.
    trials = np.linspace((bpm - 6 * error).min(), (bpm + 3 * error).min(), 200)
    all_faster = (0.5 + 0.5 * np.tanh(_LOGISTIC * (bpm - trials[:, None]) / error)).prod(axis=1)
    low, high = np.interp((0.05, 0.95), 1 - all_faster, trials).tolist()
    own_reach = _REACH * float(error[bpm.argmin()])
    return Estimate(lowest, min(low, lowest), max(high, lowest + own_reach))


def _with_unseen(values: Floats, seen_s: Floats, present_s: Floats, unseen: Unseen) -> Estimate:
    share = present_s / present_s.sum()
    missing = float(np.maximum(present_s - seen_s, 0).sum() / present_s.sum())
    value = float(share @ values) * math.exp(unseen.livelier * missing)
    error = math.hypot(
        unseen.least_error,
        unseen.error * missing,
        unseen.window_error * math.sqrt(missing * (share @ share)),
    )
    return Estimate(value, value * math.exp(-_REACH * error), value * math.exp(_REACH * error))


def rmssd(windows: list[Window], present_s: Floats) -> Estimate:
    """Return the mean of the windows' RMSSD. At least one window has a rough one."""
    rough_ms, plain_ms = _column(windows, "rough_rmssd_ms"), _column(windows, "plain_rmssd_ms")
    is_known = np.isfinite(rough_ms)
    following = np.nan_to_num((plain_ms + 1) / (plain_ms[is_known].mean() + 1), nan=1) ** _FOLLOWING
    values = np.where(is_known, rough_ms, rough_ms[is_known].mean() * following)
    return _with_unseen(values, _column(windows, "confirmed_s"), present_s, _OF_RMSSD)


def sdnn(windows: list[Window], present_s: Floats) -> Estimate:
    """Return the mean of the windows' SDNN. At least one window has a rough one."""
    rough_ms = _column(windows, "rough_sdnn_ms")
    values = np.where(np.isfinite(rough_ms), rough_ms, np.nanmean(rough_ms))
    return _with_unseen(values, _column(windows, "normal_s"), present_s, _OF_SDNN)
