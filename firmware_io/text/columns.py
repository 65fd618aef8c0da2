"""Chooses the signal and the time among columns, or lists the candidates where it cannot."""

import re
from dataclasses import dataclass

import numpy as np

from firmware_io.errors import BadInput, printable
from firmware_io.text.cells import CLOCKS, Column, listed, quoted
from firmware_io.text.lines import split_stamp
from firmware_io.text.names import SECONDS_PER_UNIT, Name, key

#: At least this share of a clock's steps rise. A clock may restart or stand still now and then, but
#: no signal rises this often.
RISING_SHARE = 0.9
#: I and Q have the same unit, so their standard deviations are within this factor of each other.
_MAX_SPREAD_RATIO = 4.0
#: Points count as an arc if their distance from the best circle is below this share of their
#: distance from the best straight line.
_MAX_CIRCLE_ERROR = 0.5


@dataclass(frozen=True, slots=True)
class Choice:
    """What the user has said about the columns. For None, the names and values decide."""

    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    kind: str | None = None


class NoPhase(BadInput):
    """The text holds no phase."""


class Header:
    """The columns to choose among. `is_serial` says that a microcontroller printed them."""

    #: This hint is added to messages about columns, if the text suggests a cause.
    header_hint = ""

    def __init__(
        self, columns: list[Column], is_serial: bool = False, sample_line: str = ""
    ) -> None:
        self.columns, self.is_serial, self.sample_line = columns, is_serial, sample_line

    def error(self, problem: str) -> Exception:
        """Return the exception to raise when no column can be chosen."""
        return BadInput(problem)


def named(table: Header, *keys: str) -> Column | None:
    """Return the first column whose name, reduced to letters and digits, is one of `keys`."""
    return next((column for column in table.columns if key(column.name) in keys), None)


def find(table: Header, wanted: str) -> Column:
    """Return the column that an option selects, by its name or by its number from 1."""
    found = [column for column in table.columns if column.name == wanted]
    if not found and re.fullmatch("[0-9]{1,6}", wanted):
        found = [c for c in table.columns if (c.number or c.index + 1) >= int(wanted) > 0][:1]
    if not found and key(wanted):
        found = [column for column in table.columns if key(column.name) == key(wanted)]
    if not found and key(wanted):
        found = [column for column in table.columns if key(wanted) in map(key, column.aliases)]
    if not found:
        raise table.error(
            f"it has no column {quoted(wanted)}; it has {listed(table.columns)}{table.header_hint}"
        )
    if len(found) > 1:
        numbers = ", ".join(str(column.number or column.index + 1) for column in found)
        raise table.error(f"columns {numbers} are all called {quoted(wanted)}; give the number")
    return found[0]


def rises(column: Column) -> bool:
    """Whether a column's first values behave as a clock's do."""
    steps = column.steps
    if steps.dtype.kind == "c" or not len(steps):
        return False
    rising, falling = np.sum(steps > 0), np.sum(steps < 0)
    return bool(rising > 0 and rising >= RISING_SHARE * (rising + falling))


def is_even(column: Column) -> bool:
    """Whether nearly all of its first steps are alike, as a count's or a constant's are."""
    steps = column.steps.real
    usual = float(np.median(steps)) if len(steps) else 0.0
    return bool(np.sum(np.abs(steps - usual) <= 0.05 * abs(usual)) >= RISING_SHARE * len(steps))


def time_candidates(table: Header, besides: list[Column]) -> list[Column]:
    """Return the columns most likely to be the time. A sender's clock beats a serial monitor's."""
    stamps = [c for c in table.columns if c.is_stamp]
    free = [c for c in table.columns if c not in besides + stamps and c.head.dtype.kind != "c"]
    by_name = [c for c in free if Name(c.name).is_time and c.cell_type != "flag"]
    running = [c for c in by_name if rises(c)]
    for candidates in (
        [c for c in running if Name(c.name).unit],
        [c for c in running if c.cell_type == "number"],
        running,
        [c for c in free if c.cell_type in CLOCKS and rises(c)],
        by_name[:1] * (not stamps),
        [c for c in free[:1] if Name(c.name).unit in SECONDS_PER_UNIT and rises(c)],
        [c for c in free[:1] if _is_unnamed_time(table, c)],
        stamps,
    ):
        if candidates:
            return candidates
    return []


