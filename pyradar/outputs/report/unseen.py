"""Estimates a night's heart rate and variability, allowing for the time they were not seen.

The radar sees the heart best when the sleeper is calm and the signal is clear, so the seen windows
are a biased sample. Each window without a figure is therefore imputed from the others, and each of
the night's figures gets a range that holds the truth nine times in ten.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.report.five_minutes import FULL_S, MIN_SEEN_SHARE, WINDOW_S, Window

#: A 90% range reaches this many standard deviations each way.
_RANGE_SIGMAS = NormalDist().inv_cdf(0.95)

#: A window's rough rate is used up to this error, if `MIN_SEEN_SHARE` of the window was seen. With
#: less seen, the rate is too often that of another source.
_MAX_USEFUL_ERROR_BPM = 6.0
#: The correlation between the rates of adjacent windows. It decays geometrically with distance.
_NEIGHBOUR_CORRELATION = 0.6
#: The weight of the night's mean in imputing a window, beside the weights of its neighbours.
_NIGHT_WEIGHT = 0.15
#: Windows further apart than this are taken as uncorrelated.
_MAX_LAG_WINDOWS = 12
#: The prior standard deviation of the windows' rates. It has the weight of one seen window.
_PRIOR_SPREAD_BPM = 4.0
#: This share of the windows' errors is common to all of them, and so does not average out.
_COMMON_ERROR_SHARE = 0.3
#: No window's rate is taken to be more exact than this.
_MIN_ERROR_BPM = 0.08
#: For the lowest rate, errors are modelled by a logistic distribution of this steepness, since real
#: errors have longer tails than a normal distribution.
_LOGISTIC_STEEPNESS = 0.65

#: An unknown RMSSD is imputed in proportion to the RMSSD of the window's logged intervals, raised
#: to this power. The intervals of a faint beat come mostly from the rhythm prior, and vary far less
#: than the true ones.
_RMSSD_EXPONENT = 0.4


class Unseen(NamedTuple):
    """The bias and the errors that unseen time causes in a figure of variability.

    All are on a log scale, and were fitted on spliced nights. The last three grow with the unseen
    share of the time.
    """

    #: The error that is left where everything was seen.
    least_error: float
    #: How much higher the variability is in unseen time.
    log_bias: float
    #: The error of that bias.
    error: float
    #: The independent error of one window.
    window_error: float


_OF_RMSSD, _OF_SDNN = Unseen(0.04, 0.1, 0.17, 0.3), Unseen(0.02, 0.25, 0.17, 0.4)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def _column(windows: list[Window], name: str) -> Floats:
    return np.array([getattr(one, name) for one in windows], float)


def _nearby(values: Floats) -> Floats:
    """Return for each window the sum of all values, weighted by their correlation with it."""
    correlations = _NEIGHBOUR_CORRELATION ** np.abs(
        np.arange(-_MAX_LAG_WINDOWS, _MAX_LAG_WINDOWS + 1)
    )
    return np.convolve(values, correlations)[_MAX_LAG_WINDOWS:-_MAX_LAG_WINDOWS]


def _from_neighbours(values: Floats, weights: Floats) -> Floats:
    """Return for each window the mean of the others, in which the nearest count most."""
    sums, totals = (_nearby(one) - one for one in (values * weights, weights))
    mean = np.average(values, weights=weights)
    return np.asarray((sums + _NIGHT_WEIGHT * mean) / (totals + _NIGHT_WEIGHT))


def window_rates(windows: list[Window]) -> tuple[Floats, Floats]:
    """Return each window's expected rate and its error. At least one window has a rate."""
    known_bpm = _column(windows, "hr_bpm")
    bpm, error, seen = np.array([one.rough_rate for one in windows]).T
    is_known = np.isfinite(known_bpm)
    is_useful = is_known | ((error < _MAX_USEFUL_ERROR_BPM) & (seen > MIN_SEEN_SHARE))
    bpm = np.where(is_known, known_bpm, np.where(is_useful, bpm, 0))
    variance = np.where(np.isfinite(error), error, 0) ** 2 + _MIN_ERROR_BPM**2
    weights = is_useful / (1 + variance)
    expected = _from_neighbours(bpm, weights)
    # Near a known window the rate is known better than far from all.
    near, far = (
        (weights @ (bpm - centre) ** 2 + _PRIOR_SPREAD_BPM**2) / (weights.sum() + 1)
        for centre in (expected, np.average(bpm, weights=weights))
    )
    prior = near + max(far - near, 0) * _NIGHT_WEIGHT / (_NIGHT_WEIGHT + _nearby(weights))
    gain = is_useful * prior / (prior + variance)
    return np.where(is_known, bpm, expected + gain * (bpm - expected)), np.sqrt((1 - gain) * prior)


