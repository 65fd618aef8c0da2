"""A reference in a table: beat times, intervals, a raw ECG or a heart rate."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text import columns
from firmware_io.text.cells import CLOCKS, Column, quoted
from firmware_io.text.clocks import guess_unit, is_epoch
from firmware_io.text.names import SECONDS_PER_UNIT, Name, key
from pyradar.buffers import Floats
from pyradar.comparison.references import choice, kinds
from pyradar.comparison.references.choice import Holds
from pyradar.comparison.references.ecg import from_ecg
from pyradar.comparison.references.kinds import MAX_BEATS, Rates, Reference
from pyradar.recordings.time_column import usual_step
from pyradar.runs.paths import DAY_S
from pyradar.tables.parsing import complaint, parse
from pyradar.tables.table import Block, Table

#: Columns whose 1 or true says that a row's interval is not to be trusted.
_VOID_NAMES = ("offline", "blocker", "blockerbit", "invalid", "artifact", "artefact")
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
#: A list in a cell has whole milliseconds or decimal points; 1 002 and 0,857 are no lists.
_PART = r"(?:[2-9]\d\d|[12]\d\d\d|\d+\.\d+)"
_LIST = re.compile(rf"[\[({{]? ?(?:{_PART}(?:[,;|/ ]+{_PART})*)?[,; ]?[\])}}]?")
#: Larger values overflow in sums, and no clock gives them.
_MAX_VALUE = 1e20
#: Times that follow from the intervals to within this are the beats' own, and no packet's.
_AGREES_S = 0.0025


def _blocks(table: Table, wanted: list[Column]) -> Iterator[Block]:
    for block in table.read_evenly(wanted, 1 << 14):
        for column, values in zip(wanted, block.values, strict=True):
            if values.dtype.kind == "c":
                raise table.error(f"column {column} is complex, as no reference is")
            if values.dtype.kind == "f":
                table.check_range(values, block.lines, _MAX_VALUE)
        yield block


def _whole(table: Table, blocks: Iterator[Block], column: Column) -> Block:
    """The rows that have a first value."""
    parts, count = [], 0
    for block in blocks:
        parts.append(block.rows(np.isfinite(block.values[0])))
        if (count := count + len(parts[-1].lines)) > MAX_BEATS:
            raise table.error(f"more than the limit of {MAX_BEATS:,} beats; compare a part of it")
    if count < 3:
        raise table.error(f"column {column} holds fewer than three beats")
    lines, *values = map(np.concatenate, zip(*([p.lines, *p.values] for p in parts), strict=True))
    return Block(lines, values, 1.0)


def _split(table: Table, column: Column, cells: NDArray[Any], lines: Any) -> tuple[Floats, Any]:
    """The intervals in cells that may hold several, and the row of each."""
    if cells.dtype.kind == "f":
        return cells, np.arange(len(cells))
    lists = [re.findall(r"[\d.]+", c) if _LIST.fullmatch(c.strip()) else [c] for c in cells]
    has_decimal_comma = any("," in parts[0] for parts in lists if parts)
    if column.decimal_comma and (has_decimal_comma or not any("," in cell for cell in cells)):
        lists = [[cell] for cell in cells]
    else:
        column = replace(column, decimal_comma=False)
    rows = np.repeat(np.arange(len(cells)), list(map(len, lists)))
    column, parts = replace(column, cell_type="number"), [p for each in lists for p in each]
    values, unread = parse(replace(column, head=np.zeros(0)), parts)
    for k in unread:
        raise table.error(complaint(parts[k], column), lines[rows[k]])
    table.check_range(values, lines[rows], _MAX_VALUE)
    return values, rows


def _unit(table: Table, column: Column, usual: float, rate_hz: float | None) -> tuple[float, str]:
    """In seconds and in words, given how far apart the beats usually are in it."""
    if column.cell_type in CLOCKS:
        units = {"dates": 1.0}
    elif rate_hz:
        units = {f"samples at {rate_hz:g} Hz": 1 / rate_hz}
    elif (unit := Name(column.name).unit) in SECONDS_PER_UNIT:
        units = {unit: SECONDS_PER_UNIT[unit]}
    else:
        units = {} if choice.is_sample_numbers(column) else _UNITS | {"days": DAY_S}
    for words, unit_s in units.items():
        if kinds.is_usual(usual * unit_s):
            return unit_s, words
    is_bare = column.cell_type not in CLOCKS and not (rate_hz or Name(column.name).unit)
    raise table.error(
        f"by column {column}, beats are {usual:g} apart, which is no heartbeat in "
        + (
            "seconds or milliseconds; if these are sample numbers, give --reference-rate HZ"
            if is_bare and usual > 10
            else f"{', '.join(list(units)[:2])}; give one row a beat, or name another column "
            "with --column"
        )
    )


def _unwrapped(column: Column, stamps: Floats) -> Floats:
    return np.asarray(np.unwrap(stamps, period=DAY_S)) if column.cell_type == "day" else stamps


def _is_utc(column: Column, time_s: float) -> bool:
    return column.cell_type != "local" and is_epoch(time_s)


def _is_bare(column: Column, values: Floats, unit: str) -> bool:
    """Whether nothing but their size says that they are milliseconds."""
    return unit == "ms" and not Name(column.name).unit and not np.any(values % 1)


def _times(table: Table, column: Column, rate_hz: float | None) -> Reference:
    block = _whole(table, _blocks(table, [column]), column)
    stamps = _unwrapped(column, block.values[0])
    unit_s, unit = _unit(
        table, column, max(np.median(np.diff(stamps)), 0) or usual_step(stamps), rate_hz
    )
    times_s = stamps * unit_s
    if kinds.are_ticks(times_s) and choice.named_as(column.name) is not Holds.TIMES:
        others = [c for c in table.columns if c is not column and choice.named_as(c.name)]
        raise table.error(
            f"column {column} holds a clock's ticks or the times of packets, and no beats; "
            + (f"give --column {others[0]}" if others else "export RR intervals or the ECG")
        )
    if len(back := np.flatnonzero(np.diff(times_s) <= 0)):
        raise table.error(
            "this beat is not after the one above; sort them", block.lines[back[0] + 1]
        )
    is_utc = unit != "days" and _is_utc(column, times_s[0])
    doubt = ""
    if _is_bare(column, stamps, unit) and not is_utc:
        doubt = "if they are sample numbers, give their rate with --reference-rate HZ"
    source = f"column {column} as beat times, in {unit}"
    return Reference(times_s, kinds.after_holes(times_s), source, True, is_utc, bool(doubt), doubt)


def _stamps_s(column: Column, stamps: Floats, span_s: float) -> Floats | None:
    """In the unit that makes them span about as long as their rows do."""
    if (
        not np.isfinite(stamps).all()
        or not (step := usual_step(stamps := _unwrapped(column, stamps))) > 0
    ):
        return None
    unit_s = min(_UNITS.values(), key=lambda each: abs(np.log(each * step * len(stamps) / span_s)))
    return stamps * unit_s


def _own_times(
    column: Column, stamps_s: Floats | None, steps_s: Floats, what: str
) -> Reference | None:
    """The rows' times, if they are the beats' own. A shorter interval shows missing beats."""
    if stamps_s is None or (np.diff(stamps_s) <= 0).any():
        return None
    misses_s = np.abs(np.diff(stamps_s) - steps_s[1:])
    if np.mean(misses_s < _AGREES_S + 0.008 * (what == "rates")) < 0.6 or kinds.are_ticks(stamps_s):
        return None
    after_hole = np.append(True, misses_s > kinds.USUAL_S[0]) | kinds.after_holes(stamps_s)
    source = f"column {column} as beat times, which its {what} bear out"
    return Reference(stamps_s, after_hole, source, True, _is_utc(column, stamps_s[0]))


def _interval_label(column: Column) -> str | None:
    return next((word for word in column.labels if choice.named_as(word) is Holds.INTERVALS), None)


def _intervals(
    table: Table, own: list[Column], rate_hz: float | None, kind: Column | None, by_time: bool
) -> Reference:
    """Of a table with a row for each measurement, only those whose `kind` names an interval."""
    column, times = own[0], choice.time_column(table, own[0])
    void = columns.named(table, *_VOID_NAMES)
    beside = [c for c in (times, void) if c]
    word = (_interval_label(kind) if kind else None) or ""

    def blocks() -> Iterator[Block]:
        texts = [replace(c, as_text=True) for c in (*own, *[kind] * bool(kind)) if c]
        for block in _blocks(table, texts + beside):
            if kind:
                block = block.rows(
                    np.array([key(cell) == key(word) for cell in block.values[len(own)]])
                )
            split = [_split(table, c, block.values[k], block.lines) for k, c in enumerate(own)]
            values, rows = map(np.concatenate, zip(*split, strict=True))
            # In a bare list a missing value is a lost interval. Elsewhere it is a row without one.
            values = np.nan_to_num(values) if len(table.columns) == 1 else values
            order = rows.argsort(kind="stable")
            others = (each[rows[order]] for each in block.values[len(texts) :])
            yield Block(block.lines[rows[order]], [values[order], *others], 0.0)

    block = _whole(table, blocks(), column)
    steps = block.values[0]
    if len(negative := np.flatnonzero(steps < 0)):
        raise table.error("an interval cannot be negative; correct it", block.lines[negative[0]])
    unit_s, unit = _unit(table, column, np.median(steps[steps > 0]) if steps.any() else 0, rate_hz)
    steps_s = steps * unit_s
    is_void = block.values[-1] == 1 if void else np.zeros(len(steps), bool)
    stamps_s = _stamps_s(times, block.values[1], steps_s.sum()) if times else None
    if (
        times
        and by_time
        and not is_void.any()
        and (own_times := _own_times(times, stamps_s, steps_s, "intervals"))
    ):
        return own_times
    lost_s = np.zeros(len(steps)) if stamps_s is None else kinds.lost_s(steps_s, stamps_s)
    notes = []
    if is_void.any():
        notes.append(f"{is_void.sum()} intervals are marked in column {void}, and are left out")
    if dropouts := int(np.count_nonzero(lost_s)):
        notes.append(f"the reference's stamps show that it lost beats {dropouts} time(s)")
    times_s, after_hole = kinds.from_intervals(steps_s, is_void, lost_s)
    source = f"column {column}{f' to {own[-1]}' * (len(own) > 1)} as intervals, in {unit}"
    if kind:
        source += f", where {kind} is {quoted(word)}"
    doubt = ""
    if not (kind or rate_hz or choice.named_as(column.name)):
        doubt = "if they are a raw ECG, give its rate with --reference-rate HZ"
    is_whole = unit == "ms" and not np.any(steps % 1)
    return Reference(
        times_s, after_hole, source, False, False, is_whole, doubt, tuple(notes), dropouts
    )


def _clock_s(table: Table, times: Column | None, column: Column, what: str) -> float:
    """The unit of the times of an ECG or a heart rate."""
    if times is not None and (step := usual_step(times.head[np.isfinite(times.head)].real)) > 0:
        if times.cell_type in CLOCKS or (unit := Name(times.name).unit) in SECONDS_PER_UNIT:
            return 1.0 if times.cell_type in CLOCKS else SECONDS_PER_UNIT[unit]
        if what != "an ECG":
            return next((s for s in _UNITS.values() if step * s < 200), 1.0)
        if guess := guess_unit(float(np.nanmin(times.head.real)), step):
            return SECONDS_PER_UNIT[guess]
    raise table.error(
        f"column {column} looks like {what}, but it has no times; give its rows a second with "
        f"--reference-rate HZ{table.rate_hint}"
    )


def _timed(
    table: Table, column: Column, rate_hz: float | None, what: str
) -> tuple[Iterator[Block], Column | None]:
    """Blocks of the column's values and their seconds, and the column that gives those."""
    rate_hz = rate_hz or table.rate_hz
    times = None if rate_hz else choice.time_column(table, column)
    unit_s = 1 / rate_hz if rate_hz else _clock_s(table, times, column, what)

    def blocks() -> Iterator[Block]:
        count, last = 0, np.zeros(0)
        for block in _blocks(table, [column, times] if times else [column]):
            if times:
                block = block.rows(np.isfinite(block.values[1]))
                stamps = _unwrapped(times, np.append(last, block.values[1]))[len(last) :]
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
    return replace(found, is_utc=times is not None and _is_utc(times, found.times_s[0]))


