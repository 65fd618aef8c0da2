"""Finds the nights of a long run. They are stays in front of the radar, at any time of day."""

import math
from collections.abc import Callable
from datetime import datetime
from itertools import groupby

from pyradar.outputs.report.five_minutes import WINDOW_S, Window
from pyradar.runs.paths import DAY_S

#: Somebody is in a window if a heartbeat or breathing shows in this share of it.
_ALIVE = 0.25
#: Hours. A break joins two stays if it is under the first, or under the second and twice each stay.
_ANY_BREAK_H, _LONGEST_BREAK_H = 0.5, 3.0
#: A stay shorter than the first is no night, and one longer than the second is several.
_SHORTEST_H, _LONGEST_H = 1.5, 20.0
#: A stay is a nap if one twice as long lies within so many hours.
_NAP_WITHIN_H = 10.0
#: Beats that last this long lack breathing if a rate is known for under this share of their time.
_BEATING_S, _BREATHING = 120.0, 0.02
_AN_HOUR = 3600 / WINDOW_S


def _stays(windows: list[Window], is_there: Callable[[Window], bool]) -> list[range]:
    found: list[range] = []
    for _, group in groupby(enumerate(k for k, w in enumerate(windows) if is_there(w)), _offset):
        places = [k for _, k in group]
        stay = range(places[0], places[-1] + 1)
        while found and _is_break(found[-1], stay):
            stay = range(found.pop().start, stay.stop)
        found.append(stay)
    return found


def _offset(numbered: tuple[int, int]) -> int:
    return numbered[1] - numbered[0]


def _is_break(before: range, after: range) -> bool:
    allowed_h = min(2 * min(len(before), len(after)) / _AN_HOUR, _LONGEST_BREAK_H)
    return (after.start - before.stop) / _AN_HOUR <= max(allowed_h, _ANY_BREAK_H)


def _apart(one: range, other: range) -> int:
    """Negative if they overlap."""
    return max(one.start - other.stop, other.start - one.stop)


def stays(windows: list[Window]) -> list[range]:
    """The places of the windows in which somebody was there, short breaks included."""
    alive = _stays(windows, lambda one: one.alive_s >= _ALIVE * one.length_s)
    # A sleeper too faint to follow still keeps the room from looking empty. So does a fan, all day.
    faint = [
        stay
        for stay in _stays(windows, lambda one: one.not_empty_s >= 0.9 * one.length_s)
        if _SHORTEST_H <= len(stay) / _AN_HOUR <= _LONGEST_H
        and sum(len(one) for one in alive if _apart(one, stay) < 0) < _SHORTEST_H * _AN_HOUR
    ]
    apart = [one for one in alive if all(_apart(one, stay) >= 0 for stay in faint)]
    return sorted(apart + faint, key=lambda stay: stay.start)


def lacks_breathing(windows: list[Window]) -> bool:
    """Return whether there are beats with next to no breathing, as from a machine alone."""
    beating = [one for one in windows if one.covered_s]
    covered_s = sum(one.covered_s for one in beating)
    breathing_s = sum(one.any_breathing_s for one in beating)
    return covered_s > _BEATING_S and breathing_s < _BREATHING * covered_s


def _day(window: Window) -> int:
    """Changes at noon, or every 24 hours where there is no wall clock."""
    if math.isnan(window.utc):
        return int(window.start_s // DAY_S)
    moment = datetime.fromtimestamp(window.utc)
    return moment.toordinal() - (moment.hour < 12)


def nights(windows: list[Window]) -> list[list[Window]]:
    parts: list[range] = []
    for stay in stays(windows):
        if len(stay) <= _LONGEST_H * _AN_HOUR:
            parts.append(stay)
        else:
            days = (list(day) for _, day in groupby(stay, lambda k: _day(windows[k])))
            parts += [range(day[0], day[-1] + 1) for day in days]
    parts = [part for part in parts if len(part) >= _SHORTEST_H * _AN_HOUR]
    parts = [part for part in parts if not lacks_breathing(windows[part.start : part.stop])]
    return [
        windows[part.start : part.stop]
        for part in parts
        if not any(
            len(other) > 2 * len(part) and 0 < _apart(part, other) < _NAP_WITHIN_H * _AN_HOUR
            for other in parts
        )
    ]
