"""Chooses a table's reference column, and tells what it holds by its name or its values."""

import re
from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import CLOCKS, Column, listed
from firmware_io.text.names import Name, key
from pyradar.buffers import Floats
from pyradar.comparison.references.kinds import USUAL_BPM, is_usual
from pyradar.tables.table import Table


class Holds(Enum):
    """What a column can hold, in the order of preference."""

    INTERVALS = auto()
    TIMES = auto()
    ECG = auto()
    RATES = auto()


#: The columns to read, and what they hold. There are several only if a row has several intervals.
Choice = tuple[list[Column], Holds]

_NAMES = {
    Holds.INTERVALS: r"(heart|hrv)?(rr|rri|ibi|nn|nni|pp|ppi|rtor|interbeat|beattobeat)"
    r"(int|interval|data|value|list)?s?(in|ms)?\d*|(beat)?intervals?|duration",
    Holds.TIMES: r"(ecg)?(beat|r?peak|qrs|rwave)s?"
    r"(times?|samples?|index|indices|idx|locs?|locations?)?",
    Holds.ECG: r".*(ecg|ekg)"
    r"(?!.*(peak|onset|offset|rate|quality|phase|time|sample|count|status|sta\d)).*"
    r"|lead(i+|\d)?|ml?ii|(micro|milli)volts?|[mu]v",
    Holds.RATES: r"(ecg|instant(aneous)?)?(hr|heartrate|pulse(rate)?|bpm)"
    r"(values?|bpm|\d?min)?|ecgrate",
}
#: The standard leads, and those of monitors and Holter recorders.
_LEAD = re.compile(r"(lead)?(i{1,3}|av[rlf]|v\d?[r]?|ml?i{1,3}|mcl\d?|c[cms]\d|mv\d)")
_SAMPLES = re.compile(r"sample|ind(ex|ices)|idx|locs?$")
#: Rows closer in time than this are samples of a signal. Rows of beats are far further apart.
_DENSE_S = 0.05


def named_as(name: str) -> Holds | None:
    """Return what a column with this name holds, or None if the name does not tell."""
    stem = Name(name).stem
    return next((holds for holds, form in _NAMES.items() if re.fullmatch(form, stem)), None)


def is_lead(name: str) -> bool:
    return bool(_LEAD.fullmatch(key(name).removesuffix("mv").removesuffix("uv")))


def is_sample_numbers(column: Column) -> bool:
    return bool(_SAMPLES.search(key(column.name)))


def _values(column: Column) -> Floats:
    return np.asarray(column.head.real[np.isfinite(column.head)])


def _median_value(column: Column) -> float:
    values = _values(column)
    return float(np.median(values[values != 0])) if values.any() else np.nan


def _is_time(column: Column) -> bool:
    return column.cell_type in CLOCKS or (columns.rises(column) and len(column.steps) > 1)


def _counts_rows(column: Column) -> bool:
    """Return whether the column only numbers the rows."""
    return _is_time(column) and bool(np.all(column.steps == 1)) and not Name(column.name).is_time


def by_values(column: Column) -> Holds:
    """Guess what a column holds from its values alone."""
    if column.cell_type == "text" or not len(_values(column)):
        return Holds.INTERVALS
    if _is_time(column):
        return Holds.TIMES
    usual, values = _median_value(column), _values(column)
    # An ECG's values can be of the same size, but spread further. Zeros mark missing values.
    is_narrow = np.sum((values != 0) & (values < usual / 3)) <= 0.03 * len(values)
    if is_narrow and (is_usual(usual) or is_usual(usual / 1000)):
        return Holds.INTERVALS
    return Holds.RATES if is_narrow and USUAL_BPM[0] <= usual <= USUAL_BPM[1] else Holds.ECG


def _named(column: Column) -> Holds | None:
    """Return what the column's name says that it holds, unless its values contradict the name.

    For example, `rr` can also be a breathing rate.
    """
    holds = named_as(column.name)
    if holds is Holds.TIMES:
        return holds if _is_time(column) and not np.all(column.steps == 1) else None
    is_rate = holds is Holds.INTERVALS and 3 < _median_value(column) < 60
    is_text = column.cell_type == "text" and holds is not Holds.INTERVALS
    return None if is_rate or is_text or column.cell_type in CLOCKS else holds


def time_column(table: Table, besides: Column) -> Column | None:
    """Return the likeliest time column. A sensor's own clock is preferred to a phone's."""
    found = columns.time_candidates(table, [besides])
    rising = [c for c in table.columns if c is not besides and _is_time(c)]
    found = found or [c for c in rising if not c.name or "timestamp" in key(c.name)]
    return next((c for c in found if len(c.steps) and not _counts_rows(c)), None)


