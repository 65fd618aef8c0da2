"""Places runs one after another, as far apart as the wall clock says.

A run's times are only shifted and never scaled, so intervals stay as they were logged.
"""

import bisect
import math
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from pyradar.history.run import Run
from pyradar.runs.events import is_running

#: An overlap shorter than this is put down to small errors of the clock, and both runs stay whole.
_SLACK_S = 5.0
#: Undated runs are joined to the dated runs on both sides if they leave no more than this much of
#: the gap between them unfilled.
_MAX_UNFILLED_S = 3 * 3600
#: A clock that is not set stands still while the Pi is off, so one night seems to follow the last
#: at once. Undated runs are therefore joined only up to this total length.
_ONE_NIGHT_S = 10 * 3600


class _Place(NamedTuple):
    start_utc: float
    end_utc: float
    run: Run


def _by_clock(run: Run) -> _Place:
    return _Place(run.utc(run.first_s) or 0.0, run.utc(run.last_s) or 0.0, run)


def _without_overlaps(runs: list[Run]) -> tuple[list[_Place], list[Run]]:
    """Return the runs' places without overlaps, and the runs of which nothing is left.

    Where two runs overlap, the one that began first keeps the time.
    """
    places: list[_Place] = []
    left_out = []
    for place in sorted(map(_by_clock, runs), key=lambda one: (one.start_utc, -one.end_utc)):
        overlap_s, run = places[-1].end_utc - place.start_utc if places else 0.0, place.run
        if overlap_s > min(_SLACK_S, run.length_s / 2):
            run = replace(run, first_s=math.floor(run.first_s + overlap_s + 0.5))
        if run.length_s >= 1 or run is place.run:
            places.append(_by_clock(run))
        else:
            left_out.append(run)
    return places, left_out


def _insert(run: Run, wanted_utc: float, places: list[_Place]) -> None:
    """Put a run into the first gap from `wanted_utc` on that has room for it.

    A clock that is not set is behind, since a Pi starts from the last time that it knew.
    """
    first = bisect.bisect(places, wanted_utc, key=lambda place: place.end_utc)
    for place in places[first:]:
        if wanted_utc + run.length_s <= place.start_utc + 1e-3:
            break
        wanted_utc = max(wanted_utc, place.end_utc)
    place = _Place(wanted_utc, wanted_utc + run.length_s, run)
    bisect.insort(places, place, key=lambda place: place.start_utc)


def _apart(places: list[_Place]) -> set[int]:
    """Return the indices of the runs whose distance from the run before is unknown."""
    found = set()
    for is_dated, group in groupby(range(len(places)), lambda k: places[k].run.is_dated):
        if is_dated:
            continue
        indices = list(group)
        before, after = indices[0] - 1, indices[-1] + 1
        if before >= 0 and after < len(places):
            gap_s = places[after].start_utc - places[before].end_utc
            if gap_s - sum(places[k].run.length_s for k in indices) <= _MAX_UNFILLED_S:
                continue
        found.add(after)
        began_utc = -math.inf
        for k in indices:
            if places[k].end_utc - began_utc > _ONE_NIGHT_S:
                found.add(k)
                has_clock = places[k].run.logs.zero_utc_at(0) is not None
                began_utc = places[k].start_utc if has_clock else -math.inf
    return found


def placed(runs: list[Run]) -> tuple[list[Run], list[Run]]:
    """Return the runs in order with their shifts, and those that lie wholly within others.

    The first run is not shifted. The demo's clock runs faster than real time, so simulated runs
    that overlap are moved apart, whereas real ones are trimmed.
    """
    fixed = [run for run in runs if run.is_dated and not run.is_simulated]
    places, left_out = _without_overlaps(fixed)
    others = [run for run in runs if not run.is_dated or run.is_simulated]
    # Runs without any date come before all others, unless one is being logged now.
    dates = [utc for run in runs if (utc := run.utc(run.first_s))]
    undated_utc = min(dates, default=0.0) - sum(run.length_s for run in others)
    wanted = [(is_running(run.folder), run.utc(run.first_s) or undated_utc, run) for run in others]
    for is_latest, utc, run in sorted(wanted, key=lambda one: one[:2]):
        _insert(run, max(utc, places[-1].end_utc) if is_latest and places else utc, places)
    apart, ordered = _apart(places), [place.run for place in places[:1]]
    for k in range(1, len(places)):
        run, gap_s = places[k].run, max(places[k].start_utc - places[k - 1].end_utc, 0)
        shift_s = math.ceil(1000 * (ordered[-1].span_s[1] + gap_s - run.first_s) - 0.01) / 1000
        ordered.append(replace(run, shift_s=shift_s, is_gap_unknown=k in apart))
    return ordered, left_out
