"""The logger's main loop, which takes records from the link and gives them to a run."""

import errno
import gc
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from firmware_io.link.link import Link
from firmware_io.notes import Log
from firmware_io.records import Kind, Record
from firmware_io.stream.player import Player
from firmware_io.stream.timeline import Counters
from pyradar.errors import InputError, RunError
from pyradar.live.analysis import Analysis
from pyradar.live.run import Run, Storage
from pyradar.live.supervision import Supervisor
from pyradar.live.terminal import Status
from pyradar.live.watchdog import Watchdog
from pyradar.runs.disk import DiskError, disk_errors
from pyradar.runs.pruning import Pruner
from pyradar.settings import Settings
from pyradar.sink import Sink

log = Log(__name__)

#: The loop wakes this often. Waking less often saves processor time, but delays the beats.
_WAKE_S = 0.5
#: The status line is logged this often.
_REPORT_S = 3600.0
_RECORDS_PER_PIECE = 64


def no_radar_error(link: Link) -> Exception:
    """Return the error for a session that has ended without hearing a radar."""
    return link.problem or RunError("no radar was heard in that time; try `pyradar probe`")


class Session:
    """A logging session. It has one run, and starts another if that run's folder disappears.

    Without `storage`, nothing is written. Without `status`, the session is taken to be part of a
    user's program, so it neither draws on the terminal nor notifies systemd.
    """

    def __init__(
        self,
        link: Link,
        storage: Storage | None,
        settings: Settings,
        sinks: Sequence[Sink],
        status: Status | None = None,
    ) -> None:
        self._link, self._storage, self._settings = link, storage, settings
        self._sinks, self._status = [status, *sinks] if status else sinks, status
        self._watchdog = Watchdog(is_wanted=status is not None)
        self._pruner = storage and Pruner(storage.folder, storage.keep_days, storage.keep_bytes)
        self._run: Analysis | None = None
        self._supervisor: Supervisor | None = None
        self._clock: list[Record] = []
        self._report_s = _REPORT_S
        #: Whether a radar has ever been connected.
        self.has_heard = False

    def run(
        self, should_stop: Callable[[], bool], on_wake: Callable[[Player], None] | None = None
    ) -> Path | None:
        """Return the last run's folder, or None if no radar was heard or nothing is written.

        Once a radar has been heard, `on_wake` is called after each batch of work.
        """
        try:
            self._prepare_disk()
            self._prune()
            self._link.start()
            self._watchdog.notify("READY=1")
            self._work(should_stop, on_wake)
        except BaseException as error:
            self._link.stop()
            # If it was the disk that refused a write, the pending beats may still fit.
            if self._run:
                with suppress(DiskError):
                    if isinstance(error, RunError):
                        self._run.finish()
                    self._run.close(is_whole=False)
            raise
        input_ended = self._link.ended
        self._watchdog.notify("STOPPING=1")
        self._take(self._link.stop())
        if run := self._run:
            run.finish()
            run.close(is_whole=not self._link.error)
            self._summarise(run)
        if self._link.error:
            raise self._link.error
        if run and input_ended and not run.player.counters.frames:
            raise InputError("the input ended without one sample whose time could be told")
        return run.folder.path if isinstance(run, Run) else None

    def _prune(self) -> None:
        if self._pruner:
            self._pruner.prune()

    def _prepare_disk(self) -> None:
        if not self._storage:
            return
        folder = self._storage.folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; give a folder as --dir")
        with disk_errors(folder):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK | os.X_OK):
                number = errno.EROFS if os.statvfs(folder).f_flag & os.ST_RDONLY else errno.EACCES
                raise OSError(number, os.strerror(number))

    def _work(
        self, should_stop: Callable[[], bool], on_wake: Callable[[Player], None] | None
    ) -> None:
        link, storage = self._link, self._storage
        wake_s = min(_WAKE_S, storage.sync_s / 4) if storage else _WAKE_S
        while not (should_stop() or link.ended):
            self._take(link.take(wake_s))
            self._wake(wake_s, on_wake)

    def _wake(self, wake_s: float, on_wake: Callable[[Player], None] | None) -> None:
        """Do what is due after a batch of records. The next batch comes within `wake_s`."""
        link, storage, status, run = self._link, self._storage, self._status, self._run
        now_s = link.now_s()
        for sink in self._sinks:
            sink.trouble(str(link.problem or ""))
        if isinstance(run, Run):
            self._flush(run, now_s + wake_s)
        if run and status:
            status.draw(*self._state(run))
        if run and on_wake:
            on_wake(run.player)
        if now_s >= self._report_s:
            self._report_s = now_s + _REPORT_S
            if run and status:
                log.info("%s", status.line(*self._state(run)))
            if not (run and storage and storage.keeps_captures):
                self._prune()
        if status and self._watchdog.is_due(now_s) and not link.is_stuck:
            state = status.line(*self._state(run)) if run else "waiting for the radar"
            self._watchdog.notify(f"WATCHDOG=1\nSTATUS={state}")

    @staticmethod
    def _flush(run: Run, next_call_s: float) -> None:
        try:
            if not run.folder.is_gone:
                run.flush(next_call_s)
        except DiskError:
            if not run.folder.is_gone:
                raise

    @staticmethod
    def _state(run: Analysis) -> tuple[float, Counters, bool]:
        return run.player.time_s, run.player.counters, run.is_silent()

    def _take(self, records: list[Record]) -> None:
        # A backlog is processed in pieces, so that it needs little memory beyond its own.
        for start in range(0, len(records), _RECORDS_PER_PIECE):
            piece = records[start : start + _RECORDS_PER_PIECE]
            if isinstance(self._run, Run) and self._run.folder.is_gone:
                piece = self._abandon(self._run) + piece
                # A pipeline's stages refer to each other, so only the collector frees its buffers.
                gc.collect()
            if self._run is None:
                piece = self._begin(piece)
            if self._run:
                self._run.take(piece)
        if records and self._run and self._supervisor:
            self._supervisor.check(records[-1].time_us / 1e6)

    def _begin(self, records: list[Record]) -> list[Record]:
        """Make the run at the first connection, and return the records that belong to it."""
        for index, record in enumerate(records):
            if record.kind == Kind.CLOCK:
                self._clock = [record]
            elif record.kind == Kind.CONNECT:
                self._prepare_disk()
                if self._storage and self._pruner:
                    self._run = Run(
                        self._storage, self._pruner, self._settings, self._sinks, record
                    )
                else:
                    self._run = Analysis(self._settings, self._sinks)
                self._supervisor = Supervisor(self._link, self._run.player)
                self.has_heard = True
                return self._clock + records[index:]
        return []

    def _abandon(self, run: Run) -> list[Record]:
        """End a run whose folder is gone, and return the records that begin the next run."""
        log.warning(
            "%s, or a log in it, was deleted or moved; logging goes on in a new folder",
            run.folder.path,
        )
        records, self._run, self._supervisor = run.handover(), None, None
        run.finish()
        log.info("until then: %s", run.player.counters)
        with suppress(DiskError):
            run.close(is_whole=True)
        return records

    @staticmethod
    def _summarise(run: Analysis) -> None:
        pipeline, where = run.pipeline, f" in {run.folder.path}" if isinstance(run, Run) else ""
        log.info("%d beats%s; %s", pipeline.beat_count, where, run.player.counters)
        if why := pipeline.why_beats_are_missing(is_live=True):
            log.warning("%s: %s", "beats are missing" if pipeline.beat_count else "no beats", why)
