"""RMSSD and SDNN (Task Force, Circulation, 1996) of the true beats, given the timed ones.

Timing noise would raise both figures, and a prior that fills in for it lowers them. Their squares
are therefore expectations: that of the expected times, plus what is still uncertain about them.
Each figure has an error of its own, and is withheld if that is large.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar import native
from pyradar.beats.confidence import LIKELY
from pyradar.beats.timing import TimedBeat
from pyradar.buffers import Floats
from pyradar.filters import middle

MINUTE_S = 60.0
#: Room for two minutes at more than 200 bpm.
MOST_BEATS = 512
#: An interval this far from the median, as a share of it, is no normal one: it is left out.
_NORMAL = 0.3
#: Fewer values than this say too little.
_FEWEST = 15
#: Well-timed and confident beats speak for the rest. They are the calmer ones, by this factor in
#: the square of a figure.
_CALMER = 1.05
#: A value that is this many times the usual size, and is poorly timed, counts for half. It may be
#: a misplaced beat's.
_ODD = 2.4
#: A figure's error, as a share of it, has five parts. They were fitted to the errors of development
#: records. The first is this share of the part of its square that is only expected.
_EXPECTED_ERROR = 0.27
#: The second is this share of what the odd values have lost, on a log scale, and the third is this
#: share of what the doubtful beats would add.
_ODD_ERROR, _DOUBTFUL_ERROR = 0.7, 0.185
#: The fourth is the values' mean variance over this, since poor timing can go far astray.
_ASTRAY_S2 = 0.009
#: The fifth is this much for a minute that is missing altogether.
_MISSING_ERROR_S = 0.0037
#: A figure is given if its error is under this share of it, or under this much. Higher limits give
#: more figures, and more that are a fifth off.
_MOST_ERROR, _NEGLIGIBLE_S = 0.152, 0.0037
#: Nor is it given if over this share of its square is only expected, which makes a steady heart's
#: figure too high, unless that part is under this size.
_MOST_EXPECTED, _SLIGHT_S = 0.6, 0.006


class Spread(NamedTuple):
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None


def _normal(lengths: Floats, is_known: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.abs(lengths / middle(lengths[is_known]) - 1) < _NORMAL


def minute_rmssds_ms(time_s: Floats, ibi_ms: Floats, ends_s: Floats) -> Floats:
    """The plain RMSSD of the minute before each end. NaN is unknown, here and in `ibi_ms`."""
    rmssds_ms = np.full(len(ends_s), np.nan)
    for k, (first, end) in enumerate(time_s.searchsorted(ends_s[:, None] - (MINUTE_S, 0))):
        if np.isfinite(minute_ms := ibi_ms[first + 1 : end]).sum() > _FEWEST:
            normal = _normal(minute_ms, np.isfinite(minute_ms))
            if len(changes_ms := np.diff(minute_ms)[normal[1:] & normal[:-1]]) >= _FEWEST:
                rmssds_ms[k] = math.sqrt(np.mean(changes_ms**2))
    return rmssds_ms


def _expected_ms(values_s: Floats, variances: Floats, trust: Floats, share: Floats) -> float | None:
    """Return the true values' root mean square, if its error is small.

    Each value has the confidence of its beats as `trust`, and stands for a `share` of the minute.
    """
    if (is_likely := trust >= LIKELY).sum() < _FEWEST:
        return None
    doubtful, squares = values_s[~is_likely] ** 2, values_s[is_likely] ** 2
    variances, weight = variances[is_likely], trust[is_likely] ** 4
    missing = max(1 - weight @ share[is_likely], 0)
    # A Gaussian's median square is 0.455 of its variance.
    usual = middle(squares) / 0.455 + middle(variances) + 1e-12
    weight *= (usual / (usual + variances)) ** 2
    oddness = (squares - usual).clip(0) * variances**2 / (_ODD**2 * usual**3)
    parts = np.array((variances, squares / (1 + oddness), squares)) @ weight / weight.sum()
    uncertain, placed, whole = parts.tolist()
    square = _CALMER * (placed + uncertain) + 1e-12
    hidden = (doubtful - square).clip(0).sum() / (len(squares) * square)
    error = math.hypot(
        _EXPECTED_ERROR * uncertain / square,
        _ODD_ERROR * math.log1p(_CALMER * (whole - placed) / square),
        _DOUBTFUL_ERROR * math.log1p(hidden),
        variances.mean() / _ASTRAY_S2,
        _MISSING_ERROR_S * math.sqrt(missing / square),
    )
    if uncertain > max(_MOST_EXPECTED * square, _SLIGHT_S**2):
        return None
    size_s = math.sqrt(square)
    return 1000 * size_s if error < max(_MOST_ERROR, _NEGLIGIBLE_S / size_s) else None


def spread_of(beats: Floats, span_s: float) -> Spread:
    """Return the figures of the beats of so many seconds. Each row has a TimedBeat's fields."""
    time_s, follows, confidence, variance, change_variance = beats.T
    length_s = np.diff(time_s)
    trust = np.minimum(confidence[1:], confidence[:-1]) * follows[1:]
    if (trust >= LIKELY).sum() < _FEWEST:
        return Spread()
    normal = _normal(length_s, trust >= LIKELY)
    share, mean_s = length_s / span_s, length_s[normal & (trust >= LIKELY)].mean()
    changes = np.diff(length_s), change_variance[2:], np.minimum(trust[1:], trust[:-1]), share[1:]
    deviations = length_s - mean_s, variance[1:], trust, share
    return Spread(
        _expected_ms(*np.array(changes)[:, normal[1:] & normal[:-1]]),
        _expected_ms(*np.array(deviations)[:, normal]),
    )


