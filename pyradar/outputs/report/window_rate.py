"""The mean heart rate of a window, with its error, from the logged intervals and rates."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.runs.reading import Results

#: A window needs at least this many intervals, or seconds with a rate, for an estimate.
MIN_VALUES = 10
#: A chain of consecutive intervals is a stray, such as a harmonic, unless more than this share of
#: it is usual. A true surge of the rate is kept, since it is joined to the usual beats around it.
_USUAL_SHARE = 0.15
#: An interval is usual if it lies within this factor of the window's median.
_USUAL_RATIO = 1.22
#: A logged rate is the mean of the 9 s before its row. So a second takes its rate from a later row:
#: the first that has one, of the rows this many seconds after it.
_ROWS_AFTER = (5, 3, 7, 1, 8)
#: The mean is pulled towards the rate around the window by this, times the missing share squared.
_SHRINKAGE = 2.7
#: In a gap, the rate is assumed to keep this share of its deviation from the mean at the gap's
#: edges.
_EDGE_SHARE = 0.5
#: It keeps that deviation for about this long.
_MEMORY_S = 20.0
#: The mean's error has three parts, which were fitted on spliced nights. The first is this, times
#: the rate's spread, times the gaps' root sum of squares as a share of the window.
_GAP_ERROR = 1.6
#: The second is this, times the spread, times the share without beats. Where every surge is missed,
#: the gaps do not cancel, and the logged rates in them read low.
_SURGE_ERROR = 0.45
#: The third is this many bpm, times the missing share.
_MISSING_ERROR_BPM = 1.5


class SecondRates(NamedTuple):
    """The heart rate in every second of a span."""

    #: The share of the second in which the rate is known, and the mean rate in that share.
    seen: Floats
    bpm: Floats

    def part(self, start: int, end: int) -> "SecondRates":
        return SecondRates(self.seen[max(start, 0) : end], self.bpm[max(start, 0) : end])


class MeanRate(NamedTuple):
    bpm: float = math.nan
    #: The error of the mean, as about one standard deviation.
    error_bpm: float = math.inf
    #: The share of the window in which the rate is known.
    seen: float = 0.0


def without_strays(ibi_ms: Floats) -> Floats:
    """Return a window's intervals, with NaN in place of any chain that is far from all others."""
    ibi_ms = np.where(known := ibi_ms > 0, ibi_ms, np.nan)
    if known.sum() < MIN_VALUES:
        return ibi_ms
    ordered = np.sort(ibi_ms[known])
    # The median over time, not over beats, which would favour a fast stray.
    median_ms = ordered[np.cumsum(ordered).searchsorted(ordered.sum() / 2)]
    is_usual = (ibi_ms < median_ms * _USUAL_RATIO) & (ibi_ms > median_ms / _USUAL_RATIO)
    chain = np.cumsum(~known)
    is_kept = np.bincount(chain, is_usual) > _USUAL_SHARE * np.bincount(chain, known)
    return np.where(is_kept[chain], ibi_ms, np.nan)


def second_rates(results: Results, ibi_ms: Floats, edges_s: Floats) -> SecondRates:
    """Return the rate between each two edges, which are a second apart.

    It comes from these intervals of the beats. The logged rates fill in where no beat was logged.
    """
    time_s, is_known = results.beats["time_s"], np.isfinite(ibi_ms)
    seen = beats = np.zeros(len(edges_s) - 1)
    if len(time_s):
        lengths_s = np.diff(time_s, prepend=time_s[0]) * is_known
        seen, beats = (
            np.diff(np.interp(edges_s, time_s, np.cumsum(each))) for each in (lengths_s, is_known)
        )
    row_s = np.append(results.vitals["time_s"], math.inf)
    row_bpm, logged_bpm = np.append(results.vitals["hr_bpm"], np.nan), np.full(len(seen), np.nan)
    for after_s in _ROWS_AFTER:
        rows = row_s.searchsorted(wanted_s := edges_s[:-1] + after_s)
        is_new = np.isnan(logged_bpm) & (row_s[rows] < wanted_s + 1)
        logged_bpm[is_new] = row_bpm[rows[is_new]]
    # A stray's time stays unknown, since its logged rate is as wrong as its intervals.
    unlogged = (np.diff(edges_s) - results.covered_s(edges_s)).clip(0) * np.isfinite(logged_bpm)
    total = 60 * beats + unlogged * np.nan_to_num(logged_bpm)
    return SecondRates(seen + unlogged, total / np.maximum(seen + unlogged, 1e-9))


def mean_rate(own: SecondRates, around: SecondRates, length_s: float, covered_s: float) -> MeanRate:
    """Return the mean of a window, of which `covered_s` lies within logged intervals.

    `own` holds the window's rates. `around` holds those too, and up to a window on each side.
    """
    if len(known := np.flatnonzero(own.seen > 0.5)) < MIN_VALUES:
        return MeanRate()
    seen_s = float(own.seen.sum())
    bpm, missing = float(own.seen @ own.bpm) / seen_s, max(1 - seen_s / length_s, 0)
    spread_bpm = math.sqrt(np.average((around.bpm - bpm) ** 2, weights=around.seen))
    gaps_s = np.diff(known, prepend=-1, append=len(own.seen)) - 1
    error_bpm = math.hypot(
        _GAP_ERROR * spread_bpm * math.sqrt(gaps_s @ gaps_s) / length_s,
        _SURGE_ERROR * spread_bpm * (1 - covered_s / length_s),
        _MISSING_ERROR_BPM * missing,
    )
    # Both of these say how far the unseen rate may lie from the seen one: by the rates at the gaps'
    # edges, and by those beside the window.
    edges_bpm = np.convolve(np.pad(own.bpm[known], 1, "edge"), (0.5, 0.5), "valid") - bpm
    in_gaps_bpm = float(edges_bpm @ np.tanh(gaps_s / _MEMORY_S)) * _MEMORY_S / length_s
    beside_s = max(2 * length_s, float(around.seen.sum()) - seen_s)
    beside_bpm = float(around.seen @ (around.bpm - bpm)) / beside_s
    bpm += _EDGE_SHARE * in_gaps_bpm + min(_SHRINKAGE * missing**2, 1) * beside_bpm
    return MeanRate(bpm, error_bpm, 1 - missing)
