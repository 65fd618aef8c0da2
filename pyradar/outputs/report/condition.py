"""Warnings on how a run went: simulated, cut short, frames lost, or other things in view."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_io.errors import printable
from pyradar.buffers import Floats
from pyradar.history import UNREADABLE, History, unreadable
from pyradar.history.run import Run
from pyradar.notices import CLIPPED_S, Board, Notice
from pyradar.outputs.report.content import Report, with_warnings
from pyradar.outputs.report.words import clock_text, duration_text
from pyradar.recordings import captures, headers
from pyradar.runs.events import Event, had_no_clock, is_running, read_events
from pyradar.runs.paths import BEATS, CAPTURE, DAY_S, day_files, day_name, day_number

#: Lost frames are written to the events up to this long after the loss.
_LATE_S = 60.0
#: Up to this many restarts are listed one by one. More are summed up in one sentence.
_NAMED_RESTARTS = 3
SIMULATED = "This run is SIMULATED: no person was measured."
NO_CLOCK = "The logger's clock was never set, so dates and times may be wrong."
_RUNNING = "The run is still being logged."
_CUT = "The run was cut short, as by a power cut or a crash: its end is missing."


def _losses(counts: Counter[str]) -> list[str]:
    notes = []
    if lost := counts["frames_lost"]:
        notes.append(f"{lost:,} of the radar's frames were lost.")
    if count := counts["reconnects"]:
        notes.append(f"The link to the radar was lost {count:,} time{'s' * (count > 1)}.")
    if hole_s := counts["uncaptured_s"]:
        notes.append(f"No capture was kept for {duration_text(hole_s)}; the beats are whole.")
    return notes


class RunWarnings:
    """How one run went, from its log of events and its captures, if it has any."""

    def __init__(self, source: Path) -> None:
        folder = source if source.is_dir() else source.parent
        is_of_run = source.is_dir() or any(
            source in day_files(folder, name) for name in (BEATS, CAPTURE) if folder.is_dir()
        )
        events = read_events(folder) if is_of_run else None
        self._has_events = events is not None
        self._events: list[Event] = events or []
        self._names = {event.name for event in self._events}
        self.is_running = is_of_run and is_running(folder)
        self._files = captures.capture_files(source)
        #: Whether lost frames must be counted by a replay. A run whose captures have timed headers
        #: logs them as events.
        self.needs_counting = events is None and not (
            source.is_dir() and any(map(headers.has_run_time, self._files[:1]))
        )
        self._is_simulated = "simulated" in self._names or any(
            map(headers.is_simulated, self._files[:1])
        )
        self._days = [day_number(file) for file in self._files] if source.is_dir() else []
        last = self._files[-1] if self._files else source
        self._is_last_day = not any(
            (folder / day_name(name, day_number(last) + 1)).exists() and is_of_run
            for name in (BEATS, CAPTURE)
        )

    def is_captured(self, time_s: Floats) -> NDArray[np.bool_]:
        """Return whether a capture holds each time, judged by the files' names and the events."""
        is_there = np.isin(time_s // DAY_S + 1, self._days) | (not self._days)
        for start_s, end_s in self._holes_s():
            is_there &= (time_s < start_s) | (time_s > end_s)
        return is_there

    def _holes_s(self) -> list[tuple[float, float]]:
        """Return the spans in which captures were stopped."""
        holes_s = []
        for event in self._events:
            if event.name == "captures_stopped":
                holes_s.append((event.time_s, float("inf")))
            elif event.name == "captures_resumed" and holes_s:
                holes_s[-1] = holes_s[-1][0], event.time_s
        return holes_s

    def counts(self, start_s: float, end_s: float) -> Counter[str]:
        """Return the sum of each event in the span, and the time that has no capture."""
        counts = Counter[str]()
        for event in self._events:
            counts[event.name] += event.number * (start_s <= event.time_s <= end_s + _LATE_S)
        holes_s = (max(min(b, end_s) - max(a, start_s), 0) for a, b in self._holes_s())
        counts["uncaptured_s"] = round(sum(holes_s))
        return counts

    def warnings(self, span_s: tuple[float, float], lost_frames: int = 0) -> tuple[str, ...]:
        """Return the warnings for this span. `lost_frames` is the count from a replay of it."""
        counts = self.counts(*span_s)
        counts["frames_lost"] = counts["frames_lost"] or lost_frames
        return (
            *[SIMULATED] * self._is_simulated,
            *([_RUNNING] if self.is_running else [_CUT] * self.was_cut()),
            *_losses(counts),
            *[NO_CLOCK] * had_no_clock(self._events),
            *self.in_view(*span_s),
        )

    def in_view(self, start_s: float, end_s: float) -> tuple[str, ...]:
        """Return the notices that held at the span's start, and those that came during it."""
        notices = [Notice(*event) for event in self._events if event.time_s <= end_s]
        board = Board(one for one in notices if one.time_s < start_s)
        board.keeps_past = True
        for notice in notices:
            if notice.time_s >= start_s:
                board.take(notice)
        return board.sentences

    def was_cut(self) -> bool:
        is_whole, is_ended = True, True
        if self._files and self._is_last_day:
            is_whole, is_ended = headers.ending(self._files[-1])
        is_ended = "end" in self._names if self._has_events else is_ended or self._is_simulated
        return not (is_whole and is_ended)

    def added_to(self, report: Report, lost_frames: int = 0) -> Report:
        clipped_s = self.counts(*report.results.span_s)[CLIPPED_S]
        warnings = self.warnings(report.whole_s, lost_frames)
        return with_warnings(replace(report, clipped_s=clipped_s), warnings)


class HistoryWarnings:
    """How the runs went that overlap a span of a history. It combines each run's `RunWarnings`."""

    needs_counting = False

    def __init__(self, history: History, span_s: tuple[float, float]) -> None:
        self._history, self._span_s = history, span_s
        self._runs = history.within(*span_s)
        self._conditions: list[tuple[Run, RunWarnings]] = []
        for run in self._runs:
            try:
                self._conditions.append((run, RunWarnings(run.folder)))
            except UNREADABLE as error:
                history.warn(unreadable(f"The capture of {printable(run.name)}", error))

    def is_captured(self, time_s: Floats) -> NDArray[np.bool_]:
        is_there = np.zeros(len(time_s), bool)
        for run, condition in self._conditions:
            if captures.is_capture(run.folder):
                is_within = (time_s >= run.span_s[0]) & (time_s < run.span_s[1])
                is_there |= is_within & condition.is_captured(time_s - run.shift_s)
        return is_there

    def _restarts(self) -> list[str]:
        cut = {run.folder for run, condition in self._conditions if condition.was_cut()}
        pairs = list(pairwise(self._runs))
        if len(pairs) > _NAMED_RESTARTS:
            missing = duration_text(sum(b.span_s[0] - a.span_s[1] for a, b in pairs))
            return [f"The logger was restarted {len(pairs):,} times, and was off for {missing}."]
        notes = []
        for before, after in pairs:
            utc, gap_s = after.utc(after.first_s), after.span_s[0] - before.span_s[1]
            note = "The logger was restarted" + (f" at {clock_text(utc)}" if utc else "")
            note += " after a power cut or a crash" * (before.folder in cut)
            if gap_s >= 1 and not after.is_gap_unknown:
                note += f", and was off for {duration_text(gap_s)}"
            notes.append(f"{note}.")
        return notes

    def _overlaps(self) -> list[str]:
        return [
            f"The run {printable(run.name)} overlaps the one before by "
            f"{duration_text(run.first_s - run.logs.span_s[0])}. That time is counted once."
            for run in self._runs
            if run.first_s > run.logs.span_s[0] and run.span_s[0] >= self._span_s[0] - 1
        ]

    def _ending(self) -> list[str]:
        """Return how the last run ended, if the span reaches that far."""
        for run, condition in self._conditions[-1:]:
            if run.span_s[1] <= self._span_s[1] + 1:
                return [_RUNNING] if condition.is_running else [_CUT] * condition.was_cut()
        return []

    def _counts(self) -> Counter[str]:
        each = (one.counts(*run.own_span(*self._span_s)) for run, one in self._conditions)
        return sum(each, Counter[str]())

    def warnings(self) -> tuple[str, ...]:
        in_view = (one.in_view(*run.own_span(*self._span_s)) for run, one in self._conditions)
        notes = (
            *[SIMULATED] * self._history.is_simulated,
            *self._restarts(),
            *self._overlaps(),
            *self._ending(),
            *_losses(self._counts()),
            *[NO_CLOCK] * (not all(run.is_dated for run in self._runs)),
            *(sentence for sentences in in_view for sentence in sentences),
            *self._history.warnings,
        )
        return tuple(dict.fromkeys(notes))

    def added_to(self, report: Report, lost_frames: int = 0) -> Report:
        restarts_s = tuple((a.span_s[1], b.span_s[0]) for a, b in pairwise(self._runs))
        report = replace(report, clipped_s=self._counts()[CLIPPED_S], restarts_s=restarts_s)
        return with_warnings(report, self.warnings())
