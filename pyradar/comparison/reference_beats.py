"""Reference beats: a list of beat times, or a chest strap's list of intervals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_io.text import columns
from firmware_io.text.cells import CLOCKS, Column, listed
from firmware_io.text.clocks import is_epoch
from firmware_io.text.names import Name
from pyradar.buffers import Floats
from pyradar.runs.paths import DAY_S
from pyradar.tables import open_table
from pyradar.tables.table import Table

#: Three weeks. The beats are held in memory.
MAX_BEATS = 2_000_000
MAX_SPAN_DAYS = 31
#: The usual interval of any heart lies in here, which tells seconds from milliseconds.
_USUAL_S = (0.2, 2.5)
#: A longer interval is a stretch that the reference missed, and not a pause of the heart.
_HOLE_S = 3.0
_INTERVAL_STEMS = (
    "rr", "rri", "rrs", "rrinterval", "rrintervals", "ibi", "nn", "nni", "ppi", "ppinterval",
    "interval", "intervals", "duration",
)  # fmt: skip
_BEAT_STEMS = ("beat", "beats", "beattime", "rpeak", "rpeaks", "rpeaktime", "peak", "peaks")


@dataclass(frozen=True)
class Reference:
    """`times_s` rise; `after_hole` marks each beat that the one before it may not have led to."""

    times_s: Floats
    after_hole: NDArray[np.bool_]
    #: False for intervals, which do not say when they began.
    has_clock: bool
    #: Whether `times_s` are seconds since the epoch.
    is_utc: bool = False


def _read(table: Table, wanted: list[Column]) -> tuple[NDArray[np.int64], list[Floats]]:
    blocks, count = [], 0
    for block in table.read(wanted):
        blocks.append([block.lines, *block.values])
        count += len(block.lines)
        if count > MAX_BEATS:
            raise table.error(f"more than the limit of {MAX_BEATS:,} beats; compare a part of it")
    lines, *values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    if values[0].dtype.kind == "c" or np.isfinite(values[0]).sum() < 3:
        raise table.error(f"column {wanted[0]} holds fewer than three beats")
    return lines, values


def _seconds_per_unit(table: Table, column: Column, steps: Floats) -> float:
    usual = float(np.nanmedian(steps))
    named = {"s": 1.0, "ms": 1e-3}.get(Name(column.name).unit)
    for unit_s in [named] if named else [1.0, 1e-3]:
        if _USUAL_S[0] <= usual * unit_s <= _USUAL_S[1]:
            return unit_s
    raise table.error(
        f"by column {column}, beats are {usual:g} apart, which is no heartbeat in its unit; give "
        "one row a beat, in seconds or milliseconds, or name another column with --column"
    )


def _is_times(column: Column) -> bool:
    return column.cell_type in CLOCKS or columns.rises(column)


def _choose(table: Table) -> Column:
    usable = [c for c in table.columns if c.cell_type in ("number", *CLOCKS)]
    names = {column: Name(column.name) for column in usable}
    intervals = [c for c in usable if names[c].stem in _INTERVAL_STEMS]
    times = [c for c in usable if names[c].stem in _BEAT_STEMS] or columns.time_candidates(
        table, []
    )
    if len(intervals) == len(times) == 1 and _agree(times[0], intervals[0]):
        return times[0]
    # Stamps that do not agree with the intervals are a phone's, made as packets arrived.
    candidates = intervals or times or usable
    if len(candidates) != 1:
        raise table.error(
            f"the beat times or intervals could be column {listed(candidates or table.columns)}"
            f"{table.header_hint}; choose with --column"
        )
    return candidates[0]


def _agree(times: Column, intervals: Column) -> bool:
    """Whether the times are the intervals' own, to within 1%, in whatever units."""
    count = min(len(times.head), len(intervals.head))
    with np.errstate(all="ignore"):
        ratios = np.log10(np.diff(times.head[:count]) / intervals.head[1:count])
    ratios = np.nan_to_num(ratios[np.isfinite(intervals.head[1:count])], nan=1, posinf=1, neginf=1)
    return bool(len(ratios) and np.mean(np.abs(ratios - 3 * np.round(ratios / 3)) < 0.004) > 0.75)


def _from_times(table: Table, column: Column) -> Reference:
    lines, (stamps,) = _read(table, [column])
    lines, stamps = lines[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
    if column.cell_type == "day":
        stamps = np.unwrap(stamps, period=DAY_S)
    times_s = stamps * _seconds_per_unit(table, column, np.diff(stamps))
    if len(back := np.flatnonzero(np.diff(times_s) <= 0)):
        raise table.error("this beat is not after the one above; sort them", lines[back[0] + 1])
    is_utc = column.cell_type != "local" and is_epoch(times_s[0])
    return Reference(times_s, np.diff(times_s, prepend=-np.inf) > _HOLE_S, True, is_utc)


def _from_intervals(table: Table, column: Column) -> Reference:
    offline = columns.named(table, "offline")
    lines, (steps, *marks) = _read(table, [column, offline] if offline else [column])
    if len(negative := np.flatnonzero(steps < 0)):
        raise table.error("an interval cannot be negative; correct it", lines[negative[0]])
    steps_s = np.nan_to_num(steps * _seconds_per_unit(table, column, steps))
    is_void = (steps_s == 0) | (steps_s > _HOLE_S) | (marks[0] == 1 if marks else False)
    # A beat stands at each end of a valid interval.
    times_s = np.append(0.0, np.cumsum(steps_s))
    after_hole = np.append(True, is_void)
    is_beat = ~(after_hole & np.append(is_void, True))
    times_s, first = np.unique(times_s[is_beat], return_index=True)
    if len(times_s) < 3:
        raise table.error("nearly all of its intervals are marked offline")
    return Reference(times_s, after_hole[is_beat][first], False)


def read_reference(path: Path, column_name: str | None = None) -> Reference:
    """A column that keeps rising is times, and any other is intervals."""
    with open_table(path) as table:
        column = _choose(table) if column_name is None else columns.find(table, column_name)
        is_interval = Name(column.name).stem in _INTERVAL_STEMS or not _is_times(column)
        reference = (_from_intervals if is_interval else _from_times)(table, column)
        if reference.times_s[-1] - reference.times_s[0] > MAX_SPAN_DAYS * DAY_S:
            raise table.error(f"it spans more than the limit of {MAX_SPAN_DAYS} days; split it")
        return reference
