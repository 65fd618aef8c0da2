"""Writes and reads events.log, which records what a run's beats and vitals cannot show.

The logger locks the file while it runs. If the file has neither a lock nor an `end` event, the run
was cut short.
"""

import fcntl
import math
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from pyradar.runs.logs import utc_text
from pyradar.runs.paths import EVENTS

EVENTS_HEADER = "time_s,utc,event,count\n"
Name = Literal[
    "simulated",
    "clock_not_set",
    "clock_set",
    "frames_lost",
    "reconnects",
    "captures_stopped",
    "captures_resumed",
    "end",
]
_LONGEST_LINE = 200


class Event(NamedTuple):
    time_s: float
    name: str
    #: The count since the last event of the same name, or the number that a `Notice` carries.
    number: int = 1


def event_row(event: Event, utc: float | None) -> str:
    return f"{event.time_s:.0f},{utc_text(utc)},{event.name},{event.number}\n"


def read_events(folder: Path) -> list[Event] | None:
    """Return the run's events, skipping damaged lines.

    Return None if there is no events.log, or if its header is not the logger's.
    """
    if not (folder / EVENTS).is_file():
        return None
    events = []
    with (folder / EVENTS).open(encoding="utf-8-sig", errors="replace") as file:
        if file.readline(_LONGEST_LINE) != EVENTS_HEADER:
            return None
        while line := file.readline(_LONGEST_LINE):
            with suppress(ValueError):
                time_s, _, name, number = line.split(",")
                if math.isfinite(float(time_s)):
                    events.append(Event(float(time_s), name, int(number)))
    return events


def is_running(folder: Path) -> bool:
    """Return whether a logger is writing to this run."""
    try:
        if (folder / EVENTS).is_file():
            with (folder / EVENTS).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def had_no_clock(events: list[Event]) -> bool:
    """Return whether the wall clock was known to be unset, and was still so when the log ended."""
    names = {event.name for event in events}
    return "clock_not_set" in names and "clock_set" not in names
