"""Logs one run into its folder. Records go into the capture, and then into the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from firmware_io import capture
from firmware_io.notes import Log
from firmware_io.records import Kind, Record, clock_record, from_json, to_json
from pyradar.live.analysis import Analysis
from pyradar.runs.capturing import Captures, forecast, header_record
from pyradar.runs.events import Event, Name
from pyradar.runs.folder import RunFolder
from pyradar.runs.pruning import Pruner, is_clock_unset
from pyradar.settings import Settings
from pyradar.sink import Sink

log = Log(__name__)

SYNC_S = 5.0
#: The ranges that are accepted for --sync-interval, --keep-days and --keep-gb.
SYNC_LIMITS_S, KEEP_DAYS_LIMITS, KEEP_GB_LIMITS = (1, 3600), (1, 36500), (1e-4, 1e6)
#: Syncs come earlier than the sync interval by this share, to allow for the wait between reads of
#: the port and for the sync itself.
_SYNC_MARGIN = 0.15
#: The captures' data rate is estimated from this much of the stream.
_FORECAST_S = 5.0
#: New lost frames and reconnections are written to events.log this often.
_EVENT_INTERVAL_S = 60.0


@dataclass(frozen=True, slots=True)
class Storage:
    folder: Path
    #: A power cut loses at most this much of the run.
    sync_s: float = SYNC_S
    keep_days: float | None = None
    keep_bytes: float | None = None
    keeps_captures: bool = True
    is_simulated: bool = False

    @classmethod
    def of(
        cls,
        folder: Path,
        sync_s: float | None,
        keep_days: float | None,
        keep_gb: float | None,
        no_captures: bool | None,
    ) -> Self:
        """Build the storage settings from the options as a user gives them."""
        return cls(folder, sync_s or SYNC_S, keep_days, keep_gb and keep_gb * 1e9, not no_captures)


class Run(Analysis):
    """An analysis that is logged to a folder. `connect` is the radar's first CONNECT record."""

    def __init__(
        self,
        storage: Storage,
        pruner: Pruner,
        settings: Settings,
        sinks: Sequence[Sink],
        connect: Record,
    ) -> None:
        self._settings, self._is_simulated = settings, storage.is_simulated
        self._began_us, self._latest_us = connect.time_us, 0
        self._source = from_json(connect.payload)["source"]
        sync_s = storage.sync_s * (1 - _SYNC_MARGIN)
        self.folder = RunFolder(storage.folder, sync_s)
        log.info("logging to %s", self.folder.path)
        super().__init__(settings, [self.folder, *sinks])
        #: The size of the records so far, or None once the forecast has been logged.
        self._measured_bytes: int | None = 0
        self._events_due_s = _EVENT_INTERVAL_S
        self._noted: dict[Name, int] = {"frames_lost": 0, "reconnects": 0}
        self._is_clock_unset = is_clock_unset()
        if storage.is_simulated:
            self._note("simulated")
        if self._is_clock_unset:
            self._note("clock_not_set")
        self.folder.has_captures = storage.keeps_captures
        self._captures = None
        if storage.keeps_captures:
            self._captures = Captures(self.folder.path, self._header, self._note, pruner, sync_s)
        for sink in sinks:
            sink.begin(self.folder.path)

    def take(self, records: list[Record]) -> None:
        """Capture the records and then analyse them, so that a replay can reproduce the logs."""
        if self._captures:
            self._captures.append(records)
        player, self._latest_us = self.player, records[-1].time_us
        super().take(records)
        if self._captures:
            self._captures.reach(player.time_s)
        if self._measured_bytes is not None:
            self._measured_bytes += sum(map(capture.stored_size, records))
            if player.time_s >= _FORECAST_S:
                self._log_forecast()
        if player.time_s >= self._events_due_s:
            self._note_events()

    def flush(self, next_call_s: float) -> None:
        """Write and sync what cannot wait until `next_call_s`, on the records' clock."""
        self.folder.flush(next_call_s)
        if self._captures:
            self._captures.maintain(next_call_s)

    def handover(self) -> list[Record]:
        """Return the records that begin another run on the same connection."""
        state, at_us, records = self.player.state(), self._latest_us, []
        if state["clock_offset_us"] is not None:
            records.append(clock_record(at_us, at_us + state["clock_offset_us"]))
        if state["source"]:
            records.append(Record(Kind.CONNECT, at_us, to_json({"source": state["source"]})))
        return records

    def finish(self) -> None:
        super().finish()
        self._log_forecast()
        self._note_events()

    def close(self, is_whole: bool) -> None:
        """Close the run's files. `is_whole` is False if a failure has cut the run short."""
        if self._captures:
            self._captures.close()
        if is_whole:
            self._note("end")
        self.folder.close(is_whole)

    def _header(self, resumes: bool) -> Record:
        marks = {"resumes": resumes, "simulated": self._is_simulated}
        state = self.player.state()
        if not self._latest_us:
            state["source"] = self._source
        return header_record(self._settings, self._latest_us, **state, **marks)

    def _note(self, name: Name, number: int = 1) -> None:
        if name in ("captures_stopped", "captures_resumed"):
            self.folder.has_captures = name == "captures_resumed"
        offset_us = self.player.clock_offset_us
        utc = None if offset_us is None else (offset_us + self._latest_us) / 1e6
        self.folder.event(Event(self.player.time_s, name, number), utc)

    def _log_forecast(self) -> None:
        seconds = max(self.player.time_s, (self._latest_us - self._began_us) / 1e6)
        if self._measured_bytes is not None and self.player.time_s > 0:
            bytes_per_s = self._measured_bytes / seconds if self._captures else None
            log.info("%s", forecast(self.folder.path, bytes_per_s))
            self._measured_bytes = None

    def _note_events(self) -> None:
        self._events_due_s, counters = self.player.time_s + _EVENT_INTERVAL_S, self.player.counters
        totals: dict[Name, int] = {"frames_lost": counters.lost, "reconnects": counters.reconnects}
        for name, total in totals.items():
            if total > self._noted[name]:
                self._note(name, total - self._noted[name])
        self._noted = totals
        if self._is_clock_unset and not is_clock_unset():
            self._is_clock_unset = False
            self._note("clock_set")
