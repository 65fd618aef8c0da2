"""A run's folder: its capture and its two logs, each begun anew every 24 hours."""

import itertools
import secrets
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path

import pyradar
from firmware_io import capture
from firmware_io.records import Kind, Record, Source, to_json
from pyradar.errors import RunError
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.disk import Appender, explained, sync_folder
from pyradar.runs.paths import BEATS, CAPTURE, DAY_S, RUN_FORMAT, VITALS, day_name
from pyradar.settings import Settings
from pyradar.sink import Sink

#: Replay brings back what the logs lose in a power cut, so they are synced seldom.
_LOG_SYNC_S = 60.0


def day_of(time_s: float) -> int:
    """From 1."""
    return int(max(time_s, 0) // DAY_S) + 1


def header_record(
    settings: Settings,
    time_us: int = 0,
    source: Source | None = None,
    clock_offset_us: int | None = None,
) -> Record:
    """What a capture begins with: enough to replay that file without those before it."""
    header = {
        "program": f"pyradar {pyradar.__version__}",
        "settings": asdict(settings),
        "source": source and source.to_dict(),
        "clock_offset_us": clock_offset_us,
    }
    return Record(Kind.HEADER, time_us, to_json(header))


def _new_folder(parent: Path) -> Path:
    """A Pi with no clock battery can start twice in the same second of its own time."""
    stem = time.strftime(RUN_FORMAT)
    with explained(parent):
        for number in itertools.count(1):
            path = parent / (stem if number == 1 else f"{stem}_{number}")
            with suppress(FileExistsError):
                path.mkdir(0o700)
                break
    sync_folder(parent)
    return path


class _DailyLog:
    """A row goes into the file of its own day, however late it comes."""

    def __init__(self, folder: Path, name: str, header: str) -> None:
        self._folder, self._name, self._header = folder, name, header.encode()
        self._day = 1
        self._rows: list[tuple[int, str]] = []
        self.file = Appender(folder / name, self._header)

    def add(self, time_s: float, row: str) -> None:
        """Touches no file, so that no failure can come up in the middle of the pipeline."""
        self._rows.append((day_of(time_s), row))

    def flush(self) -> None:
        for day, group in itertools.groupby(self._rows[:], key=lambda entry: entry[0]):
            rows = [row for _, row in group]
            if day > self._day:
                path = self._folder / day_name(self._name, day)
                old, self.file, self._day = self.file, Appender(path, self._header), day
                old.close()
            # If the disk refuses them they stay, so that no later row can follow a hole.
            self.file.write("".join(rows).encode())
            del self._rows[: len(rows)]

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self.file.close()


class RunFolder(Sink):
    """Creates the folder and its files. No record stays unsynced for longer than `sync_s`."""

    def __init__(self, parent: Path, header: Record, sync_s: float) -> None:
        self.path = _new_folder(parent)
        #: The day of the capture that is being written.
        self.day = 1
        self._run_id = secrets.randbits(32)
        self._sync_s = sync_s
        self._unsynced_since_s: float | None = None
        self._logs_synced_s = 0.0
        try:
            with ExitStack() as opened:
                self._capture = self._new_capture(1, header)
                opened.callback(lambda: self._capture.close())
                self._beats = _DailyLog(self.path, BEATS, logs.BEATS_HEADER)
                opened.callback(self._beats.close)
                self._vitals = _DailyLog(self.path, VITALS, logs.VITALS_HEADER)
                opened.callback(self._vitals.close)
                self._files = opened.pop_all()
        except RunError:
            # A service that restarts on a full disk must not leave a folder each time.
            with suppress(OSError):
                for name in (CAPTURE, BEATS, VITALS):
                    (self.path / name).unlink(missing_ok=True)
                self.path.rmdir()
            raise

    def _new_capture(self, day: int, header: Record) -> Appender:
        beginning = capture.PREAMBLE + capture.pack(header, self._run_id)
        return Appender(self.path / day_name(CAPTURE, day), beginning)

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.add(beat.time_s, logs.beat_row(beat, utc))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._vitals.add(vitals.time_s, logs.vitals_row(vitals, utc))

    def append(self, records: list[Record]) -> None:
        self._capture.write(b"".join([capture.pack(record, self._run_id) for record in records]))
        if self._unsynced_since_s is None:
            self._unsynced_since_s = records[0].time_us / 1e6

    def begin_day(self, day: int, header: Record) -> None:
        old, self._capture = self._capture, self._new_capture(day, header)
        self.day, self._unsynced_since_s = day, None
        old.close()

    def flush(self, next_call_s: float) -> None:
        """Write the rows, and sync what cannot wait until `next_call_s` (records' clock)."""
        since_s = self._unsynced_since_s
        if since_s is not None and next_call_s - since_s >= self._sync_s:
            self._capture.sync()
            self._unsynced_since_s = None
        sync_logs = next_call_s - self._logs_synced_s >= max(_LOG_SYNC_S, self._sync_s)
        for log in (self._beats, self._vitals):
            log.flush()
            if sync_logs:
                log.file.sync()
                self._logs_synced_s = next_call_s

    def close(self) -> None:
        self._files.close()
