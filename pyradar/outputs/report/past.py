"""The windows and the nights of a history, each worked out once and then kept as a summary."""

import bisect
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from firmware_io.errors import printable
from pyradar.history import UNREADABLE, History, unreadable
from pyradar.history.run import Run
from pyradar.outputs.report.five_minutes import WINDOW_S, Window, five_minutes
from pyradar.outputs.report.headline import Headline, headline
from pyradar.outputs.report.nights import CONTEXT_S, SHORTEST_H, nights
from pyradar.outputs.report.summaries import Summaries, name_for
from pyradar.outputs.report.window_rate import MeanRate
from pyradar.runs.events import is_running
from pyradar.runs.paths import DAY_S

#: The windows of this many `_Day`s stay in memory, which is more than a night depends on.
_KEPT_DAYS = 32
#: A span may begin or end in a gap between runs. The gap's windows are aligned with a run within
#: this distance.
_NEAR_S = 4 * 3600
#: Times that differ by less than this are treated as equal.
_ROUNDING_S = 1e-3


class _Day(NamedTuple):
    """What one run has logged in one of its days. Its windows count from its start."""

    run: Run
    own_s: tuple[float, float]
    #: The file name of the summary of its windows.
    name: str
    #: The number of its group of joinable runs. It rises at each run that cannot be joined to the
    #: one before.
    stretch: int

    @property
    def start_s(self) -> float:
        return self.own_s[0] + self.run.shift_s

    @property
    def end_s(self) -> float:
        return self.own_s[1] + self.run.shift_s

    @property
    def utc(self) -> float:
        return self.run.utc(self.own_s[0]) or math.nan

    def is_final(self) -> bool:
        """Return whether this day's logs are complete, so that its summary can be kept."""
        return self.own_s[1] < self.run.last_s or not is_running(self.run.folder)


class _Block(NamedTuple):
    """The nights that begin in about a day, with the indices of all days that bear on them."""

    start_s: float
    end_s: float
    days: range
    name: str


