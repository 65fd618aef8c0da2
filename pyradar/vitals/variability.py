"""RMSSD and SDNN (Task Force, Circulation, 1996) of the true beats, given the timed ones.

Timing noise would raise both figures, and a prior that fills in for it lowers them. Their squares
are therefore expectations: that of the expected times, plus what is still uncertain about them.
Each figure has an error of its own, and is withheld if that is large.
"""

import math

import numpy as np

from pyradar.beats.confidence import LIKELY
from pyradar.beats.timing import TimedBeat
from pyradar.buffers import Floats, Mask, shift_in
from pyradar.filters import middle

MINUTE_S = 60.0
#: This leaves room for two minutes at more than 200 bpm.
MOST_BEATS = 512
#: An interval is left out if it differs from the median by this share or more.
_NORMAL = 0.3
#: Fewer values than this say too little.
_FEWEST = 15
#: Well-timed and confident beats stand in for the rest. They vary less, by this factor in
#: the square of a figure.
_CALMER = 1.05
#: A value counts for half if it is this many times the usual size and poorly timed. It may be a
#: misplaced beat's.
_ODD = 2.4
#: A figure's relative error has five parts, which were fitted to the development records. The first
#: three are shares: of the part of its square that is only expected, and on a log scale of what the
#: odd values have lost and of what the doubtful beats would add.
_EXPECTED_ERROR, _ODD_ERROR, _DOUBTFUL_ERROR = 0.27, 0.7, 0.185
#: The fourth is the values' mean variance over this, since poor timing can be far off.
_ASTRAY_S2 = 0.009
#: The fifth is this much for a minute that is missing altogether.
_MISSING_ERROR_S = 0.0037
#: A figure is given if its error is under this share of it, or under this many seconds. Higher
#: limits give more figures, and more that are a fifth off.
_MOST_ERROR, _NEGLIGIBLE_S = 0.152, 0.0037
#: A figure is withheld if more than this share of its square is only expected, which makes a steady
#: heart's figure too high, unless that part is under this many seconds.
_MOST_EXPECTED, _SLIGHT_S = 0.6, 0.006

#: RMSSD and SDNN, in ms.
Spread = tuple[float | None, float | None]


def minute_rmssds_ms(time_s: Floats, ibi_ms: Floats, ends_s: Floats) -> Floats:
    """Return the plain RMSSD of the minute before each end. NaN means unknown, also in `ibi_ms`."""
    rmssds_ms = np.full(len(ends_s), np.nan)
    for k, (first, end) in enumerate(time_s.searchsorted(ends_s[:, None] - (MINUTE_S, 0))):
        if (is_known := np.isfinite(minute_ms := ibi_ms[first + 1 : end])).sum() > _FEWEST:
            normal = np.abs(minute_ms / middle(minute_ms[is_known]) - 1) < _NORMAL
            if len(changes_ms := np.diff(minute_ms)[normal[1:] & normal[:-1]]) >= _FEWEST:
                rmssds_ms[k] = math.sqrt(np.mean(changes_ms**2))
    return rmssds_ms


