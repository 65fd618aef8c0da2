"""Writes a run's captures. The logs have priority, so no failure of a capture ends the run."""

import math
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from secrets import randbits
from typing import Any

from firmware_io import capture
from firmware_io.notes import Log
from firmware_io.records import Kind, Record, to_json
from pyradar.runs.disk import Appender, DiskError
from pyradar.runs.events import Name
from pyradar.runs.paths import CAPTURE, DAY_S, day_name, day_of
from pyradar.runs.pruning import Pruner
from pyradar.settings import Settings
from pyradar.version import PROGRAM

log = Log(__name__)

LOG_BYTES_PER_DAY = 11e6
#: Captures stop when only this much space is free. It holds three months of logs.
_RESERVE_BYTES = 1e9
#: On a small disk, the reserve is this share of its size instead.
_RESERVE_SHARE = 0.1
#: Captures resume once this many times the reserve is free. The hysteresis keeps them from stopping
#: and starting at the limit.
_RESUME_FACTOR = 1.2
#: After a refused write, the next try waits this long.
_RETRY_S = 10.0
#: Old captures are looked for this often.
_PRUNE_INTERVAL_S = 3600.0
#: A header is written this often. A replay can begin at any header.
_HEADER_INTERVAL_S = 600.0


def header_record(settings: Settings, time_us: int = 0, **state: Any) -> Record:
    """Return a header, which lets a replay start at this point. `state` is `Player.state()`."""
    header = {"program": PROGRAM, "settings": asdict(settings)}
    return Record(Kind.HEADER, time_us, to_json(header | state))


def disk_space(folder: Path) -> tuple[float, float]:
    """Return the free bytes, and how many of them are reserved for the logs."""
    with suppress(OSError):
        # Some network file systems give no size.
        if (usage := shutil.disk_usage(folder)).total:
            return usage.free, min(_RESERVE_BYTES, _RESERVE_SHARE * usage.total)
    return math.inf, 0.0


class Captures:
    """The writer of a run's capture files, one for each day.

    No record stays unsynced for longer than `sync_s`. Times are on the records' clock, except in
    `reach`. `header(resumes)` must return a header for the stream after the latest records, where
    `resumes` says that some records before it were not kept. `note` logs an event.
    """

    def __init__(
        self,
        folder: Path,
        header: Callable[[bool], Record],
        note: Callable[[Name], None],
        pruner: Pruner,
        sync_s: float,
    ) -> None:
        self._folder, self._header, self._note = folder, header, note
        self._pruner, self._sync_s = pruner, sync_s
        self._run_id = randbits(32)
        self._file: Appender | None = None
        self._day = 1
        self._is_stopped = False
        self._unsynced_since_s: float | None = None
        self._now_s = self._retry_s = self._prune_s = self._header_s = 0.0
        #: The size that the day's file may reach under --keep-gb.
        self._most_bytes = math.inf
        self._write([header(False)])

    @property
    def _path(self) -> Path:
        return self._folder / day_name(CAPTURE, self._day)

    def append(self, records: list[Record]) -> None:
        if not self._is_stopped:
            self._write(records)

    def reach(self, time_s: float) -> None:
        """Start a new day's file or write a header, if one is due at the run's `time_s`."""
        if day_of(time_s) > self._day:
            self.close()
            self._day, self._header_s = day_of(time_s), -math.inf
            self._retry_s = self._prune_s = 0.0
        if time_s >= self._header_s + _HEADER_INTERVAL_S:
            self._header_s = time_s
            self.append([self._header(False)])

    def maintain(self, next_call_s: float) -> None:
        """Sync what cannot wait until `next_call_s`, and resume capturing if there is room."""
        self._now_s = next_call_s
        if self._file and self._file.is_gone:
            # The space of a deleted file is free only once it is closed.
            self.close()
            self._stop(f"{self._path} was deleted", 0)
        if self._is_stopped and next_call_s >= self._retry_s:
            self._write([self._header(True)])
        since_s = self._unsynced_since_s
        if self._file and since_s is not None and next_call_s - since_s >= self._sync_s:
            self._unsynced_since_s = None
            try:
                self._file.sync()
            except DiskError as error:
                self._stop(error.cause, _RETRY_S)

    def close(self) -> None:
        file, self._file, self._unsynced_since_s = self._file, None, None
        try:
            if file:
                file.close()
        except DiskError as error:
            log.warning("%s; its end may be lost", error.cause)

    def _write(self, records: list[Record]) -> None:
        data = b"".join([capture.pack(record, self._run_id) for record in records])
        size = len(data) + (self._file.size if self._file else len(capture.PREAMBLE))
        if size > self._most_bytes or self._now_s >= self._prune_s:
            self._prune_s = self._now_s + _PRUNE_INTERVAL_S
            self._most_bytes = self._pruner.prune(self._path, size)
        free, reserve = disk_space(self._folder)
        if size > self._most_bytes:
            self._stop(
                "this day's alone has reached --keep-gb; raise that to keep it all", math.inf
            )
        elif free - len(data) < reserve * (_RESUME_FACTOR if self._is_stopped else 1):
            self._stop(
                f"only {free / 1e6:,.{free < 1e7:d}f} MB are free, or "
                f"{free / LOG_BYTES_PER_DAY:.0f} days of logs; free some space, or "
                "let --keep-gb or --keep-days delete old captures",
                0,
            )
        else:
            self._put(data, records[0].time_us / 1e6)

    def _put(self, data: bytes, time_s: float) -> None:
        try:
            if self._file is None:
                self._file = Appender(self._path, capture.PREAMBLE + data)
            else:
                self._file.write(data)
                if self._unsynced_since_s is None:
                    self._unsynced_since_s = time_s
        except DiskError as error:
            self._stop(error.cause, _RETRY_S)
            return
        if self._is_stopped:
            self._is_stopped = False
            self._note("captures_resumed")
            log.info("captures resume in %s", self._path)

    def _stop(self, cause: str, wait_s: float) -> None:
        self._retry_s = self._now_s + wait_s
        if not self._is_stopped:
            self._is_stopped = True
            self._note("captures_stopped")
            log.warning("captures stop, and beats go on: %s", cause)


def forecast(folder: Path, capture_bytes_per_s: float | None) -> str:
    """Return a sentence on how long the free space will last.

    `capture_bytes_per_s` is None for a run without captures.
    """
    free, reserve = disk_space(folder)
    if free == math.inf:
        return "the disk does not tell its free space, so captures go on until it is full"
    if capture_bytes_per_s is None:
        return (
            f"no captures are kept; the disk will hold {free / LOG_BYTES_PER_DAY:,.0f} days of logs"
        )
    bytes_per_day = capture_bytes_per_s * DAY_S
    days = max(free - reserve, 0) / (bytes_per_day + LOG_BYTES_PER_DAY)
    return (
        f"the disk will hold {days:,.{days < 10:d}f} days of captures, at "
        f"{bytes_per_day / 1e6:,.0f} MB a day, and then "
        f"{min(free, reserve) / LOG_BYTES_PER_DAY:.0f} more days of beats"
    )
