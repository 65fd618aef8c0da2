"""One run of the logger: records from the link go into the capture, then into the pipeline."""

import errno
import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from firmware_io.link.link import Link
from firmware_io.records import Kind, Record, Source, from_json
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S
from firmware_io.stream.timeline import Counters
from pyradar.errors import InputError, RunError
from pyradar.live.expiry import Expiring
from pyradar.live.supervision import Supervisor
from pyradar.live.terminal import Status
from pyradar.live.watchdog import Watchdog
from pyradar.pipeline import Pipeline
from pyradar.runs.disk import explained
from pyradar.runs.folder import RunFolder, day_of, header_record
from pyradar.runs.paths import CAPTURE, day_name
from pyradar.runs.pruning import prune
from pyradar.settings import Settings
from pyradar.sink import Sink

log = logging.getLogger(__name__)

#: The work is done this often. Less often saves processor time, and delays the beats.
_WAKE_S = 0.5
#: Of the time that a power cut may cost, this share is kept for the port's nap and the sync.
_SYNC_MARGIN = 0.15
SYNC_S = 5.0
_REPORT_S = 3600.0
_PIECE = 64


@dataclass(frozen=True, slots=True)
class Storage:
    folder: Path
    #: A power cut loses at most this much of the capture.
    sync_s: float = SYNC_S
    keep_days: float | None = None


class _Run:
    """All that exists only once a radar has been heard."""

    def __init__(
        self, storage: Storage, settings: Settings, sinks: Sequence[Sink], source: Source
    ) -> None:
        self._storage, self._settings = storage, settings
        header = header_record(settings, source=source)
        self.folder = RunFolder(storage.folder, header, storage.sync_s * (1 - _SYNC_MARGIN))
        outputs = [Expiring(sink, self.is_silent) for sink in sinks]
        self.pipeline = Pipeline(settings, [self.folder, *outputs])
        self.player = Player(self.pipeline)

    def is_silent(self) -> bool:
        return self.player.quiet_s > SILENCE_S

    def take(self, records: list[Record]) -> None:
        """The capture comes first, so that nothing is logged that it cannot give again."""
        self.folder.append(records)
        player = self.player
        for record in records:
            player.feed(record)
        player.deliver()
        if (day := day_of(player.time_s)) > self.folder.day:
            source = player.receiver.decoder.source if player.receiver else None
            time_us = records[-1].time_us
            header = header_record(self._settings, time_us, source, player.clock_offset_us)
            if self._storage.keep_days:
                current = self.folder.path / day_name(CAPTURE, self.folder.day)
                prune(self._storage.folder, self._storage.keep_days, spared=current)
            self.folder.begin_day(day, header)

    def finish(self) -> None:
        self.player.close()
        self.pipeline.finish()


class Session:
    def __init__(
        self,
        link: Link,
        storage: Storage,
        settings: Settings,
        sinks: Sequence[Sink],
        status: Status,
    ) -> None:
        self._link, self._storage, self._settings = link, storage, settings
        self._sinks, self._status = [status, *sinks], status
        self._watchdog = Watchdog()
        self._cleanup = ExitStack()
        self._run: _Run | None = None
        self._supervisor: Supervisor | None = None
        self._clock: list[Record] = []

    def run(self, should_stop: Callable[[], bool]) -> Path | None:
        """The run's folder, or None if no radar was heard."""
        self._prepare_disk()
        with self._cleanup:
            self._link.start()
            self._watchdog.notify("READY=1")
            try:
                self._work(should_stop)
            except RunError:
                self._link.stop()
                self._salvage()
                raise
            except BaseException:
                self._link.stop()
                raise
            ran_dry = self._link.ended
            self._watchdog.notify("STOPPING=1")
            self._take(self._link.stop())
            if self._run:
                self._run.finish()
        if self._run:
            self._summarise(self._run)
        if self._link.error:
            raise self._link.error
        if self._run and ran_dry and not self._run.player.counters.frames:
            raise InputError("the input ended without one sample whose time could be told")
        return self._run.folder.path if self._run else None

    def _prepare_disk(self) -> None:
        folder = self._storage.folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; give a folder as --dir")
        with explained(folder):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK | os.X_OK):
                number = errno.EROFS if os.statvfs(folder).f_flag & os.ST_RDONLY else errno.EACCES
                raise OSError(number, os.strerror(number))
            if self._storage.keep_days:
                prune(folder, self._storage.keep_days)

    def _work(self, should_stop: Callable[[], bool]) -> None:
        link, report_s = self._link, _REPORT_S
        wake_s = min(_WAKE_S, self._storage.sync_s / 4)
        while not (should_stop() or link.ended):
            self._take(link.take(wake_s))
            now_s = link.now_s()
            if run := self._run:
                run.folder.flush(now_s + wake_s)
                self._status.draw(*self._state(run))
                if now_s >= report_s:
                    report_s = now_s + _REPORT_S
                    log.info("%s", self._status.line(*self._state(run)))
            if self._watchdog.is_due(now_s) and not link.is_stuck:
                state = self._status.line(*self._state(run)) if run else "waiting for the radar"
                self._watchdog.notify(f"WATCHDOG=1\nSTATUS={state}")

    @staticmethod
    def _state(run: _Run) -> tuple[float, Counters, bool]:
        return run.player.time_s, run.player.counters, run.is_silent()

    def _take(self, records: list[Record]) -> None:
        if self._run is None:
            records = self._begin(records)
        if self._run and self._supervisor:
            # In pieces, so that a backlog costs no more memory than it takes up already.
            for start in range(0, len(records), _PIECE):
                self._run.take(records[start : start + _PIECE])
            if records:
                self._supervisor.check(records[-1].time_us / 1e6)

    def _begin(self, records: list[Record]) -> list[Record]:
        """Make the run at the first connection, and return the records that belong to it."""
        for index, record in enumerate(records):
            if record.kind == Kind.CLOCK:
                self._clock = [record]
            elif record.kind == Kind.CONNECT:
                source = Source.from_dict(from_json(record.payload)["source"])
                self._run = run = _Run(self._storage, self._settings, self._sinks, source)
                self._cleanup.enter_context(closing(run.folder))
                self._supervisor = Supervisor(self._link, run.player)
                log.info("logging to %s", run.folder.path)
                return self._clock + records[index:]
        return []

    def _salvage(self) -> None:
        """The disk has refused a write. The pending beats are small, and may still fit."""
        if self._run:
            with suppress(RunError):
                self._run.finish()
        with suppress(RunError):
            self._cleanup.close()

    @staticmethod
    def _summarise(run: _Run) -> None:
        pipeline = run.pipeline
        log.info("%d beats in %s; %s", pipeline.beat_count, run.folder.path, run.player.counters)
        if not pipeline.beat_count:
            log.warning("no beats: %s", pipeline.why_no_beats())
        elif pipeline.clipping:
            log.warning("beats are missing: %s", pipeline.clipping)