def _rates(table: Table, column: Column, rate_hz: float | None, by_time: bool) -> Reference | Rates:
    blocks, times = _timed(table, column, rate_hz, "a heart rate")
    block = _whole(table, blocks, column)
    hr_bpm, times_s = block.rows(block.values[0] > 0).values
    if len(hr_bpm) < 3 or not kinds.USUAL_BPM[0] <= np.median(hr_bpm) <= kinds.USUAL_BPM[1]:
        raise table.error(f"column {column} holds no heart rate; name another with --column")
    if times and by_time and (own_times := _own_times(times, times_s, 60 / hr_bpm, "rates")):
        return own_times
    order = times_s.argsort(kind="stable")
    is_utc = times is not None and _is_utc(times, times_s[0])
    return Rates(times_s[order], hr_bpm[order], f"column {column} as a heart rate", is_utc)


def _long_format(table: Table, wanted: str | None) -> tuple[Column, Column] | None:
    """The columns of the value and of its kind, where each row is one measurement."""
    kind = next(filter(_interval_label, table.columns), None)
    if kind is None or any(choice.named_as(c.name) is Holds.INTERVALS for c in table.columns):
        return None
    if wanted is not None:
        return columns.find(table, wanted), kind
    values = [c for c in table.columns if c.cell_type == "number" and not columns.rises(c)]
    values = [c for c in values if key(c.name).startswith(("val", "data"))] or values
    return (values[0], kind) if len(values) == 1 else None


def from_table(table: Table, wanted: str | None, rate_hz: float | None) -> Reference | Rates:
    table.rate_flag, by_time = "--reference-rate", wanted is None
    if long_format := _long_format(table, wanted):
        return _intervals(table, [long_format[0]], rate_hz, long_format[1], by_time)
    own, holds = choice.choose(table, wanted, rate_hz or table.rate_hz)
    if holds is Holds.INTERVALS:
        return _intervals(table, own, rate_hz, None, by_time)
    if holds is Holds.RATES:
        return _rates(table, own[0], rate_hz, by_time)
    return (_times if holds is Holds.TIMES else _ecg)(table, own[0], rate_hz)
