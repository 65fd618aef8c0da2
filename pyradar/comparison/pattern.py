"""Tests whether two lists of beats are of one heart, by how their intervals vary together.

Times alone cannot tell, since any two steady hearts keep step for a while. Nor can the raw
intervals, since most hearts follow a breath of about the same length. So the intervals are whitened
with an autoregressive model, and the residuals are correlated.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, windows_of

#: Each interval is predicted from this many earlier ones, which span about a breath.
_AR_ORDER = 6
#: The local level of the intervals is taken over this many beats, and is subtracted first.
_LEVEL_BEATS = 17
#: The timing error of a radar's beats. Variation smaller than this is no evidence.
_JITTER_S = 0.006
#: Values are clipped at this many robust standard deviations, so that a few wrong beats count
#: little.
_CLIP_SIGMAS = 2.0
#: An interval this many times the usual one spans a missed beat.
MISSED = 1.7
#: The step between the offsets that the coarse search tries.
_GRID_S = 0.2
#: The correlation that chance gives is measured at these shifts, in beats.
_SHIFTS = np.r_[-24:-1, 2:25]
#: Fewer intervals than this give no evidence.
_MIN_INTERVALS = 12
#: Times that agree more closely than this are no better evidence.
_FINEST_S = 0.002


def _clipped(values: Floats) -> Floats:
    sizes = np.abs(values[values != 0])
    limit = _CLIP_SIGMAS * max(1.48 * float(np.median(sizes)) if len(sizes) else 0, _JITTER_S / 2)
    return np.asarray(values.clip(-limit, limit))


def _without_outliers(intervals_s: Floats) -> Floats:
    """Return the intervals, with NaN for those that span a missed beat or end at a false one."""
    known = np.flatnonzero(np.isfinite(intervals_s))
    result_s = intervals_s.copy()
    if len(known) > 1:
        ratios = intervals_s[known] / usual_s(intervals_s[known])
        result_s[known[(ratios > MISSED) | (ratios < 1 / MISSED)]] = np.nan
    return result_s


def usual_s(intervals_s: Floats) -> Floats:
    """Return the running median around each interval."""
    padded_s = np.pad(intervals_s, _LEVEL_BEATS // 2, "reflect")
    parts = np.array_split(windows_of(padded_s, _LEVEL_BEATS, 1), 1 + len(padded_s) // 100_000)
    return np.concatenate([np.median(part, axis=1) for part in parts])


def _deviations(intervals_s: Floats) -> Floats:
    """Return each interval's clipped deviation from the local mean, or 0 if it is unknown."""
    known = np.isfinite(intervals_s)
    half_width = _LEVEL_BEATS // 2
    sums, counts = (
        np.convolve(np.where(known, each, 0), np.ones(_LEVEL_BEATS))[half_width:-half_width]
        for each in (intervals_s, 1.0)
    )
    return _clipped(np.where(known, intervals_s - sums / np.maximum(counts, 1), 0))


def _whitening(deviations: Floats) -> Floats:
    """Return the taps of the prediction-error filter, from the Yule-Walker equations."""
    count, padded = len(deviations), np.pad(deviations, (0, _AR_ORDER))
    autocovariance = (
        np.array([deviations @ padded[k : k + count] for k in range(_AR_ORDER + 1)]) / count
    )
    autocovariance[:2] += _JITTER_S**2 * np.array([2, -1])
    apart = np.abs(np.subtract.outer(np.arange(_AR_ORDER), np.arange(_AR_ORDER)))
    return np.append(1, -np.linalg.solve(autocovariance[apart], autocovariance[1:]))