def _is_unnamed_time(table: Header, column: Column) -> bool:
    sent = [other for other in table.columns if not other.is_stamp]
    unnamed = all(re.fullmatch(r"|.*:\d+", c.name) for c in (sent[:1] if table.is_serial else sent))
    if not (unnamed and len(sent) > 1 and column is sent[0] and rises(column)):
        return False
    # A serial monitor's timestamps are preferred to a column that only counts rows.
    return sent == table.columns or bool(np.median(column.steps) != 1)


def choose_time(table: Header, wanted: str | None, besides: list[Column]) -> Column | None:
    if wanted is not None:
        column = find(table, wanted)
        if column.head.dtype.kind == "c" or column in besides:
            raise table.error(f"column {column} holds the signal; name another with --time-column")
        return column
    candidates = time_candidates(table, besides)
    if len(candidates) > 1:
        raise table.error(f"the time could be {listed(candidates)}; choose with --time-column")
    return candidates[0] if candidates else None


def _wanted_signal(table: Header, wanted: str) -> list[Column]:
    is_pair = wanted.count(",") == 1 and all(column.name != wanted for column in table.columns)
    columns = [find(table, part.strip()) for part in (wanted.split(",") if is_pair else [wanted])]
    if is_pair and (columns[0] is columns[1] or any(c.head.dtype.kind == "c" for c in columns)):
        raise table.error("I and Q must be two columns of real numbers; correct --column")
    return columns


def _raw_phases(numeric: list[Column]) -> list[Column]:
    """Return the least processed of the phase columns. One quantity in two units counts once."""
    names = {column: Name(column.name) for column in numeric}
    raw = [c for c in numeric if names[c].is_phase and not names[c].is_filtered]
    direct = [c for c in raw if not names[c].is_difference] or raw
    best = [c for c in direct if "unwrap" in names[c].stem] or direct
    one_quantity = len({names[c].stem for c in best}) == 1
    return best[:1] if one_quantity and len({key(c.name) for c in best}) == len(best) else best


def choose_signal(table: Header, wanted: str | None, time_name: str | None) -> list[Column]:
    """Return the signal's column, or the two columns of I and Q."""
    if wanted is not None:
        return _wanted_signal(table, wanted)
    times = time_candidates(table, []) if time_name is None else [find(table, time_name)]
    numeric = [
        column
        for column in table.columns
        if column not in times
        and not column.is_stamp
        and not Name(column.name).is_time
        and column.cell_type in (("number", "empty") if Name(column.name).is_phase else ("number",))
    ]
    in_phase = [c for c in table.columns if c not in times and Name(c.name).is_i]
    quadrature = [c for c in table.columns if c not in times and Name(c.name).is_q]
    is_pair = len(in_phase) == len(quadrature) == 1
    candidates = _raw_phases([c for c in numeric if c not in in_phase])
    if is_pair and not candidates:
        return in_phase + quadrature
    if not candidates and (pairs := _named_pairs(numeric)):
        if len(pairs) > 1:
            raise table.error(
                f"I and Q could be {'; '.join(map(listed, pairs[:8]))}; choose with --column I,Q"
            )
        return pairs[0]
    if not candidates:
        if _is_unnamed_iq(table, pair := [c for c in numeric if not (rises(c) and is_even(c))]):
            return pair
        if table.is_serial:
            numeric = [c for c in numeric if not Name(c.name).is_other_quantity]
            if not numeric:
                raise NoPhase(no_phase_advice(table.sample_line))
        signals = [c for c in numeric if not _counts_rows(c)] if len(numeric) > 1 else numeric
        filtered = [c for c in signals if Name(c.name).is_phase]
        candidates = filtered if len(filtered) == 1 else signals
    if len(candidates) == 1:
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


