"""What a reader should know of how a run went: that it was simulated, was cut, or lost frames, and
what else was in view."""

from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.notices import Board, Notice
from pyradar.outputs.report.headline import duration_text
from pyradar.recordings import captures, headers
from pyradar.runs.events import Event, had_no_clock, is_running, read_events
from pyradar.runs.paths import BEATS, CAPTURE, DAY_S, day_files, day_name, day_number

#: Lost frames are put down up to this long after the loss.
_LATE_S = 60.0


class Condition:
    """From a run's log of events and from its captures, as far as there are any."""

    def __init__(self, source: Path) -> None:
        folder = source if source.is_dir() else source.parent
        is_of_run = source.is_dir() or any(
            source in day_files(folder, name) for name in (BEATS, CAPTURE) if folder.is_dir()
        )
        events = read_events(folder) if is_of_run else None
        self._has_events = events is not None
        self._events: list[Event] = events or []
        self._is_running = is_of_run and is_running(folder)
        self._files = captures.capture_files(source)
        #: Whether only a replay can tell of lost frames. With timed headers, events do.
        self.needs_counting = events is None and not (
            source.is_dir() and any(map(headers.is_timed, self._files[:1]))
        )
        self._days = [day_number(file) for file in self._files] if source.is_dir() else []
        last = self._files[-1] if self._files else source
        self._is_last_day = not any(
            (folder / day_name(name, day_number(last) + 1)).exists() and is_of_run
            for name in (BEATS, CAPTURE)
        )

    def is_captured(self, time_s: Floats) -> NDArray[np.bool_]:
        """As far as the names of the captures and the events tell."""
        is_there = np.isin(time_s // DAY_S + 1, self._days) | (not self._days)
        for start_s, end_s in self._holes_s():
            is_there &= (time_s < start_s) | (time_s > end_s)
        return is_there

    def _holes_s(self) -> list[tuple[float, float]]:
        """The spans in which captures were stopped."""
        holes_s = []
        for event in self._events:
            if event.name == "captures_stopped":
                holes_s.append((event.time_s, float("inf")))
            elif event.name == "captures_resumed" and holes_s:
                holes_s[-1] = holes_s[-1][0], event.time_s
        return holes_s

    def warnings(self, span_s: tuple[float, float], lost_frames: int = 0) -> tuple[str, ...]:
        """`lost_frames` are those that a replay of the span has counted."""
        start_s, end_s = span_s
        names, counts = {event.name for event in self._events}, Counter[str]()
        for event in self._events:
            counts[event.name] += event.number * (start_s <= event.time_s <= end_s + _LATE_S)
        is_simulated = "simulated" in names or any(map(headers.is_simulated, self._files[:1]))
        notes = ["This run is SIMULATED: no person was measured."] * is_simulated
        if self._is_running:
            notes.append("The run is still being logged.")
        elif self._was_cut(names, is_simulated):
            notes.append("The run was cut short, as by a power cut or a crash: its end is missing.")
        if lost := counts["frames_lost"] or lost_frames:
            notes.append(f"{lost:,} of the radar's frames were lost.")
        if count := counts["reconnects"]:
            notes.append(f"The link to the radar was lost {count:,} time{'s' * (count > 1)}.")
        if (
            hole_s := sum(max(min(b, end_s) - max(a, start_s), 0) for a, b in self._holes_s())
        ) >= 1:
            notes.append(f"No capture was kept for {duration_text(hole_s)}; the beats are whole.")
        if had_no_clock(self._events):
            notes.append("The logger's clock was never set, so dates and times may be wrong.")
        return (*notes, *self._in_view(start_s, end_s))

    def _in_view(self, start_s: float, end_s: float) -> tuple[str, ...]:
        """Return the notices that held at the span's start, and those that came during it."""
        notices = [Notice(*event) for event in self._events if event.time_s <= end_s]
        board = Board(one for one in notices if one.time_s < start_s)
        board.keeps_past = True
        for notice in notices:
            if notice.time_s >= start_s:
                board.take(notice)
        return board.sentences

    def _was_cut(self, names: set[str], is_simulated: bool) -> bool:
        is_whole, is_ended = True, True
        if self._files and self._is_last_day:
            is_whole, is_ended = headers.ending(self._files[-1])
        return not (is_whole and ("end" in names if self._has_events else is_ended or is_simulated))
