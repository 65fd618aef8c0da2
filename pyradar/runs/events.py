"""events.log: what happened to a run that its beats and vitals cannot show.

The logger holds a lock on it, so with neither the lock nor an `end`, the run was cut.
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
    #: Since the last event of that name.
    number: int = 1


def event_row(event: Event, utc: float | None) -> str:
    return f"{event.time_s:.0f},{utc_text(utc)},{event.name},{event.number}\n"


def read_events(folder: Path) -> list[Event] | None:
    """None unless the run has such a file, as it was written. Torn lines are passed over."""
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
    """Whether a logger is writing to this run now."""
    try:
        if (folder / EVENTS).is_file():
            with (folder / EVENTS).open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def had_no_clock(events: list[Event]) -> bool:
    """Whether the wall clock was known to be unset, to the end."""
    names = {event.name for event in events}
    return "clock_not_set" in names and "clock_set" not in names