def _named_pairs(numeric: list[Column]) -> list[list[Column]]:
    """Return the pairs of columns whose names differ only in an I and a Q."""
    quadrature = {Name(c.name).as_half("q"): c for c in numeric}
    in_phase = [(Name(c.name).as_half("i"), c) for c in numeric]
    return [[c, quadrature[rest]] for rest, c in in_phase if rest and rest in quadrature]


def _counts_rows(column: Column) -> bool:
    return (Name(column.name).is_row_number or not column.name) and rises(column)


def _is_unnamed_iq(table: Header, pair: list[Column]) -> bool:
    """Return whether two unnamed columns are I and Q.

    They are if a microcontroller prints nothing else. Otherwise they must be integers of similar
    spread, or lie on an arc.
    """
    if len(pair) != 2 or any(c.name or c.head.dtype.kind == "c" for c in pair):
        return False
    if table.is_serial and sum(not c.is_stamp for c in table.columns) == 2:
        return True
    if len(pair[0].head) != len(pair[1].head):
        return False
    points = np.column_stack([c.head for c in pair])
    points = points[(np.abs(points) < 1e15).all(axis=1)]
    if len(points) < 8 or not (spreads := points.std(axis=0)).all():
        return False
    if (points % 1 == 0).all():
        return bool(spreads.max() < _MAX_SPREAD_RATIO * spreads.min())
    points = (points - points.mean(axis=0)) / spreads.max()
    # Kasa's least-squares circle.
    squares = (points**2).sum(axis=1)
    centre = np.linalg.lstsq(2 * points, squares - squares.mean(), rcond=None)[0]
    off_line = np.linalg.svd(points, compute_uv=False)[-1] / len(points) ** 0.5
    return bool(1e-6 + np.hypot(*(points - centre).T).std() < _MAX_CIRCLE_ERROR * off_line)


def remark(signal: list[Column], wanted: str | None) -> str:
    """Return a warning about the signal that was chosen, or "" if none is needed."""
    name = Name(signal[0].name)
    if name.is_filtered:
        return (
            f"by its name, column {signal[0]} is already filtered, and the shape of a beat does "
            "not survive that; use the raw phase if you have it"
        )
    if wanted is None and len(signal) == 2 and not signal[0].name:
        return f"columns {signal[0]} and {signal[1]} are taken as I and Q; --column says otherwise"
    is_half = wanted is None and len(signal) == 1 and (name.is_i or name.is_q)
    return f"column {signal[0]} is only half of I and Q" * is_half


def check_phase(table: Header, signal: list[Column]) -> None:
    """Raise NoPhase if the numbers stand among words, have no signal's name, and step evenly.

    Such numbers are constants or counters.
    """
    is_worded = re.search("[A-Za-z]{3}", split_stamp(table.sample_line)[1])
    if is_worded and all(is_even(c) and not Name(c.name).is_signal for c in signal):
        raise NoPhase(no_phase_advice(table.sample_line))


def no_phase_advice(line: str) -> str:
    """Return the advice for a text that holds no phase. `line` is one of its lines."""
    quote = f"text ('{printable(line, 60)}'), but no phase"
    if re.search(r"\[[EWICDV]{1,2}\]\[[\w.]+(:\d+)?\]", line):
        return (
            f"{quote}: this is ESPHome's log, as from the firmware that Seeed's kit comes with; "
            "flash the example sketch for breath and heart rate from Seeed's Arduino mmWave "
            "library (mmwave_breath_heartrate), which prints total_phase"
        )
    return (
        f"{quote}; it takes lines of phase, time,phase or i,q, 10 or more a second, or a radar's "
        "bytes unchanged. If one of these numbers is the phase, name it with --column"
    )