def _prediction_loss(series_s: Floats, used: NDArray[np.bool_]) -> float:
    """Return how badly a series is predicted from its own past.

    The loss is minus the mean log density of the errors, under a Cauchy distribution.
    """
    known = np.flatnonzero(used)
    filled_s = series_s[known[(used.cumsum() - 1).clip(0)]] - np.median(series_s[known])
    rows_s = filled_s[
        np.subtract.outer(known, np.arange(min(len(known) // 10, _AR_ORDER) + 1)).clip(0)
    ][1:]
    errors_s = rows_s[:, 0]
    for _ in range(3):
        spread_s = max(float(np.median(np.abs(errors_s))), _FINEST_S)
        weighted = rows_s[:, 1:].T / (1 + (errors_s / spread_s) ** 2)
        ridge = _FINEST_S**2 * np.eye(len(weighted))
        taps = np.linalg.solve(weighted @ rows_s[:, 1:] + ridge, weighted @ rows_s[:, 0])
        errors_s = rows_s[:, 0] - rows_s[:, 1:] @ taps
    for _ in range(4):
        shares = 2 * errors_s**2 / (spread_s**2 + errors_s**2)
        spread_s = max(spread_s * float(shares.mean()), _FINEST_S)
    return math.log(spread_s) + float(np.log1p((errors_s / spread_s) ** 2).mean())


class Pattern:
    """The intervals of a log and of a reference, prepared for matching at any offset.

    Each interval belongs to the beat that ends it, and is NaN where it is not known. A `part` is a
    slice of the logged beats, and an offset is the log's time minus the reference's.
    """

    def __init__(
        self, times_s: Floats, ours_s: Floats, reference_s: Floats, theirs_s: Floats
    ) -> None:
        self._reference_s = reference_s
        self._middles_s = times_s - np.nan_to_num(ours_s) / 2
        ours_s, theirs_s = _without_outliers(ours_s), _without_outliers(theirs_s)
        taps = _whitening(_deviations(theirs_s))
        self._ours, self._theirs = (
            _clipped(np.convolve(_deviations(each), taps)[: len(each)] * np.isfinite(each))
            for each in (ours_s, theirs_s)
        )
        self._theirs = np.append(self._theirs, 0)
        self._ours_s, self._theirs_s = ours_s, np.append(theirs_s, np.nan)
        grid_s = np.arange(reference_s[0], reference_s[-1], _GRID_S)
        self._on_grid = self._theirs.astype(np.float32)[reference_s.searchsorted(grid_s)]

    def partners(self, part: slice, offsets_s: Floats | float) -> NDArray[np.intp]:
        """Return the index of the reference interval that holds each logged interval's middle."""
        return self._reference_s.searchsorted(self._middles_s[part] - offsets_s)

    def evidence(self, part: slice, offsets_s: Floats | float) -> float:
        """Return how far the match lies above chance, in standard deviations."""
        return max(self._correlation(part, offsets_s), self._prediction_gain(part, offsets_s))

    def _prediction_gain(self, part: slice, offsets_s: Floats | float) -> float:
        """Return the evidence that the reference helps to predict the logged intervals.

        This test sees the slow changes of rate, which are all that a steady heart has.
        """
        ours_s = self._ours_s[part]
        apart_s = ours_s - self._theirs_s[self.partners(part, offsets_s)]
        if (count := int((used := np.isfinite(apart_s)).sum())) < _MIN_INTERVALS:
            return 0.0
        gain = _prediction_loss(ours_s, used) - _prediction_loss(apart_s, used)
        return math.sqrt(2 * max((count - 2) * gain, 0))

    def _correlation(self, part: slice, offsets_s: Floats | float) -> float:
        """Return the evidence from the correlation of the whitened intervals."""
        ours, partners = self._ours[part], self.partners(part, offsets_s)
        used = (ours != 0) & (self._theirs[partners] != 0)
        if (count := int(used.sum())) < _MIN_INTERVALS:
            return 0.0
        ours, theirs = ours[used], self._theirs[partners[used]]
        scale = math.sqrt((ours @ ours) * (theirs @ theirs))
        shifted = theirs[np.add.outer(_SHIFTS[abs(_SHIFTS) < count - 1], np.arange(count)) % count]
        chance = max(count * float(np.mean((shifted @ ours / scale) ** 2)), 1)
        correlation = min(max(float(ours @ theirs) / scale, 0), 0.999)
        return math.sqrt(-(count - 3) * math.log(1 - correlation**2) / chance)

    def likeliest(self, part: slice, low_s: float, high_s: float) -> float | None:
        """Return the offset in this range that matches best, to half a beat, or None."""
        ours, middles_s = self._ours[part], self._middles_s[part] - self._reference_s[0]
        low_s = max(low_s, middles_s[0] - len(self._on_grid) * _GRID_S)
        high_s = min(high_s, middles_s[-1])
        if low_s >= high_s or np.count_nonzero(ours) < _MIN_INTERVALS:
            return None
        sums = np.zeros(math.ceil((high_s - low_s) / _GRID_S), np.float32)
        starts = np.rint((middles_s - high_s) / _GRID_S).astype(int)
        for weight, start in zip(ours.tolist(), starts.tolist(), strict=True):
            theirs = self._on_grid[max(start, 0) : max(start + len(sums), 0)]
            sums[max(-start, 0) :][: len(theirs)] += weight * theirs
        return high_s - _GRID_S * int(np.convolve(sums, np.ones(3))[1:-1].argmax())
