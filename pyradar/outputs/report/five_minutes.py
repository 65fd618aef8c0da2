"""A run in windows of five minutes, the standard for variability (Task Force, Circulation, 1996).

The heart's figures come from the logged beats, so those that were filled in later count.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.outputs.smoothing import smoothing_factor, unconfirmed
from pyradar.runs.paths import DAY_S
from pyradar.runs.reading import STATES, Logs, Results, zero_utc_at

WINDOW_S = 300.0
#: Only a window this long counts as one of five minutes.
FULL_S = 0.95 * WINDOW_S
_FEWEST = 10
#: A chain of intervals is a stray, such as a harmonic's, unless this share of it lies within this
#: factor of the window's median. A true surge of the rate is joined to the beats around it.
_USUAL_SHARE, _USUAL = 0.15, 1.22
#: In a gap, the rate forgets its value at the edge in about so long.
_MEMORY_S = 10.0
#: Gaps hide the surges, so the mean may be off by their share times the spread of the rate, in and
#: around the window. It is given if that is under this: more gives more rates, and wrong ones.
_DOUBT_BPM, _LEAST_COVERED = 4.0, 0.13
#: A normal interval is within this share of the median of so many around it.
_NORMAL, _NEIGHBOURS = 0.3, 11
#: For variability, pairs of normal intervals must cover the first share of a window, and no more
#: than the second of them may be mostly the rhythm prior's.
_PAIRED, _UNCONFIRMED = 0.6, 0.3
#: The share of a window in which breathing must be known.
_BREATHING = 0.3
#: A pause in breathing counts from this many seconds, as in the scoring of sleep. It goes on
#: through a single second in which breathing is not known.
_PAUSE_S = 10


class Window(NamedTuple):
    """NaN is not known. Each time in seconds says how much of the window a figure rests on."""

    start_s: float
    length_s: float
    utc: float = math.nan
    beats: int = 0
    covered_s: float = 0.0
    #: With a heartbeat or breathing; and in which the radar saw anything but an empty room.
    alive_s: float = 0.0
    not_empty_s: float = 0.0
    hr_bpm: float = math.nan
    rmssd_ms: float = math.nan
    sdnn_ms: float = math.nan
    normal_s: float = 0.0
    breaths_per_min: float = math.nan
    breathing_s: float = 0.0
    no_breathing_s: float = 0.0
    #: In which a breathing rate was known, however seldom. It is NaN where vitals.csv is lost.
    any_breathing_s: float = math.nan

    @property
    def end_s(self) -> float:
        return self.start_s + self.length_s


def states(results: Results) -> Floats:
    """Of each row of vitals, with `tracking` for just the seconds within logged intervals."""
    seconds, state = results.vitals["time_s"], results.vitals["state"]
    has_interval = np.append(np.isfinite(results.beats["ibi_ms"]), False)
    is_covered = has_interval[results.beats["time_s"].searchsorted(seconds + 0.5)]
    tracking, searching = STATES.index("tracking"), STATES.index("searching")
    return np.where(is_covered, tracking, np.where(state == tracking, searching, state))


def pauses(results: Results) -> NDArray[np.bool_]:
    """Return which rows of vitals lie in a pause in breathing that is long enough to count."""
    is_still = results.vitals["breaths_per_min"] == 0
    still_s = results.vitals["time_s"][is_still]
    pause = np.cumsum(np.diff(still_s, prepend=-math.inf) > 2)
    is_still[is_still] = np.bincount(pause)[pause] >= _PAUSE_S
    return np.asarray(is_still)


def _without_strays(ibi_ms: Floats) -> Floats:
    known = np.isfinite(ibi_ms)
    ordered = np.sort(ibi_ms[known])
    # The median over time, not over beats, which would favour a fast stray.
    median_ms = ordered[np.cumsum(ordered).searchsorted(ordered.sum() / 2)]
    is_usual = (ibi_ms < median_ms * _USUAL) & (ibi_ms > median_ms / _USUAL)
    chain = np.cumsum(~known)
    is_kept = np.bincount(chain, is_usual) > _USUAL_SHARE * np.bincount(chain, known)
    return np.where(is_kept[chain], ibi_ms, np.nan)


def _spread_bpm(ibi_ms: Floats, about_bpm: float) -> float:
    ibi_ms = ibi_ms[ibi_ms > 0]
    return math.sqrt(np.average((60_000 / ibi_ms - about_bpm) ** 2, weights=ibi_ms))


def _mean_bpm(end_s: Floats, ibi_ms: Floats, around_ms: Floats, window: Window) -> float:
    """The mean over the whole window. In a gap the rate relaxes from its edges to the mean."""
    gaps_s = (
        np.append(end_s - ibi_ms / 1000, window.end_s) - np.append(window.start_s, end_s)
    ).clip(0)
    bpm, mean_bpm = 60_000 / ibi_ms, 60_000 / float(ibi_ms.mean())
    missing = gaps_s.sum() / window.length_s
    spread_bpm = max(_spread_bpm(ibi_ms, mean_bpm), _spread_bpm(around_ms, mean_bpm))
    if missing * spread_bpm > _DOUBT_BPM or missing > 1 - _LEAST_COVERED:
        return math.nan
    edges_bpm = (np.append(bpm[0], bpm) + np.append(bpm, bpm[-1])) / 2
    remembered_s = 2 * _MEMORY_S * np.tanh(gaps_s / (2 * _MEMORY_S))
    return float(mean_bpm + remembered_s @ (edges_bpm - mean_bpm) / window.length_s)


def _normal(ibi_ms: Floats) -> NDArray[np.bool_]:
    known = np.isfinite(ibi_ms)
    padded = np.pad(ibi_ms[known], _NEIGHBOURS // 2, "reflect")
    around_ms = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
    known[known] = np.abs(ibi_ms[known] / around_ms - 1) < _NORMAL
    return known


def _with_heart(
    window: Window, results: Results, doubted: NDArray[np.bool_], around_ms: Floats
) -> Window:
    time_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]
    if (ibi_ms > 0).sum() < _FEWEST:
        return window
    ibi_ms = _without_strays(np.where(ibi_ms > 0, ibi_ms, np.nan))
    if (known := np.isfinite(ibi_ms)).sum() < _FEWEST:
        return window
    window = window._replace(hr_bpm=_mean_bpm(time_s[known], ibi_ms[known], around_ms, window))
    normal = _normal(ibi_ms)
    paired = normal[1:] & normal[:-1]
    if (
        window.length_s < FULL_S
        or ibi_ms[1:][paired].sum() < _PAIRED * 1000 * window.length_s
        or doubted[normal].mean() > _UNCONFIRMED
    ):
        return window
    rmssd_ms = math.sqrt(np.mean(np.diff(ibi_ms)[paired] ** 2))
    return window._replace(
        rmssd_ms=rmssd_ms * max(smoothing_factor(results), 1),
        sdnn_ms=float(ibi_ms[normal].std(ddof=1)),
        normal_s=float(ibi_ms[normal].sum()) / 1000,
    )


def _with_seconds(window: Window, state: Floats, breaths_per_min: Floats) -> Window:
    is_breathing = breaths_per_min > 0
    is_empty = np.isin(state, (STATES.index("absent"), STATES.index("no_data")))
    alive_s = float((is_breathing | (state == STATES.index("tracking"))).sum())
    window = window._replace(
        alive_s=max(alive_s, window.covered_s),
        not_empty_s=min(max(float((~is_empty).sum()), window.covered_s), window.length_s),
        any_breathing_s=float(is_breathing.mean()) * window.length_s if len(state) else math.nan,
    )
    if is_breathing.sum() < _BREATHING * window.length_s:
        return window
    return window._replace(
        breaths_per_min=float(np.median(breaths_per_min[is_breathing])),
        breathing_s=min(float(is_breathing.sum()), window.length_s),
    )


def _windows(results: Results, edges_s: Floats, zero_utc: float) -> Iterator[Window]:
    state, doubted, covered_s = states(results), unconfirmed(results), results.covered_s(edges_s)
    is_paused = pauses(results)
    # A beat at the very end belongs to the last window.
    limits_s = np.append(edges_s[:-1], math.inf)
    beats_at, rows_at = (rows["time_s"].searchsorted(limits_s) for rows in results.logs)
    for k, start_s in enumerate(edges_s[:-1].tolist()):
        beats, rows = slice(*beats_at[k : k + 2]), slice(*rows_at[k : k + 2])
        length_s, count = float(edges_s[k + 1]) - start_s, int(beats.stop - beats.start)
        window = Window(start_s, length_s, zero_utc + start_s, count, float(covered_s[k]))
        if count or rows.stop > rows.start:
            around = results.beats["time_s"].searchsorted(
                (start_s - WINDOW_S, start_s + 2 * WINDOW_S)
            )
            around_ms = results.beats["ibi_ms"][slice(*around)]
            window = _with_heart(window, results.rows(beats, rows), doubted[beats], around_ms)
            window = _with_seconds(window, state[rows], results.vitals["breaths_per_min"][rows])
        yield window._replace(no_breathing_s=float(is_paused[rows].sum()))


def five_minutes(run: Results | Logs, start_s: float, end_s: float) -> list[Window]:
    """From `start_s` on; the last may be shorter. The run is read a day at a time."""
    windows: list[Window] = []
    for from_s in np.arange(start_s, end_s, DAY_S).tolist():
        to_s = min(from_s + DAY_S, end_s)
        zero_utc = zero_utc_at(run, from_s)
        results = run.part(max(from_s - WINDOW_S, start_s), to_s)
        edges_s = np.append(np.arange(from_s, to_s - 1e-6, WINDOW_S), to_s)
        windows += _windows(results, edges_s, math.nan if zero_utc is None else zero_utc)
    return windows
