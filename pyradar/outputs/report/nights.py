"""Finds the nights among windows. A night is a long stay before the radar, at any time of day."""

import math
from collections.abc import Callable
from datetime import datetime
from itertools import groupby
from typing import NamedTuple, Self

from pyradar.outputs.report.five_minutes import WINDOW_S, Window
from pyradar.runs.paths import DAY_S

#: Somebody is in a window if a heartbeat or breathing shows in this share of it.
_MIN_ALIVE_SHARE = 0.25
#: Two stays are always joined if the break between them is no longer than this.
ANY_BREAK_H = 0.5
#: They are also joined across a break up to this long, if it is at most twice the shorter stay.
_LONGEST_BREAK_H = 3.0
#: A shorter stay is no night.
SHORTEST_H = 1.5
#: A longer stay is split into several nights.
_LONGEST_H = 20.0
#: A stay is a nap, and no night, if one over twice as long lies within this many hours.
_NAP_WITHIN_H = 10.0
#: By these rules, only the windows within this distance decide whether a night begins at some time.
CONTEXT_S = 2 * DAY_S
#: Beats are checked for a lack of breathing only if they cover more than this.
_BEATING_S = 120.0
#: They lack breathing if a breathing rate is known for less than this share of their time.
_MIN_BREATHING_SHARE = 0.02


def _hours(seconds: float) -> float:
    """Return the hours, rounded up to whole windows since a run's last window is short."""
    return math.ceil(seconds / WINDOW_S - 1e-6) * WINDOW_S / 3600


class Stay(NamedTuple):
    """A stretch of windows in which somebody was in front of the radar."""

    #: The indices of its windows.
    places: range
    start_s: float
    end_s: float

    @classmethod
    def of(cls, windows: list[Window], first: int, last: int) -> Self:
        return cls(range(first, last + 1), windows[first].start_s, windows[last].end_s)

    @property
    def hours(self) -> float:
        return _hours(self.end_s - self.start_s)

    def hours_from(self, other: "Stay") -> float:
        """Return the hours between the two stays, which are negative if they overlap."""
        return round(max(self.start_s - other.end_s, other.start_s - self.end_s), 2) / 3600

    def among(self, windows: list[Window]) -> list[Window]:
        return windows[self.places.start : self.places.stop]


def _is_break(before: Stay, after: Stay) -> bool:
    """Return whether the gap between two stays is only a break, so that they are one stay."""
    allowed_h = min(2 * min(before.hours, after.hours), _LONGEST_BREAK_H)
    return after.hours_from(before) <= max(allowed_h, ANY_BREAK_H)


def _stays(windows: list[Window], is_there: Callable[[Window], bool]) -> list[Stay]:
    found: list[Stay] = []
    for is_stay, group in groupby(range(len(windows)), lambda k: is_there(windows[k])):
        if is_stay:
            places = list(group)
            stay = Stay.of(windows, places[0], places[-1])
            while found and _is_break(found[-1], stay):
                stay = Stay.of(windows, found.pop().places[0], places[-1])
            found.append(stay)
    return found


def stays(windows: list[Window]) -> list[Stay]:
    """Return when somebody was there, short breaks included."""
    alive = _stays(windows, lambda one: one.alive_s >= _MIN_ALIVE_SHARE * one.length_s)
    # A sleeper too faint to follow still keeps the room from looking empty. So does a fan, all day.
    faint = [
        stay
        for stay in _stays(windows, lambda one: one.not_empty_s >= 0.9 * one.length_s)
        if SHORTEST_H <= stay.hours <= _LONGEST_H
        and sum(one.hours for one in alive if one.hours_from(stay) < 0) < SHORTEST_H
    ]
    apart = [one for one in alive if all(one.hours_from(stay) >= 0 for stay in faint)]
    return sorted(apart + faint, key=lambda stay: stay.start_s)


def lacks_breathing(windows: list[Window]) -> bool:
    """Return whether there are beats with next to no breathing, as from a machine alone."""
    beating = [one for one in windows if one.covered_s]
    covered_s = sum(one.covered_s for one in beating)
    breathing_s = sum(one.any_breathing_s for one in beating)
    return covered_s > _BEATING_S and breathing_s < _MIN_BREATHING_SHARE * covered_s


def _day(window: Window) -> int:
    """Return the window's day number, which changes at noon, or every 24 h without a clock."""
    if math.isnan(window.utc):
        return int(window.start_s // DAY_S)
    moment = datetime.fromtimestamp(window.utc)
    return moment.toordinal() - (moment.hour < 12)


def nights(windows: list[Window]) -> list[list[Window]]:
    """Return the windows of each night. The given windows must follow each other without a gap."""
    parts: list[Stay] = []
    for stay in stays(windows):
        if stay.hours <= _LONGEST_H:
            parts.append(stay)
        else:
            days = (list(day) for _, day in groupby(stay.places, lambda k: _day(windows[k])))
            parts += [Stay.of(windows, day[0], day[-1]) for day in days]
    parts = [
        one for one in parts if one.hours >= SHORTEST_H and not lacks_breathing(one.among(windows))
    ]
    return [
        part.among(windows)
        for part in parts
        if not any(
            other.hours > 2 * part.hours and 0 < part.hours_from(other) < _NAP_WITHIN_H
            for other in parts
        )
    ]