def _days(history: History, span_s: tuple[float, float]) -> Iterator[_Day]:
    stretch = 0
    for run in history.within(*span_s):
        stretch += run.is_gap_unknown
        first_s, last_s = run.own_span(*span_s)
        changes_s = range((int(first_s // DAY_S) + 1) * DAY_S, math.ceil(last_s), DAY_S)
        for own_s in pairwise([float(first_s), *map(float, changes_s), float(last_s)]):
            name = name_for(Window._fields, run.name, own_s, run.logs.versions(*own_s))
            yield _Day(run, own_s, name, stretch)


def _empty(start_s: float, end_s: float, utc: float) -> Iterator[Window]:
    """Return the windows of a time in which nothing was logged."""
    for k in range(math.ceil((end_s - start_s - _ROUNDING_S) / WINDOW_S)):
        at_s = start_s + k * WINDOW_S
        yield Window(at_s, min(WINDOW_S, end_s - at_s), utc + k * WINDOW_S)


class NightIndex:
    """The windows and the nights of a history, or of a span of it.

    Whatever cannot be read is added to the history's warnings.
    """

    def __init__(self, history: History, span_s: tuple[float, float] | None = None) -> None:
        self.history, self.span_s = history, span_s or history.span_s
        self._days = list(_days(history, self.span_s))
        self._starts_s = [day.start_s for day in self._days]
        self._blocks = list(self._blocks_of_days())
        self._day = lru_cache(_KEPT_DAYS)(self._windows_of_day)
        is_long = sum(run.length_s for run in history.runs) >= SHORTEST_H * 3600
        # The demo's page must not clear away the summaries of the real runs beside it.
        self._summaries = Summaries(history.home if is_long and not history.is_simulated else None)
        self._may_keep = self.span_s == history.span_s
        if self._may_keep:
            names = {day.name for day in self._days} | {block.name for block in self._blocks}
            self._summaries.keep_only(names)

    def _blocks_of_days(self) -> Iterator[_Block]:
        days = self._days

        def date(k: int) -> tuple[int, float]:
            return days[k].stretch, (days[k].run.utc(days[k].own_s[0]) or days[k].start_s) // DAY_S

        firsts = [next(group) for _, group in groupby(range(len(days)), date)]
        for first, after in pairwise([*firsts, len(days)]):
            start_s, end_s = days[first].start_s, days[after - 1].end_s
            around = self._overlapping(start_s - CONTEXT_S, end_s + CONTEXT_S)
            joined = [k for k in around if days[k].stretch == days[first].stretch]
            inputs = [
                (days[k].name, round(days[k].start_s - start_s, 3), round(days[k].utc, 3))
                for k in joined
            ]
            # The summary depends on the time zone, since a stay of several days is cut at local
            # noon.
            zone = time.tzname, time.timezone
            name = name_for(Headline._fields, zone, after - first, inputs)
            next_s = days[after].start_s if after < len(days) else math.inf
            yield _Block(start_s, next_s, range(joined[0], joined[-1] + 1), name)

    def _overlapping(self, start_s: float, end_s: float) -> range:
        """Return the indices of the days that overlap this span."""
        first = bisect.bisect(self._days, start_s + _ROUNDING_S, key=lambda day: day.end_s)
        return range(first, bisect.bisect_left(self._starts_s, end_s - _ROUNDING_S))

    def _summary(self, name: str, make: Callable[[], Any], days: Iterable[int]) -> Any:
        def is_final() -> bool:
            return self._may_keep and all(self._days[k].is_final() for k in days)

        return self._summaries.get(name, make, is_final)

    def _read(self, day: _Day) -> tuple[list[Window], list[str]]:
        try:
            return five_minutes(day.run.logs, *day.own_s), []
        except UNREADABLE as error:
            # Damage lasts until the file changes, so its summary can be kept. An OSError may be
            # temporary.
            self._may_keep &= not isinstance(error, OSError)
            return [], [unreadable(f"A part of the run {printable(day.run.name)}", error)]

    def _windows_of_day(self, index: int) -> tuple[list[Window], list[str]]:
        """Return a day's windows in the history's time, and a warning if it could not be read."""
        day = self._days[index]
        rows, warnings = self._summary(day.name, lambda: self._read(day), [index])
        zero_utc = day.utc - day.own_s[0]
        windows = [
            own._replace(
                start_s=own.start_s + day.run.shift_s,
                utc=own.start_s + zero_utc,
                rough_rate=MeanRate(*own.rough_rate),
            )
            for own in map(Window._make, rows)
        ]
        return windows or list(_empty(day.start_s, day.end_s, day.utc)), warnings

    def _windows(self, days: range) -> list[Window]:
        windows: list[Window] = []
        for index in days:
            if windows:
                last = windows[-1]
                windows += _empty(last.end_s, self._starts_s[index], last.utc + last.length_s)
            windows += self._day(index)[0]
        return windows

    def windows(self, start_s: float, end_s: float) -> list[Window]:
        """Return the windows of a span of a few days at most, aligned with each run's start."""
        days = self._overlapping(start_s - _NEAR_S, end_s + _NEAR_S)
        for index in self._overlapping(start_s, end_s):
            self.history.warn(*self._day(index)[1])
        limits_s = start_s - _ROUNDING_S, end_s - _ROUNDING_S
        return [one for one in self._windows(days) if limits_s[0] <= one.start_s < limits_s[1]]

    def _find_nights(self, block: _Block) -> tuple[list[Headline], list[str]]:
        """Return the block's nights, counted from its start, and the warnings on its own days."""
        found = [
            headline(night).shifted(-block.start_s)
            for night in nights(self._windows(block.days))
            if block.start_s <= night[0].start_s + _ROUNDING_S < block.end_s
        ]
        own = self._overlapping(block.start_s, block.end_s)
        return found, [warning for k in own for warning in self._day(k)[1]]

    def latest_nights(self) -> Iterator[Headline]:
        """Yield the nights from the last one back, reading only as much as they need."""
        for block in reversed(self._blocks):
            rows, warnings = self._summary(
                block.name, partial(self._find_nights, block), block.days
            )
            self.history.warn(*warnings)
            for row in reversed(rows):
                night = Headline.from_json(row).shifted(block.start_s)
                runs = self.history.within(night.start_s, night.end_s)
                yield night._replace(is_dated=all(run.is_dated for run in runs))

    def nights(self) -> list[Headline]:
        return list(self.latest_nights())[::-1]