def _medians(values: Floats, is_used: Mask) -> Floats:
    """Return [row, 1]: the median of each row's used values. A row without any gives 1000."""
    ordered = np.where(is_used, values, 1e3)
    ordered.sort()
    return np.asarray(ordered[np.arange(len(is_used)), is_used.sum(axis=1) // 2, None])


def _expected_ms(
    values_s: Floats, variances: Floats, trust: Floats, share: Floats
) -> list[float | None]:
    """Return the root mean square of each row's true values, or None if its error is large.

    `trust` is the confidence of a value's beats, and is negative if the value is not used. `share`
    is the part of the minute that the value stands for.
    """
    is_likely, squares = trust >= LIKELY, values_s**2
    count, weight = is_likely.sum(axis=1), is_likely * (trust * trust) ** 2
    missing = np.maximum(1 - (weight * share).sum(axis=1), 0)
    # A Gaussian's median square is 0.455 of its variance.
    usual = _medians(squares, is_likely) / 0.455 + _medians(variances, is_likely) + 1e-12
    noisiness = variances / usual
    weight /= (1 + noisiness) ** 2
    oddness = np.maximum(squares / usual - 1, 0) * (noisiness / _ODD) ** 2
    parts = np.array((variances, squares / (1 + oddness), squares)) * weight
    uncertain, placed, whole = parts.sum(axis=2) / (weight.sum(axis=1) + 1e-300)
    square = _CALMER * (placed + uncertain) + 1e-12
    doubtful = np.maximum(squares - square[:, None], 0) * ((trust >= 0) & ~is_likely)
    errors = (
        _EXPECTED_ERROR * uncertain / square,
        _ODD_ERROR * np.log1p(_CALMER * (whole - placed) / square),
        _DOUBTFUL_ERROR * np.log1p(doubtful.sum(axis=1) / (count * square + 1e-30)),
        (variances * is_likely).sum(axis=1) / (count * _ASTRAY_S2 + 1e-30),
        _MISSING_ERROR_S * np.sqrt(missing / square),
    )
    size_s = np.sqrt(square)
    is_given = np.hypot.reduce(errors) < np.maximum(_MOST_ERROR, _NEGLIGIBLE_S / size_s)
    is_given &= uncertain <= np.maximum(_MOST_EXPECTED * square, _SLIGHT_S**2)
    return [1000 * one or None for one in (size_s * (is_given & (count >= _FEWEST))).tolist()]


class Variability:
    def __init__(self) -> None:
        #: The latest beats, each as a row of a TimedBeat's fields.
        self._beats = np.full((MOST_BEATS, len(TimedBeat._fields)), -np.inf)

    def extend(self, beats: list[TimedBeat]) -> None:
        """Take all the best guesses, in order."""
        shift_in(self._beats, np.array(beats))

    def revise(self, retimed: Floats) -> None:
        """Take a better time and better variances for each of the last few beats."""
        if count := min(len(retimed), MOST_BEATS):
            own = self._beats[-count:]
            own[:, 0], own[:, 3:] = retimed[-count:, 0], retimed[-count:, 1:]

    def at(self, seconds: list[int]) -> dict[int, Spread]:
        """Return the figures of the minute before each of these seconds, which are in order."""
        if not seconds:
            return {}
        first, end = self._beats[:, 0].searchsorted((seconds[0] - MINUTE_S, seconds[-1] + 1e-9))
        if end - first <= _FEWEST:
            return {}
        time_s, follows, confidence, variance, change_variance = self._beats[first:end].T
        ends_s, length_s = np.array(seconds)[:, None], time_s[1:] - time_s[:-1]
        trust = np.minimum(confidence[1:], confidence[:-1]) * follows[1:]
        # The masks are [second, interval].
        is_inside = (time_s[:-1] >= ends_s - MINUTE_S) & (time_s[1:] <= ends_s)
        is_likely = is_inside & (trust >= LIKELY)
        is_normal = is_inside & (np.abs(length_s / _medians(length_s, is_likely) - 1) < _NORMAL)
        is_likely &= is_normal
        # RMSSD is of the intervals' changes, and SDNN of their deviations from the mean.
        table = np.zeros((4, 2, len(seconds), len(length_s)))
        values_s, variances, trusts, shares = table
        values_s[0, :, 1:] = length_s[1:] - length_s[:-1]
        values_s[1] = length_s - (is_likely @ length_s / (is_likely.sum(axis=1) + 1e-30))[:, None]
        variances[0], variances[1] = change_variance[1:], variance[1:]
        trusts[0, :, 0], trusts[1] = -1, np.where(is_normal, trust, -1)
        trusts[0, :, 1:] = np.minimum(trusts[1, :, 1:], trusts[1, :, :-1])
        shares[:] = length_s / np.minimum(ends_s, MINUTE_S)
        found_ms = _expected_ms(*table.reshape(4, -1, len(length_s)))
        spreads = zip(found_ms[: len(seconds)], found_ms[len(seconds) :], strict=True)
        return dict(zip(seconds, spreads, strict=True))
