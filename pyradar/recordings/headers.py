"""Inspects a capture without playing it: the times of its headers, and how the file ends."""

import math
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from firmware_io.capture import CaptureReader
from firmware_io.errors import BadInput
from firmware_io.records import Kind, Record, checked_offset_us, from_json
from pyradar.errors import InputError
from pyradar.runs.paths import DAY_S, VITALS, day_name, day_number
from pyradar.runs.reading import first_second

#: About thirty years. A header with a larger time is damaged.
_LATEST_S = 1e9
#: The bisection for a header stops at a range of this many bytes. A file's last records are also
#: looked for in this many bytes.
_NEAR_BYTES = 1 << 16


class Position(NamedTuple):
    """Where a header lies in its run."""

    time_s: float
    #: The records' clock minus `time_s`.
    lag_s: float
    #: Whether the records before the header were not kept.
    resumes: bool = False


def position(header: Record, file: Path) -> Position | None:
    """Return where a header lies in its run, or None if it starts the run or has no valid time."""
    state = from_json(header.payload)
    if "time_s" not in state:
        return _position_by_day(
            header, file, checked_offset_us(state.get("clock_offset_us"), header)
        )
    time_s, lag_s = state["time_s"], state.get("lag_s", math.nan)
    if all(type(one) is float and abs(one) < _LATEST_S for one in (time_s, lag_s)):
        return Position(time_s, lag_s, bool(state.get("resumes")))
    return None


def _position_by_day(header: Record, file: Path, offset_us: int | None) -> Position | None:
    """Return the position of a header that has no `time_s`, from the day in the file's name.

    Such a header is written only at the start of a day. The first row of that day's vitals relates
    the run's clock to the records' clock.
    """
    if not header.time_us or not 0 < (start_s := (day_number(file) - 1) * DAY_S) < _LATEST_S:
        return None
    time_s, utc = first_second(file.with_name(day_name(VITALS, day_number(file)))) or (0, math.nan)
    if offset_us is not None and abs(lag_s := utc - time_s - offset_us / 1e6) < _LATEST_S:
        return Position(max(time_s, header.time_us / 1e6 - lag_s), lag_s)
    return Position(start_s, header.time_us / 1e6 - start_s)


def first_records(file: Path, count: int) -> list[Record]:
    try:
        with file.open("rb") as stream:
            return list(islice(CaptureReader(stream), count))
    except BadInput as error:
        raise InputError(f"{file}: {error}") from error


def start_s(file: Path) -> float:
    """Return the time in its run at which a capture begins."""
    headers = [record for record in first_records(file, 1) if record.kind == Kind.HEADER]
    return at.time_s if headers and (at := position(headers[0], file)) else 0.0


def entry_point(files: list[Path], time_s: float) -> tuple[list[Path], int]:
    """Return the files to play from `time_s` on, and the byte offset to start at in the first.

    The offset is that of a header at or before `time_s`, or 0.
    """
    if not (earlier := [k for k, file in enumerate(files) if time_s and start_s(file) <= time_s]):
        return files, 0
    file = files[earlier[-1]]
    low, high = 0, file.stat().st_size
    while high - low > _NEAR_BYTES:
        middle = (low + high) // 2
        with file.open("rb") as stream:
            reader = CaptureReader(stream)
            next(iter(reader), None)
            stream.seek(middle)
            header = next((record for record in reader if record.kind == Kind.HEADER), None)
        if header and (at := position(header, file)) and at.time_s <= time_s:
            low = reader.header_at
        else:
            high = middle
    return files[earlier[-1] :], low


def _opening_keys(file: Path) -> dict[str, Any]:
    first = (r for r in first_records(file, 2) if r.kind in (Kind.HEADER, Kind.CONNECT))
    return {key: value for record in first for key, value in from_json(record.payload).items()}


def is_simulated(file: Path) -> bool:
    return (keys := _opening_keys(file)).get("simulated") is True or keys.get("port") == "simulated"


def has_run_time(file: Path) -> bool:
    """Return whether the capture's headers give the run's time."""
    return "time_s" in _opening_keys(file)


def ending(file: Path) -> tuple[bool, bool]:
    """Return whether the file's last record is complete, and whether it is a tick.

    A run that ends normally writes a tick last.
    """
    with file.open("rb") as stream:
        reader = CaptureReader(stream)
        begin = stream.tell()
        next(iter(reader), None)
        stream.seek(max(file.stat().st_size - _NEAR_BYTES, begin))
        kinds = [record.kind for record in reader]
    return not reader.torn_bytes, kinds[-1:] == [Kind.TICK]