def mean_rate(rates: tuple[Floats, Floats], present_s: Floats) -> Estimate:
    """Return the mean of the `window_rates`, weighted by the time present in each window."""
    (bpm, error), share = rates, present_s / present_s.sum()
    parts = share * error
    # The errors of neighbours are correlated, as when the heart is not seen in one posture.
    variance = parts @ _nearby(parts) + (_COMMON_ERROR_SHARE * parts.sum()) ** 2
    mean, half_width = float(share @ bpm), _RANGE_SIGMAS * math.sqrt(variance)
    return Estimate(mean, mean - half_width, mean + half_width)


def lowest_rate(windows: list[Window], rates: tuple[Floats, Floats], present_s: Floats) -> Estimate:
    """Return the lowest of the `window_rates` of whole windows. One of those must have a rate."""
    is_whole = _column(windows, "length_s") >= FULL_S
    is_there = (present_s > WINDOW_S / 2) | np.isfinite(_column(windows, "hr_bpm"))
    bpm, error = (one[is_whole & is_there] for one in rates)
    lowest = float(bpm.min())
    # This is the chance that every window is faster than each of these rates.
    trials = np.linspace((bpm - 6 * error).min(), (bpm + 3 * error).min(), 200)
    all_faster = (0.5 + 0.5 * np.tanh(_LOGISTIC_STEEPNESS * (bpm - trials[:, None]) / error)).prod(
        axis=1
    )
    low, high = np.interp((0.05, 0.95), 1 - all_faster, trials).tolist()
    own_half_width = _RANGE_SIGMAS * float(error[bpm.argmin()])
    return Estimate(lowest, min(low, lowest), max(high, lowest + own_half_width))


def _with_unseen(values: Floats, seen_s: Floats, present_s: Floats, unseen: Unseen) -> Estimate:
    """Return the mean of the windows' values and its range, corrected for the unseen time."""
    share = present_s / present_s.sum()
    missing = float(np.maximum(present_s - seen_s, 0).sum() / present_s.sum())
    value = float(share @ values) * math.exp(unseen.log_bias * missing)
    error = math.hypot(
        unseen.least_error,
        unseen.error * missing,
        unseen.window_error * math.sqrt(missing * (share @ share)),
    )
    return Estimate(
        value, value * math.exp(-_RANGE_SIGMAS * error), value * math.exp(_RANGE_SIGMAS * error)
    )


def rmssd(windows: list[Window], present_s: Floats) -> Estimate:
    """Return the mean of the windows' RMSSD. At least one window must have `rough_rmssd_ms`."""
    rough_ms, plain_ms = _column(windows, "rough_rmssd_ms"), _column(windows, "plain_rmssd_ms")
    is_known = np.isfinite(rough_ms)
    factor = (
        np.nan_to_num((plain_ms + 1) / (plain_ms[is_known].mean() + 1), nan=1) ** _RMSSD_EXPONENT
    )
    values = np.where(is_known, rough_ms, rough_ms[is_known].mean() * factor)
    return _with_unseen(values, _column(windows, "confirmed_s"), present_s, _OF_RMSSD)


def sdnn(windows: list[Window], present_s: Floats) -> Estimate:
    """Return the mean of the windows' SDNN. At least one window must have `rough_sdnn_ms`."""
    rough_ms = _column(windows, "rough_sdnn_ms")
    values = np.where(np.isfinite(rough_ms), rough_ms, np.nanmean(rough_ms))
    return _with_unseen(values, _column(windows, "normal_s"), present_s, _OF_SDNN)
