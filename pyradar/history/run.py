"""One run among others, and its place in their history."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pyradar.errors import InputError
from pyradar.recordings import captures, headers
from pyradar.runs.events import had_no_clock, read_events
from pyradar.runs.reading import Logs, Reader, log_files

#: 2001-01-01. A clock that was never set counts from 1970 or from 2000.
_EARLIEST_UTC = 978_307_200


def is_simulated(folder: Path) -> bool:
    """Return whether the run's events or its captures say that no person was measured."""
    if any(event.name == "simulated" for event in read_events(folder) or ()):
        return True
    try:
        return any(map(headers.is_simulated, captures.capture_files(folder)[:1]))
    except InputError:
        return False


@dataclass(frozen=True)
class Run:
    folder: Path
    logs: Logs
    is_simulated: bool
    #: Whether the logger knew that its clock was unset, and it stayed so until the run ended.
    is_clock_unset: bool
    #: The run's own `time_s` at which its share of the history begins. Any earlier time belongs to
    #: another run.
    first_s: float
    #: The history's time minus the run's own.
    shift_s: float = 0.0
    #: Whether the gap since the previous run is unknown. If so, no night spans both runs.
    is_gap_unknown: bool = False

    @classmethod
    def read(cls, folder: Path, reader: Reader) -> Self:
        """Open the run in a folder. Only the first and last rows of each log file are read."""
        logs, events = Logs(*log_files(folder), reader), read_events(folder) or []
        return cls(folder, logs, is_simulated(folder), had_no_clock(events), logs.span_s[0])

    @property
    def name(self) -> str:
        return Path(os.path.abspath(self.folder)).name

    @property
    def last_s(self) -> float:
        return self.logs.span_s[1]

    @property
    def length_s(self) -> float:
        return self.last_s - self.first_s

    @property
    def span_s(self) -> tuple[float, float]:
        """The run's start and end in the history's time."""
        return self.first_s + self.shift_s, self.last_s + self.shift_s

    def own_span(self, start_s: float, end_s: float) -> tuple[float, float]:
        """Return the run's share of a span of the history, in the run's own time."""
        from_s, to_s = self.span_s
        return (
            self.first_s if start_s <= from_s else round(start_s - self.shift_s, 6),
            self.last_s if end_s >= to_s else round(end_s - self.shift_s, 6),
        )

    def utc(self, own_s: float) -> float | None:
        """Return the run's wall clock at `own_s`, or None if it is missing or before 2001."""
        zero_utc = self.logs.zero_utc_at(own_s)
        return None if zero_utc is None or zero_utc < _EARLIEST_UTC else zero_utc + own_s

    @property
    def is_dated(self) -> bool:
        """Whether the run's wall clock can be trusted, as far as its files show."""
        return not self.is_clock_unset and self.utc(self.first_s) is not None
