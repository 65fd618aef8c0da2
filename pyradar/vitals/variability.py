"""RMSSD and SDNN (Task Force, Circulation, 1996) of the true beats, given the timed ones.

Timing noise would raise both figures, and a prior that fills in for it lowers them. Their squares
are therefore expectations: that of the expected times, plus what is still uncertain about them.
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
MOST_INTERVALS = 512
#: An interval this far from the median, as a share of it, is no normal one: it is left out.
_NORMAL = 0.3
#: Fewer changes than this say too little.
_FEWEST = 15
#: The normal intervals must cover this share of the minute. What is missing is often the liveliest.
_COVERED = 0.7
#: A figure is given if at most this share of its square is uncertainty ...
_UNCERTAIN = 0.5
#: ... or if the uncertainty is less than this anyway.
_NEGLIGIBLE_S = 0.006
#: A value counts by its precision to this power, so that the well-timed beats speak for the rest.
_PREFERENCE = 4
#: One this many times the usual size is a misplaced beat, unless its variance is under this share.
_ODD, _SURE = 2.5, 0.2
#: If leaving those out lowers a figure by more than this factor, it is not known.
_AGREE = 1.2


class Spread(NamedTuple):
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None


def _normal(lengths: Floats) -> NDArray[np.bool_]:
    return np.abs(lengths / middle(lengths[np.isfinite(lengths)]) - 1) < _NORMAL


def minute_rmssds_ms(time_s: Floats, ibi_ms: Floats, ends_s: Floats) -> Floats:
    """The plain RMSSD of the minute before each end. NaN is unknown, here and in `ibi_ms`."""
    rmssds_ms = np.full(len(ends_s), np.nan)
    for k, (first, end) in enumerate(time_s.searchsorted(ends_s[:, None] - (MINUTE_S, 0))):
        if np.isfinite(minute_ms := ibi_ms[first + 1 : end]).sum() > _FEWEST:
            normal = _normal(minute_ms)
            if len(changes_ms := np.diff(minute_ms)[normal[1:] & normal[:-1]]) >= _FEWEST:
                rmssds_ms[k] = math.sqrt(np.mean(changes_ms**2))
    return rmssds_ms


def _expected_ms(deviations_s: Floats, variances: Floats) -> float | None:
    squares = deviations_s**2
    # A Gaussian's median square is 0.455 of its variance.
    usual = middle(squares) / 0.455 + middle(variances) + 1e-12
    is_misplaced = (squares > _ODD**2 * usual) & (variances > _SURE * usual)
    weight = (usual / (usual + variances)) ** _PREFERENCE
    whole = np.average(squares + variances, weights=weight)
    seen, uncertain = np.average((squares, variances), axis=1, weights=weight * ~is_misplaced)
    if uncertain > max(_UNCERTAIN * (seen + uncertain), _NEGLIGIBLE_S**2):
        return None
    return None if whole > _AGREE**2 * (seen + uncertain) else 1000 * math.sqrt(seen + uncertain)


def spread_of(intervals: Floats, least_covered_s: float) -> Spread:
    """Of rows of an interval's start, its end, its variance and that of its change."""
    start_s, end_s, variance, change_variance = intervals.T
    normal = _normal(length_s := end_s - start_s)
    paired = normal[1:] & normal[:-1] & (start_s[1:] == end_s[:-1])
    changes_s = np.diff(length_s)[paired]
    if len(changes_s) < _FEWEST or length_s[1:][paired].sum() < least_covered_s:
        return Spread()
    length_s = length_s[normal]
    return Spread(
        _expected_ms(changes_s, change_variance[1:][paired]),
        _expected_ms(length_s - length_s.mean(), variance[normal]),
    )


class Variability:
    def __init__(self) -> None:
        #: As `spread_of` takes them. The last minute's are the rows from `_first` to `_past`, and
        #: those up to `_end` are still to come.
        self._intervals = np.zeros((2 * MOST_INTERVALS, 4))
        self._first = self._past = self._end = 0
        self._kernel = None
        if native.available():
            rows = native.doubles(self._intervals, self._intervals.size)
            self._kernel = native.workspace(MOST_INTERVALS), rows, native.ffi.new("double[2]")

    def add(self, previous: TimedBeat, beat: TimedBeat) -> None:
        if beat.follows and min(previous.confidence, beat.confidence) >= LIKELY:
            if self._end == len(self._intervals):
                self._intervals[:MOST_INTERVALS] = self._intervals[MOST_INTERVALS:]
                self._first, self._past, self._end = (
                    max(row - MOST_INTERVALS, 0) for row in (self._first, self._past, self._end)
                )
            row = previous.time_s, beat.time_s, beat.interval_variance, beat.change_variance
            self._intervals[self._end], self._end = row, self._end + 1

    def at(self, time_s: float) -> Spread:
        """Of the minute before. Ask for times in order."""
        cell = self._intervals.item
        while self._past < self._end and cell(self._past, 1) <= time_s:
            self._past += 1
        while self._first < self._past and cell(self._first, 0) < time_s - MINUTE_S:
            self._first += 1
        count, least_s = self._past - self._first, _COVERED * min(time_s, MINUTE_S)
        if not _FEWEST < count <= MOST_INTERVALS:
            return Spread()
        if not self._kernel:
            return spread_of(self._intervals[self._first : self._past], least_s)
        workspace, rows, found = self._kernel
        native.lib.pr_spread(workspace, rows + 4 * self._first, count, least_s, found)
        rmssd_ms, sdnn_ms = found
        return Spread(
            None if math.isnan(rmssd_ms) else rmssd_ms, None if math.isnan(sdnn_ms) else sdnn_ms
        )
