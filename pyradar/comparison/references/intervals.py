"""Reads RR intervals from a table that has one in a row, or several in a cell."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text import columns
from firmware_io.text.cells import Column
from pyradar.buffers import Floats
from pyradar.comparison.references import choice, kinds, rows
from pyradar.comparison.references.kinds import Reference
from pyradar.recordings.time_column import usual_step
from pyradar.tables.parsing import parse, why_unreadable
from pyradar.tables.table import Block, Table

#: Columns whose 1 or true says that a row's interval is not to be trusted.
_VOID_NAMES = ("offline", "blocker", "blockerbit", "invalid", "artifact", "artefact")
#: A list in a cell has whole milliseconds or decimal points; 1 002 and 0,857 are no lists.
_PART = r"(?:[2-9]\d\d|[12]\d\d\d|\d+\.\d+)"
_LIST = re.compile(rf"[\[({{]? ?(?:{_PART}(?:[,;|/ ]+{_PART})*)?[,; ]?[\])}}]?")


def _split(table: Table, column: Column, cells: NDArray[Any], lines: Any) -> tuple[Floats, Any]:
    """Return the intervals in cells that may hold several, and the row index of each interval."""
    if cells.dtype.kind == "f":
        return cells, np.arange(len(cells))
    lists = [re.findall(r"[\d.]+", c) if _LIST.fullmatch(c.strip()) else [c] for c in cells]
    has_decimal_comma = any("," in parts[0] for parts in lists if parts)
    if column.decimal_comma and (has_decimal_comma or not any("," in cell for cell in cells)):
        lists = [[cell] for cell in cells]
    else:
        column = replace(column, decimal_comma=False)
    places = np.repeat(np.arange(len(cells)), list(map(len, lists)))
    column, parts = replace(column, cell_type="number"), [p for each in lists for p in each]
    values, unread = parse(replace(column, head=np.zeros(0)), parts)
    for k in unread:
        raise table.error(why_unreadable(parts[k], column), lines[places[k]])
    table.check_range(values, lines[places], rows.MAX_VALUE)
    return values, places


def _stamps_s(column: Column, stamps: Floats, span_s: float) -> Floats | None:
    """Return the timestamps in seconds, or None if they are unusable.

    Their unit is taken to be the one in which they span about `span_s`.
    """
    if (
        not np.isfinite(stamps).all()
        or not (step := usual_step(stamps := rows.unwrapped(column, stamps))) > 0
    ):
        return None
    unit_s = min(
        rows.UNITS.values(), key=lambda each: abs(np.log(each * step * len(stamps) / span_s))
    )
    return stamps * unit_s


def read_intervals(
    table: Table, own: list[Column], rate_hz: float | None, by_time: bool
) -> Reference:
    """Return the beats that the intervals in the columns `own` add up to.

    With `by_time`, the rows' times are taken as the beats if they agree with the intervals.
    """
    column, times = own[0], choice.time_column(table, own[0])
    void = columns.named(table, *_VOID_NAMES) or rows.label_column(table)
    beside = [c for c in (times, void) if c]

    def blocks() -> Iterator[Block]:
        for block in rows.blocks_of(table, [replace(c, as_text=True) for c in own] + beside):
            split = [_split(table, c, block.values[k], block.lines) for k, c in enumerate(own)]
            values, places = map(np.concatenate, zip(*split, strict=True))
            # In a bare list a missing value is a lost interval. Elsewhere it is a row without one.
            values = np.nan_to_num(values) if len(table.columns) == 1 else values
            order = places.argsort(kind="stable")
            others = (each[places[order]] for each in block.values[len(own) :])
            yield Block(block.lines[places[order]], [values[order], *others], 0.0)

    block = rows.whole(table, blocks(), column)
    steps = block.values[0]
    if len(negative := np.flatnonzero(steps < 0)):
        raise table.error("an interval cannot be negative; correct it", block.lines[negative[0]])
    unit_s, unit = rows.unit_of(
        table, column, np.median(steps[steps > 0]) if steps.any() else 0, rate_hz
    )
    steps_s = steps * unit_s
    is_void = block.values[-1] == 1 if void else np.zeros(len(steps), bool)
    if void and void.as_text:
        # A row that is no beat invalidates the interval that ends there and the one that starts
        # there.
        is_void = rows.are_labelled(block.values[-1], kinds.NOISE_LABELS | kinds.REMARK_LABELS)
        is_void[1:] |= is_void[:-1].copy()
    stamps_s = _stamps_s(times, block.values[1], steps_s.sum()) if times else None
    if (
        times
        and by_time
        and not is_void.any()
        and (beats := rows.own_times(times, stamps_s, steps_s, "intervals"))
    ):
        return beats
    lost_s = np.zeros(len(steps)) if stamps_s is None else kinds.lost_s(steps_s, stamps_s)
    notes = []
    if is_void.any():
        notes.append(f"{is_void.sum()} intervals are marked in column {void}, and are left out")
    if dropouts := int(np.count_nonzero(lost_s)):
        notes.append(f"the reference's stamps show that it lost beats {dropouts} time(s)")
    times_s, after_hole = kinds.from_intervals(steps_s, is_void, lost_s)
    source = f"column {column}{f' to {own[-1]}' * (len(own) > 1)} as intervals, in {unit}"
    source += table.row_filter
    doubt = ""
    if not (table.row_filter or rate_hz or choice.named_as(column.name)):
        doubt = "if they are a raw ECG, give its rate with --reference-rate HZ"
    is_whole = unit == "ms" and not np.any(steps % 1)
    return Reference(
        times_s, after_hole, source, False, False, is_whole, doubt, tuple(notes), dropouts
    )