class Variability:
    def __init__(self) -> None:
        #: The last minute's beats are the rows from `_first` to `_past`, and those up to `_end`
        #: are still to come.
        self._beats = np.zeros((2 * MOST_BEATS, len(TimedBeat._fields)))
        self._first = self._past = self._end = 0
        self._kernel = None
        if native.available():
            rows = native.doubles(self._beats, self._beats.size)
            self._kernel = native.workspace(MOST_BEATS), rows, native.ffi.new("double[2]")

    def add(self, beat: TimedBeat) -> None:
        """Take every best guess, in order."""
        if self._end == len(self._beats):
            self._beats[:MOST_BEATS] = self._beats[MOST_BEATS:]
            self._first, self._past, self._end = (
                max(row - MOST_BEATS, 0) for row in (self._first, self._past, self._end)
            )
        self._beats[self._end], self._end = beat, self._end + 1

    def revise(self, retimed: Floats) -> None:
        """Take a better time and better variances for each of the last few beats."""
        if count := min(len(retimed), self._end):
            own = self._beats[self._end - count : self._end]
            own[:, 0], own[:, 3:] = retimed[-count:, 0], retimed[-count:, 1:]

    def at(self, time_s: float) -> Spread:
        """Return the figures of the minute before. Ask for times in order."""
        cell = self._beats.item
        while self._past < self._end and cell(self._past, 0) <= time_s:
            self._past += 1
        while self._first < self._past and cell(self._first, 0) < time_s - MINUTE_S:
            self._first += 1
        count, span_s = self._past - self._first, min(time_s, MINUTE_S)
        if not _FEWEST < count <= MOST_BEATS:
            return Spread()
        if not self._kernel:
            return spread_of(self._beats[self._first : self._past], span_s)
        workspace, rows, found = self._kernel
        first = rows + self._beats.shape[1] * self._first
        native.lib.pr_spread(workspace, first, count, span_s, found)
        rmssd_ms, sdnn_ms = found
        return Spread(
            None if math.isnan(rmssd_ms) else rmssd_ms, None if math.isnan(sdnn_ms) else sdnn_ms
        )
