"""A run's folder and its logs. Beats and vitals begin a new file every 24 hours."""

import itertools
import time
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path

from firmware_io.notes import Log
from pyradar.notices import Notice
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.disk import Appender, DiskError, disk_errors, sync_folder
from pyradar.runs.events import EVENTS_HEADER, Event, event_row
from pyradar.runs.paths import BEATS, EVENTS, RUN_FORMAT, VITALS, day_name, day_of
from pyradar.sink import Sink

log = Log(__name__)

#: The logs are synced only this often while there are captures, since a replay can restore what a
#: power cut loses.
_LOG_SYNC_S = 60.0
#: On a full disk, up to this many rows of each log wait in memory. That is half a day, or about 8
#: MB.
MAX_WAITING_ROWS = 43_200
_ROWS_PER_WRITE = 64


def _new_folder(parent: Path) -> Path:
    """Create and return a run's folder, named after the time, with a number if that is taken.

    A Pi with no clock battery can start twice in the same second of its own time.
    """
    stem = time.strftime(RUN_FORMAT)
    with disk_errors(parent):
        for number in itertools.count(1):
            path = parent / (stem if number == 1 else f"{stem}_{number}")
            with suppress(FileExistsError):
                path.mkdir(0o700)
                break
    sync_folder(parent)
    return path


class _Log:
    """One log, with a file for each day. A row goes into its own day's file, even if it is late."""

    def __init__(self, folder: Path, name: str, header: str) -> None:
        self._folder, self._name, self._header = folder, name, header.encode()
        self._day = 1
        self.waiting: deque[tuple[int, str]] = deque()
        self.file = Appender(folder / name, self._header)

    def add(self, day: int, row: str) -> None:
        """Queue a row. No file is touched, so no disk error can interrupt the pipeline."""
        self.waiting.append((day, row))

    def flush(self) -> None:
        while self.waiting:
            day = self.waiting[0][0]
            if day > self._day:
                path = self._folder / day_name(self._name, day)
                old, self.file, self._day = self.file, Appender(path, self._header), day
                old.close()
            rows = [row for of, row in itertools.islice(self.waiting, _ROWS_PER_WRITE) if of == day]
            # If the write fails, the rows stay queued, so that the log never has a hole.
            self.file.write("".join(rows).encode())
            for _ in rows:
                self.waiting.popleft()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self.file.close()


class RunFolder(Sink):
    """A sink that creates a run's folder and writes its logs.

    The owner sets `has_captures` while captures are being written. The logs are then synced less
    often, since a replay can restore their end.
    """

    is_log = True

    def __init__(self, parent: Path, sync_s: float) -> None:
        self.path = _new_folder(parent)
        self.has_captures = False
        self._sync_s = sync_s
        self._synced_s = 0.0
        self._is_full = self._is_eventful = False
        self._logs: list[_Log] = []
        headers = {EVENTS: EVENTS_HEADER, BEATS: logs.BEATS_HEADER, VITALS: logs.VITALS_HEADER}
        try:
            with ExitStack() as opened:
                for name, header in headers.items():
                    self._logs.append(_Log(self.path, name, header))
                    opened.callback(self._logs[-1].close)
                self._files = opened.pop_all()
        except DiskError:
            # A service that restarts on a full disk must not leave a folder each time.
            with suppress(OSError):
                for name in headers:
                    (self.path / name).unlink(missing_ok=True)
                self.path.rmdir()
            raise
        self._events, self._beats, self._vitals = self._logs
        self._events.file.lock()

    @property
    def is_gone(self) -> bool:
        """Whether the folder, or a log that is being written, was deleted or moved."""
        return self._beats.file.is_gone or self._vitals.file.is_gone

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.add(day_of(beat.time_s), logs.beat_row(beat, utc))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._vitals.add(day_of(vitals.time_s), logs.vitals_row(vitals, utc))

    def notice(self, notice: Notice, utc: float | None) -> None:
        self.event(Event(*notice), utc)

    def event(self, event: Event, utc: float | None) -> None:
        self._is_eventful |= event.name != "end"
        self._events.add(1, event_row(event, utc))

    def flush(self, next_call_s: float) -> None:
        """Write the rows, and sync what cannot wait until `next_call_s` (records' clock)."""
        pause_s = max(_LOG_SYNC_S * self.has_captures, self._sync_s)
        try:
            for one in reversed(self._logs):
                one.flush()
            if next_call_s - self._synced_s >= pause_s:
                self._synced_s = next_call_s
                for one in self._logs:
                    one.file.sync()
        except DiskError as error:
            if not error.is_full or any(len(one.waiting) > MAX_WAITING_ROWS for one in self._logs):
                raise
            if not self._is_full:
                log.warning("%s; beats wait in memory for hours, so free some space", error.cause)
            self._is_full = True
        else:
            if self._is_full:
                log.info("there is room again, and the beats that waited are written")
            self._is_full = False

    def close(self, is_whole: bool) -> None:
        """Close the logs. Delete events.log if the run ended normally and had no other event."""
        is_uneventful = is_whole and not self._is_eventful and not self._events.file.is_gone
        self._files.close()
        if is_uneventful:
            with suppress(OSError):
                (self.path / EVENTS).unlink()