def _is_dense(times: Column | None) -> bool:
    """Return whether the rows are close enough in time to be the samples of an ECG."""
    if times is None or not _is_time(times):
        return False
    step = float(np.ptp(_values(times))) / len(times.steps)
    is_seconds = times.cell_type in CLOCKS or Name(times.name).unit in ("", "s")
    return not is_usual(step) and step < _DENSE_S * (1 if is_seconds and step < 1 else 1000)


def _is_sparse(times: Column | None) -> bool:
    """Return whether the rows are a beat apart. An "ECG" column then holds only peak heights."""
    steps = times.steps.real if times else np.zeros(0)
    usual = float(np.median(steps)) if len(steps) else 0.0
    # Very even steps are not beats, but a sampling clock that counts in a smaller unit.
    return (is_usual(usual) or is_usual(usual / 1000)) and bool(0.005 < steps.std() / usual < 0.5)


def _are_packet_slots(found: list[Column]) -> bool:
    """Return whether the columns hold the successive intervals of one packet.

    An example is `rr1` and `rr2`, where the second is filled only in packets with two intervals.
    """
    is_numbered = len({Name(c.name).stem.rstrip("0123456789") for c in found}) == 1
    first, last = (int(np.count_nonzero(_values(c))) for c in (found[0], found[-1]))
    return is_numbered and last < first


def _sums_to(intervals: Column, times: Column) -> bool:
    """Return whether the intervals add up to the time that their rows span, in whatever units."""
    with np.errstate(all="ignore"):
        steps = np.diff(times.head[: len(intervals.head)].real)
        kept = steps <= 6 * np.mean(times.steps.real)
        steps, values = steps[kept], intervals.head[1 : len(kept) + 1][kept]
        thousands = np.log10(np.nansum(values.real) / steps.sum()) / 3
        return bool(abs(thousands - np.rint(thousands)) < 0.01)


def _holds(table: Table, column: Column, rate_hz: float | None) -> Holds:
    if holds := _named(column):
        return holds
    if (holds := by_values(column)) is Holds.TIMES:
        return holds
    is_fast = rate_hz * _DENSE_S > 1 if rate_hz else _is_dense(time_column(table, column))
    return Holds.ECG if is_fast else holds


def _unnamed(table: Table, usable: list[Column]) -> list[Column]:
    """Return the columns that could be the reference, in a table whose names do not tell."""
    times = columns.time_candidates(table, []) or [c for c in usable if _is_time(c)]
    times = [c for c in times if not _counts_rows(c)] if len(usable) > 1 else times
    others = [c for c in usable if not _is_time(c) and c not in times]
    if len(times) != 1 or not others or len(times[0].steps) < 2:
        return times or others or usable
    if _is_dense(times[0]):
        return others
    intervals = [c for c in others if by_values(c) is Holds.INTERVALS and _sums_to(c, times[0])]
    rates = [c for c in others if by_values(c) is Holds.RATES and not c.name]
    return intervals or rates or times


def _named_choices(table: Table, rate_hz: float | None) -> Iterator[Choice]:
    for holds in Holds:
        found = sorted((c for c in table.columns if _named(c) is holds), key=is_sample_numbers)
        if holds is Holds.ECG:
            # A lone I is more likely half of a radar's I and Q.
            leads = [c for c in table.columns if is_lead(c.name) and c.cell_type == "number"]
            found += [c for c in leads if c not in found and (found or len(leads) > 1)]
            found = [c for c in found if rate_hz or not _is_sparse(time_column(table, c))]
        if holds is Holds.INTERVALS and len({Name(c.name).stem for c in found}) > 1:
            if not _are_packet_slots(found):
                raise _ambiguous(table, found)
            yield found, holds
        else:
            # Any lead has the same R peaks, and any unit the same intervals.
            yield from (([column], holds) for column in found)


def _ambiguous(table: Table, found: list[Column]) -> Exception:
    return table.error(
        f"the beats could be in column {listed(found or table.columns)}{table.header_hint}; "
        "choose with --column"
    )


def choices(table: Table, wanted: str | None, rate_hz: float | None) -> list[Choice]:
    """Return the ways to read the table, the best first. There is at least one."""
    if wanted is not None:
        column = columns.find(table, wanted)
        return [([column], _holds(table, column, rate_hz))]
    if named := list(_named_choices(table, rate_hz)):
        return named
    if any(Name(c.name).is_phase for c in table.columns):
        raise table.error("it is a radar's recording; give an ECG or a strap's file to compare")
    found = _unnamed(table, [c for c in table.columns if c.cell_type in ("number", *CLOCKS)])
    if len(found) != 1:
        raise _ambiguous(table, found)
    return [(found, _holds(table, found[0], rate_hz))]
