"""Reads a reference from a table: beat times, intervals, a raw ECG or a heart rate."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from firmware_io.text.cells import CLOCKS, Column
from firmware_io.text.clocks import guess_unit
from firmware_io.text.names import SECONDS_PER_UNIT, Name
from pyradar.buffers import Floats
from pyradar.comparison.references import choice, kinds, rows
from pyradar.comparison.references.choice import Holds
from pyradar.comparison.references.ecg import from_ecg
from pyradar.comparison.references.intervals import read_intervals
from pyradar.comparison.references.kinds import Rates, Reference
from pyradar.comparison.references.measurements import kinds_in
from pyradar.recordings.time_column import usual_step
from pyradar.tables.table import Block, Table

#: A larger value is no heart rate, but a date or the code for a missing value.
_NO_RATE_BPM = 400


def _is_guessed_ms(column: Column, values: Floats, unit: str) -> bool:
    """Return whether the values are whole numbers that only their size shows to be milliseconds."""
    return unit == "ms" and not Name(column.name).unit and not np.any(values % 1)


def from_times(table: Table, column: Column, rate_hz: float | None) -> Reference:
    """Read a column of beat times, leaving out the rows that are labelled as no beats."""
    labels, notes = rows.label_column(table), []
    block = rows.whole(table, rows.blocks_of(table, [column, *filter(None, [labels])]), column)
    noises = np.zeros(len(block.lines), int)
    if labels:
        is_beat = ~rows.are_labelled(block.values[1], kinds.NOISE_LABELS | kinds.REMARK_LABELS)
        noises = rows.are_labelled(block.values[1], kinds.NOISE_LABELS).cumsum()[is_beat]
        if not is_beat.all():
            notes.append(
                f"column {labels} marks {np.sum(~is_beat)} rows as no beats; they are left out"
            )
        block = rows.whole(table, iter([block.rows(is_beat)]), column)
    stamps = rows.unwrapped(column, block.values[0])
    unit_s, unit = rows.unit_of(
        table, column, max(np.median(np.diff(stamps)), 0) or usual_step(stamps), rate_hz
    )
    times_s = stamps * unit_s
    if kinds.are_ticks(times_s) and choice.named_as(column.name) is not Holds.TIMES:
        others = [c for c in table.columns if c is not column and choice.named_as(c.name)]
        raise rows.no_beats(
            table,
            f"column {column} holds a clock's ticks or the times of packets, and no beats; "
            + (f"give --column {others[0]}" if others else "RR intervals or the ECG are needed"),
        )
    if len(back := np.flatnonzero(np.diff(times_s) <= 0)):
        raise table.error(
            "this beat is not after the one above; sort them", block.lines[back[0] + 1]
        )
    is_utc = unit != "days" and rows.is_dated(column, times_s[0])
    doubt = ""
    if _is_guessed_ms(column, stamps, unit) and not is_utc:
        doubt = "if they are sample numbers, give their rate with --reference-rate HZ"
    source = f"column {column} as beat times, in {unit}"
    after_hole = kinds.after_holes(times_s) | (np.diff(noises, prepend=0) > 0)
    return Reference(times_s, after_hole, source, True, is_utc, bool(doubt), doubt, tuple(notes))


def _time_unit_s(table: Table, times: Column | None, column: Column, what: str) -> float:
    """Return the unit, in seconds, of the time column of an ECG or a heart rate."""
    if times is not None and (step := usual_step(times.head[np.isfinite(times.head)].real)) > 0:
        if times.cell_type in CLOCKS or (unit := Name(times.name).unit) in SECONDS_PER_UNIT:
            return 1.0 if times.cell_type in CLOCKS else SECONDS_PER_UNIT[unit]
        if what != "an ECG":
            return next((s for s in rows.UNITS.values() if step * s < 200), 1.0)
        if guess := guess_unit(float(np.nanmin(times.head.real)), step):
            return SECONDS_PER_UNIT[guess]
    raise table.error(
        f"column {column} looks like {what}, but it has no times; give its rows a second with "
        f"--reference-rate HZ{table.rate_hint}"
    )


def _timed(
    table: Table, column: Column, rate_hz: float | None, what: str
) -> tuple[Iterator[Block], Column | None]:
    """Return blocks of [values, times in seconds], and the time column if one was used."""
    rate_hz = rate_hz or table.rate_hz
    times = None if rate_hz else choice.time_column(table, column)
    rate_hz = rate_hz or (None if times else table.stated_hz)
    unit_s = 1 / rate_hz if rate_hz else _time_unit_s(table, times, column, what)

    def blocks() -> Iterator[Block]:
        count, last = 0, np.zeros(0)
        for block in rows.blocks_of(table, [column, times] if times else [column]):
            if times:
                block = block.rows(np.isfinite(block.values[1]))
                stamps = rows.unwrapped(times, np.append(last, block.values[1]))[len(last) :]
                last = np.append(last, stamps)[-1:]
            else:
                stamps, count = (
                    count + np.arange(len(block.lines), dtype=float),
                    count + len(block.lines),
                )
            yield replace(block, values=[block.values[0], stamps * unit_s])

    return blocks(), times


def _ecg(table: Table, column: Column, rate_hz: float | None) -> Reference:
    blocks, times = _timed(table, column, rate_hz, "an ECG")
    pieces = ((block.values[1], block.values[0]) for block in blocks)
    found = from_ecg(table.path, pieces, f"column {column}")
    return replace(found, is_utc=times is not None and rows.is_dated(times, found.times_s[0]))


def _rates(table: Table, column: Column, rate_hz: float | None, by_time: bool) -> Reference | Rates:
    blocks, times = _timed(table, column, rate_hz, "a heart rate")
    block = rows.whole(table, blocks, column)
    hr_bpm, times_s = block.rows((block.values[0] > 0) & (block.values[0] < _NO_RATE_BPM)).values
    if len(hr_bpm) < 3 or not kinds.USUAL_BPM[0] <= np.median(hr_bpm) <= kinds.USUAL_BPM[1]:
        raise rows.no_beats(
            table, f"column {column} holds no heart rate; name another with --column"
        )
    if times and by_time and (beats := rows.own_times(times, times_s, 60 / hr_bpm, "rates")):
        return beats
    order = times_s.argsort(kind="stable")
    source = f"column {column} as a heart rate{table.row_filter}"
    is_utc = times is not None and rows.is_dated(times, times_s[0])
    start_utc = None if times else table.start_utc
    return Rates(times_s[order], hr_bpm[order], source, is_utc, start_utc=start_utc)


def _read(
    table: Table, own: list[Column], holds: Holds, rate_hz: float | None, by_time: bool
) -> Reference | Rates:
    if holds is Holds.INTERVALS:
        return read_intervals(table, own, rate_hz, by_time)
    if holds is Holds.RATES:
        return _rates(table, own[0], rate_hz, by_time)
    return (from_times if holds is Holds.TIMES else _ecg)(table, own[0], rate_hz)


class Way(NamedTuple):
    """One way to read a table. Only one can be taken each time that the table is opened."""

    columns: list[Column]
    read: Callable[[], Reference | Rates]


def ways_to_read(table: Table, wanted: str | None, rate_hz: float | None) -> list[Way]:
    """Return the ways to read the table, the best first. There is at least one."""
    table.rate_flag = "--reference-rate"
    read = partial(_read, rate_hz=rate_hz, by_time=wanted is None)
    if parts := kinds_in(table, wanted):
        return [
            Way([one.value], partial(read, one, [one.value], one.holds))
            for one in parts
            if one.holds
        ]
    found = choice.choices(table, wanted, rate_hz or table.rate_hz or table.stated_hz)
    return [Way(own, partial(read, table, own, holds)) for own, holds in found]
