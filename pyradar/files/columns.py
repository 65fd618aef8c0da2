"""Chooses a table's signal and time, or lists the candidates where it cannot."""

import logging
import re

import numpy as np

from pyradar.files.names import SECONDS_PER_UNIT, Name, key
from pyradar.files.tables.table import CLOCKS, Column, Table, listed, quoted

log = logging.getLogger(__name__)

_IN_PHASE = re.compile(r"(bin|raw|data|ch)?(i|re|real|inphase)(raw|data|part)?")
_QUADRATURE = re.compile(r"(bin|raw|data|ch)?(q|im|imag|imaginary|quadrature)(raw|data|part)?")
#: A clock may restart or stand still now and then, but no signal rises this often.
_RISING_SHARE = 0.9


def named(table: Table, *keys: str) -> Column | None:
    """The first column whose name, as letters and digits, is one of `keys`."""
    return next((column for column in table.columns if key(column.name) in keys), None)


def find(table: Table, wanted: str) -> Column:
    """The column that a flag names, by its name or its number from 1."""
    found = [column for column in table.columns if column.name == wanted]
    if not found and re.fullmatch("[0-9]{1,6}", wanted):
        found = [column for column in table.columns if column.index == int(wanted) - 1]
    if not found and key(wanted):
        found = [column for column in table.columns if key(column.name) == key(wanted)]
    if not found:
        raise table.error(
            f"it has no column {quoted(wanted)}; it has {listed(table.columns)}{table.header_hint}"
        )
    if len(found) > 1:
        numbers = ", ".join(str(column.index + 1) for column in found)
        raise table.error(f"columns {numbers} are all called {quoted(wanted)}; give the number")
    return found[0]


def rises(column: Column) -> bool:
    """Whether a column's first values behave as a clock's do."""
    steps = np.diff(column.head[np.isfinite(column.head)])
    if steps.dtype.kind == "c" or not len(steps):
        return False
    rising, falling = np.sum(steps > 0), np.sum(steps < 0)
    return bool(rising > 0 and rising >= _RISING_SHARE * (rising + falling))


def time_candidates(table: Table, besides: list[Column]) -> list[Column]:
    """The columns that have the best claim to be the time."""
    free = [c for c in table.columns if c not in besides and c.head.dtype.kind != "c"]
    by_name = [c for c in free if Name(c.name).is_time and c.cell_type != "flag"]
    running = [c for c in by_name if rises(c)]
    for candidates in (
        [c for c in running if Name(c.name).unit],
        [c for c in running if c.cell_type == "number"],
        running,
        [c for c in free if c.cell_type in CLOCKS and rises(c)],
        by_name[:1],
        [c for c in free[:1] if Name(c.name).unit in SECONDS_PER_UNIT and rises(c)],
        [c for c in free[:1] if len(table.columns) > 1 and _is_unnamed_time(table, c)],
    ):
        if candidates:
            return candidates
    return []


def _is_unnamed_time(table: Table, column: Column) -> bool:
    unnamed = all(re.fullmatch(r"|.*:\d+", other.name) for other in table.columns)
    return unnamed and column.index == 0 and rises(column)


def choose_time(table: Table, wanted: str | None, besides: list[Column]) -> Column | None:
    """None if there is no time."""
    if wanted is not None:
        column = find(table, wanted)
        if column.head.dtype.kind == "c" or column in besides:
            raise table.error(f"column {column} holds the signal; name another with --time-column")
        return column
    candidates = time_candidates(table, besides)
    if len(candidates) > 1:
        raise table.error(f"the time could be {listed(candidates)}; choose with --time-column")
    return candidates[0] if candidates else None


def _wanted_signal(table: Table, wanted: str) -> list[Column]:
    is_pair = wanted.count(",") == 1 and all(column.name != wanted for column in table.columns)
    columns = [find(table, part.strip()) for part in (wanted.split(",") if is_pair else [wanted])]
    if is_pair and (columns[0] is columns[1] or any(c.head.dtype.kind == "c" for c in columns)):
        raise table.error("I and Q must be two columns of real numbers; correct --column")
    return columns


def _raw_phases(numeric: list[Column]) -> list[Column]:
    """The most direct of the columns named as phase. One quantity in two units counts once."""
    names = {column: Name(column.name) for column in numeric}
    raw = [c for c in numeric if names[c].is_phase and not names[c].is_filtered]
    direct = [c for c in raw if not names[c].is_difference] or raw
    best = [c for c in direct if "unwrap" in names[c].stem] or direct
    one_quantity = len({names[c].stem for c in best}) == 1
    return best[:1] if one_quantity and len({key(c.name) for c in best}) == len(best) else best


def choose_signal(table: Table, wanted: str | None, time_name: str | None) -> list[Column]:
    """One column, or I and Q."""
    if wanted is not None:
        return _wanted_signal(table, wanted)
    times = time_candidates(table, []) if time_name is None else [find(table, time_name)]
    numeric = [
        column
        for column in table.columns
        if column not in times
        and not Name(column.name).is_time
        and column.cell_type in (("number", "empty") if Name(column.name).is_phase else ("number",))
    ]
    in_phase, quadrature = (
        [c for c in table.columns if c not in times and pattern.fullmatch(Name(c.name).stem)]
        for pattern in (_IN_PHASE, _QUADRATURE)
    )
    is_pair = len(in_phase) == len(quadrature) == 1
    candidates = _raw_phases([c for c in numeric if c not in in_phase])
    if is_pair and not candidates:
        return in_phase + quadrature
    if not candidates:
        signals = [c for c in numeric if not _counts_rows(c)] if len(numeric) > 1 else numeric
        filtered = [c for c in signals if Name(c.name).is_phase]
        candidates = filtered if len(filtered) == 1 else signals
    if len(candidates) == 1:
        if candidates[0] in in_phase + quadrature:
            log.warning("%s: column %s is only half of I and Q", table.path, candidates[0])
        return candidates
    if not candidates:
        raise table.error(
            f"none of its columns ({listed(table.columns)}) starts with a signal's numbers"
            f"{table.header_hint}; name one with --column"
        )
    raise table.error(
        f"the signal could be column {listed(candidates)}{table.header_hint}; "
        "choose with --column NAME or NUMBER, or --column I,Q for a pair"
    )


def _counts_rows(column: Column) -> bool:
    return (Name(column.name).is_row_number or not column.name) and rises(column)
