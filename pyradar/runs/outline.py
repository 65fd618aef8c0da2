"""Finds the times at which a log file begins and ends, without reading all of it.

A year of runs is thousands of files, and parsing one day's takes a good part of a second.
"""

import math
import os
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pyradar.runs.logs import BEATS_HEADER, VITALS_HEADER

#: This many bytes are read at each end of a file. They hold about five minutes of rows.
_END_BYTES = 1 << 14
_HEADERS = (BEATS_HEADER.encode(), VITALS_HEADER.encode())


class Times(NamedTuple):
    """A row's time on both clocks. `utc` is NaN if it is not known."""

    time_s: float
    utc: float


class Outline(NamedTuple):
    first: Times
    #: A row a few minutes into the file. By then a Pi that has just booted has usually set its
    #: clock.
    early: Times
    last: Times


class NotAsLoggedError(ValueError):
    """The file is not as the logger writes it, so it needs the general table reader."""


def _times(line: bytes, commas: int) -> Times:
    if line.count(b",") != commas:
        raise NotAsLoggedError
    time_s, utc, _ = line.decode().split(",", 2)
    if not math.isfinite(float(time_s)) or (utc and not utc.endswith("Z")):
        raise NotAsLoggedError
    return Times(float(time_s), datetime.fromisoformat(utc).timestamp() if utc else math.nan)


def quick_outline(path: Path) -> Outline | None:
    """Return the outline of a file that the logger has written, or None if it has no rows.

    Raises:
        ValueError: The file was saved by another program, or is damaged near one of its ends.
    """
    with path.open("rb") as file:
        if (header := file.readline(_END_BYTES)) not in _HEADERS:
            raise NotAsLoggedError
        if not (head := file.read(_END_BYTES)):
            return None
        file.seek(max(os.fstat(file.fileno()).st_size - _END_BYTES, len(header)))
        tail = file.read(_END_BYTES)
    commas = header.count(b",")
    # What follows the last line end is a row that was cut, unless it has all of its cells.
    *whole, rest = tail.rsplit(b"\n", 2)
    last = rest if rest.count(b",") == commas or not whole else whole[-1]
    first, early = head.partition(b"\n")[0], head.rpartition(b"\n")[0].rpartition(b"\n")[2]
    return Outline(*(_times(line, commas) for line in (first, early, last)))
