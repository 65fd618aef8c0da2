"""Helpers for reading any reference from a table: its rows, their unit, and their times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import CLOCKS, Column
from firmware_io.text.clocks import is_epoch
from firmware_io.text.names import SECONDS_PER_UNIT, Name
from pyradar.buffers import Floats, Mask
from pyradar.comparison.references import choice, kinds
from pyradar.comparison.references.kinds import MAX_BEATS, NoBeats, Reference
from pyradar.runs.paths import DAY_S
from pyradar.tables.table import Block, Table

UNITS = {unit: SECONDS_PER_UNIT[unit] for unit in ("s", "ms", "us", "ns")}
#: Larger values overflow in sums, and no clock gives them.
MAX_VALUE = 1e20
#: If the rows' times agree with the intervals to within this, they are beat times and not the
#: arrivals of packets.
_AGREES_S = 0.0025


def no_beats(table: Table, problem: str) -> NoBeats:
    return NoBeats(f"{table.path}: {problem}")


def label_column(table: Table) -> Column | None:
    """Return the column in which a Holter program says whether each row is a beat, as text."""
    known = kinds.BEAT_LABELS | kinds.NOISE_LABELS | kinds.REMARK_LABELS | {""}
    found = (c for c in table.columns if "N" in c.labels and known.issuperset(c.labels))
    return next((replace(column, as_text=True) for column in found), None)


def are_labelled(cells: NDArray[Any], labels: frozenset[str]) -> Mask:
    return np.array([cell.strip().partition(" ")[0] in labels for cell in cells], bool)


def blocks_of(table: Table, wanted: list[Column]) -> Iterator[Block]:
    """Yield the wanted columns in blocks, and refuse complex or overlarge values."""
    for block in table.read_evenly(wanted, 1 << 14):
        for column, values in zip(wanted, block.values, strict=True):
            if values.dtype.kind == "c":
                raise table.error(f"column {column} is complex, as no reference is")
            if values.dtype.kind == "f":
                table.check_range(values, block.lines, MAX_VALUE)
        yield block


def whole(table: Table, blocks: Iterator[Block], column: Column) -> Block:
    """Join the blocks into one, keeping the rows whose first value is finite."""
    parts, count = [], 0
    for block in blocks:
        parts.append(block.rows(np.isfinite(block.values[0])))
        if (count := count + len(parts[-1].lines)) > MAX_BEATS:
            raise table.error(f"more than the limit of {MAX_BEATS:,} beats; compare a part of it")
    if count < 3:
        raise no_beats(table, f"column {column}{table.row_filter} holds fewer than three beats")
    lines, *values = map(np.concatenate, zip(*([p.lines, *p.values] for p in parts), strict=True))
    return Block(lines, values, 1.0)


def unit_of(table: Table, column: Column, usual: float, rate_hz: float | None) -> tuple[float, str]:
    """Return the column's unit, in seconds and in words, given the usual interval in that unit."""
    if column.cell_type in CLOCKS:
        units = {"dates": 1.0}
    elif rate_hz:
        units = {f"samples at {rate_hz:g} Hz": 1 / rate_hz}
    elif (unit := Name(column.name).unit) in SECONDS_PER_UNIT:
        units = {unit: SECONDS_PER_UNIT[unit]}
    else:
        units = {} if choice.is_sample_numbers(column) else UNITS | {"days": DAY_S}
    for words, unit_s in units.items():
        if kinds.is_usual(usual * unit_s):
            return unit_s, words
    is_bare = column.cell_type not in CLOCKS and not (rate_hz or Name(column.name).unit)
    raise no_beats(
        table,
        f"by column {column}, beats are {usual:g} apart, which is no heartbeat in "
        + (
            "seconds or milliseconds; if these are sample numbers, give --reference-rate HZ"
            if is_bare and usual > 10
            else f"{', '.join(list(units)[:2])}; give one row a beat, or name another column "
            "with --column"
        ),
    )


def unwrapped(column: Column, stamps: Floats) -> Floats:
    """Return the timestamps, with times of day continued past midnight."""
    return np.asarray(np.unwrap(stamps, period=DAY_S)) if column.cell_type == "day" else stamps


def is_dated(column: Column, time_s: float) -> bool:
    return column.cell_type != "local" and is_epoch(time_s)


def own_times(
    column: Column, stamps_s: Floats | None, steps_s: Floats, what: str
) -> Reference | None:
    """Return the rows' times as beats if they agree with the intervals, or else None.

    An interval that is shorter than the step between its rows shows missing beats. `what` is
    "intervals" or "rates", and says what `steps_s` came from.
    """
    if stamps_s is None or (np.diff(stamps_s) <= 0).any():
        return None
    misses_s = np.abs(np.diff(stamps_s) - steps_s[1:])
    # A rate may be a mean, so it need only agree loosely. That does not hold for rows a second
    # apart, which would pass for beats at any rate near 60 a minute.
    is_loose = what == "rates" and abs(np.median(np.diff(stamps_s)) - 1) > 0.03
    near_s = 0.1 * steps_s[1:] if is_loose else _AGREES_S * (4 if what == "rates" else 1)
    if np.mean(misses_s < near_s) < 0.6 or kinds.are_ticks(stamps_s):
        return None
    after_hole = np.append(True, misses_s > kinds.USUAL_S[0]) | kinds.after_holes(stamps_s)
    source = f"column {column} as beat times, which its {what} bear out"
    return Reference(stamps_s, after_hole, source, True, is_dated(column, stamps_s[0]))
