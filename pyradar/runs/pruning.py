"""Deletes old captures, when asked to. Logs are never deleted.

A Pi has no clock battery, so a file's date may be weeks off, and so may today's. A capture's age is
taken from these dates only if both can be trusted. Otherwise its age is the time for which this
process has seen it unchanged.
"""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from firmware_io.capture import MAGIC
from firmware_io.notes import ALWAYS, Log
from pyradar.runs.events import had_no_clock, is_running, read_events
from pyradar.runs.paths import CAPTURE, DAY_S, day_files, day_number, run_folders

log = Log(__name__)

#: systemd-timesyncd(8) makes this folder as it starts, and the file once it has the time.
_TIMESYNC = Path("/run/systemd/timesync")
#: 2025-01-01. No capture is older, so an earlier date comes from a clock that was never set.
_EARLIEST_UTC = 1_735_689_600


def is_clock_unset() -> bool:
    """Return whether the wall clock is known to be unset. If that cannot be told, return False."""
    is_waiting = _TIMESYNC.is_dir() and not (_TIMESYNC / "synchronized").exists()
    return is_waiting or time.time() < _EARLIEST_UTC


class _Capture(NamedTuple):
    path: Path
    size: int
    #: The latest time at which it can have been written. It is infinite if no date can be trusted.
    written_utc: float


def _is_capture(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _captures_of(run: Path) -> Iterator[_Capture]:
    found = [(path, path.stat()) for path in day_files(run, CAPTURE) if _is_capture(path)]
    is_undated = had_no_clock(read_events(run) or [])
    for path, status in found:
        # If the clock was set in the middle of the run, the later days date the earlier ones.
        days = day_number(found[-1][0]) - day_number(path)
        written_utc = max(status.st_mtime, found[-1][1].st_mtime - days * DAY_S)
        is_trusted = written_utc >= _EARLIEST_UTC and not is_undated
        yield _Capture(path, status.st_size, written_utc if is_trusted else math.inf)


class Pruner:
    """Deletes the captures that exceed an age or a total size.

    It touches only files and folders that are named as pyradar names them, and never a run that
    another logger is writing.
    """

    def __init__(self, parent: Path, keep_days: float | None, keep_bytes: float | None) -> None:
        self._parent = parent
        self._keep_days, self._keep_bytes = keep_days or math.inf, keep_bytes or math.inf
        self._began_s, self._began_utc = time.monotonic(), time.time()
        #: The monotonic time at which each capture was first seen with its present size.
        self._seen_s: dict[tuple[Path, int], float] = {}

    def prune(self, spared: Path | None = None, spared_bytes: int = 0) -> float:
        """Delete old captures, leaving room for `spared_bytes` in the open capture, `spared`.

        Return the size that the open capture may reach.
        """
        if self._keep_days == self._keep_bytes == math.inf:
            return math.inf
        now_s, own = time.monotonic(), spared and spared.parent
        # If the wall clock has jumped forward since the start, that must not age the captures.
        now_utc = min(time.time(), self._began_utc + now_s - self._began_s)
        now_utc = -math.inf if is_clock_unset() else now_utc
        captures = [one for one in self._captures(own) if one.path != spared]
        self._seen_s = {one[:2]: self._seen_s.get(one[:2], now_s) for one in captures}
        room = self._keep_bytes - sum(one.size for one in captures)
        for one in sorted(captures, key=lambda one: (one.path.parent == own, one.written_utc)):
            age_s = max(now_utc - one.written_utc, now_s - self._seen_s[one[:2]])
            if age_s > self._keep_days * DAY_S:
                room += _delete(one, f"which was over {self._keep_days:g} days old")
            elif room < spared_bytes:
                room += _delete(one, f"to keep the captures within {self._keep_bytes / 1e9:g} GB")
        return room

    def _captures(self, own: Path | None) -> Iterator[_Capture]:
        for run in run_folders(self._parent):
            try:
                if run == own or not is_running(run):
                    yield from _captures_of(run)
            except OSError as error:
                log.warning("cannot delete old captures in %s: %s", run, error.strerror)


def _delete(capture: _Capture, reason: str) -> int:
    """Delete a capture, and return the number of bytes freed."""
    try:
        capture.path.unlink()
    except OSError as error:
        log.warning("cannot delete %s: %s", capture.path, error.strerror)
        return 0
    log.info("deleted %s, %s", capture.path, reason, extra=ALWAYS)
    return capture.size
