"""A run in windows of five minutes, the standard for variability (Task Force, Circulation, 1996).

The heart's figures come from the logged beats, so those that were filled in later count.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.outputs.report.window_rate import (
    MIN_VALUES,
    MeanRate,
    mean_rate,
    second_rates,
    without_strays,
)
from pyradar.outputs.smoothing import smoothing_factor, unconfirmed
from pyradar.runs.paths import DAY_S
from pyradar.runs.reading import STATES, Results, Rows

WINDOW_S = 300.0
#: Only a window this long counts as one of five minutes.
FULL_S = 0.95 * WINDOW_S
#: A window's rate is given only if its error is under this. A higher limit gives more rates, but
#: some of them are over 3 bpm off.
_MAX_ERROR_BPM = 2.15
#: The rate must also be known for more than this share of the window.
MIN_SEEN_SHARE = 0.3
#: An interval is normal if it differs from the local median by less than this share.
_NORMAL_DEVIATION = 0.3
#: The local median is taken over this many intervals.
_NEIGHBOURS = 11
#: A window's variability is given only if pairs of normal intervals cover this share of it.
_MIN_PAIRED_SHARE = 0.6
#: It is withheld if the rhythm prior may have smoothed more than this share of the normal
#: intervals.
_MAX_UNCONFIRMED_SHARE = 0.3
#: If pairs cover at least this share, the window's variability still counts towards the night's.
_MIN_ROUGH_PAIRED_SHARE = 0.2
#: A window's breathing rate is given only if it is known for this share of the window.
_MIN_BREATHING_SHARE = 0.3
#: A pause in breathing counts from this many seconds, as in the scoring of sleep. It goes on
#: through a single second in which breathing is not known.
_PAUSE_S = 10


class Window(NamedTuple):
    """The figures of one window. NaN means that a figure is not known.

    A duration such as `covered_s` or `normal_s` says how much of the window a figure rests on.
    """

    start_s: float
    length_s: float
    utc: float = math.nan
    beats: int = 0
    covered_s: float = 0.0
    #: The time with a heartbeat or breathing.
    alive_s: float = 0.0
    #: The time in which the radar saw anything but an empty room.
    not_empty_s: float = 0.0
    hr_bpm: float = math.nan
    rmssd_ms: float = math.nan
    sdnn_ms: float = math.nan
    normal_s: float = 0.0
    breaths_per_min: float = math.nan
    breathing_s: float = 0.0
    no_breathing_s: float = 0.0
    #: The time with a known breathing rate, however short. It is NaN where vitals.csv is lost.
    any_breathing_s: float = math.nan
    #: The `rough_` values feed the night's figures, and are kept even if the window's own are
    #: withheld.
    rough_rate: MeanRate = MeanRate()
    rough_rmssd_ms: float = math.nan
    rough_sdnn_ms: float = math.nan
    #: The RMSSD of the logged intervals, without correction for the rhythm prior's smoothing.
    plain_rmssd_ms: float = math.nan
    #: The time for which vitals.csv has an RMSSD.
    confirmed_s: float = 0.0
    #: The time in which the radar saw an empty room. Time without data does not count.
    absent_s: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.length_s


def states(results: Results) -> Floats:
    """Return the state of each row of vitals, with `tracking` only within logged intervals."""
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


def _normal(ibi_ms: Floats) -> NDArray[np.bool_]:
    """Return which intervals are normal, that is, close to the median of their neighbours."""
    known = np.isfinite(ibi_ms)
    padded = np.pad(ibi_ms[known], _NEIGHBOURS // 2, "reflect")
    around_ms = np.median(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS), axis=1)
    known[known] = np.abs(ibi_ms[known] / around_ms - 1) < _NORMAL_DEVIATION
    return known


def _with_rate(window: Window, rate: MeanRate) -> Window:
    is_known = rate.error_bpm < _MAX_ERROR_BPM and rate.seen > MIN_SEEN_SHARE
    return window._replace(hr_bpm=rate.bpm if is_known else math.nan, rough_rate=rate)


def _with_variability(
    window: Window, results: Results, ibi_ms: Floats, doubted: NDArray[np.bool_]
) -> Window:
    """Return the window with its RMSSD and SDNN. `ibi_ms` are its intervals without strays."""
    if window.length_s < FULL_S or np.isfinite(ibi_ms).sum() < MIN_VALUES:
        return window
    normal = _normal(ibi_ms)
    paired = normal[1:] & normal[:-1]
    if (
        paired_share := ibi_ms[1:][paired].sum() / (1000 * window.length_s)
    ) < _MIN_ROUGH_PAIRED_SHARE:
        return window
    plain_ms = math.sqrt(np.mean(np.diff(ibi_ms)[paired] ** 2))
    minutes_s = float(np.isfinite(results.vitals["rmssd_ms"]).sum())
    is_confirmed = doubted[normal].mean() <= _MAX_UNCONFIRMED_SHARE
    window = window._replace(
        plain_rmssd_ms=plain_ms,
        rough_sdnn_ms=float(ibi_ms[normal].std(ddof=1)),
        normal_s=float(ibi_ms[normal].sum()) / 1000,
        confirmed_s=min(minutes_s, window.length_s),
    )
    if minutes_s or is_confirmed:
        window = window._replace(rough_rmssd_ms=plain_ms * max(smoothing_factor(results), 1))
    if is_confirmed and paired_share >= _MIN_PAIRED_SHARE:
        return window._replace(rmssd_ms=window.rough_rmssd_ms, sdnn_ms=window.rough_sdnn_ms)
    return window


def _with_seconds(window: Window, state: Floats, breaths_per_min: Floats) -> Window:
    """Return the window with its times of presence and its breathing rate, from the vitals."""
    is_breathing = breaths_per_min > 0
    is_empty = np.isin(state, (STATES.index("absent"), STATES.index("no_data")))
    alive_s = float((is_breathing | (state == STATES.index("tracking"))).sum())
    window = window._replace(
        alive_s=max(alive_s, window.covered_s),
        not_empty_s=min(max(float((~is_empty).sum()), window.covered_s), window.length_s),
        absent_s=float((state == STATES.index("absent")).sum()),
        any_breathing_s=float(is_breathing.mean()) * window.length_s if len(state) else math.nan,
    )
    if is_breathing.sum() < _MIN_BREATHING_SHARE * window.length_s:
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
    # `results` also holds the window before the first, for the rate around the first.
    parts = np.split(results.beats["ibi_ms"], beats_at[:-1])
    ibi_ms, seconds = np.concatenate(list(map(without_strays, parts))), round(WINDOW_S)
    second_edges_s = np.append(np.arange(edges_s[0] - WINDOW_S, edges_s[-1] - 1e-6), edges_s[-1])
    rates = second_rates(results, ibi_ms, second_edges_s)
    for k, start_s in enumerate(edges_s[:-1].tolist()):
        beats, rows = slice(*beats_at[k : k + 2]), slice(*rows_at[k : k + 2])
        length_s, count = float(edges_s[k + 1]) - start_s, int(beats.stop - beats.start)
        window = Window(start_s, length_s, zero_utc + start_s, count, float(covered_s[k]))
        if count or rows.stop > rows.start:
            own = rates.part(seconds * (k + 1), seconds * (k + 2))
            around = rates.part(seconds * k, seconds * (k + 3))
            window = _with_rate(window, mean_rate(own, around, length_s, window.covered_s))
            window = _with_variability(
                window, results.rows(beats, rows), ibi_ms[beats], doubted[beats]
            )
            window = _with_seconds(window, state[rows], results.vitals["breaths_per_min"][rows])
        yield window._replace(no_breathing_s=float(is_paused[rows].sum()))


def five_minutes(run: Rows, start_s: float, end_s: float) -> list[Window]:
    """Return the span's windows, reading the run a day at a time. The last may be shorter."""
    windows: list[Window] = []
    for from_s in np.arange(start_s, end_s, DAY_S).tolist():
        to_s = min(from_s + DAY_S, end_s)
        zero_utc = run.zero_utc_at(from_s)
        results = run.part(max(from_s - WINDOW_S, start_s), to_s)
        edges_s = np.append(np.arange(from_s, to_s - 1e-6, WINDOW_S), to_s)
        windows += _windows(results, edges_s, math.nan if zero_utc is None else zero_utc)
    return windows
