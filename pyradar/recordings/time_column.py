"""Converts a table's timestamps, in any usual form, to seconds that rise strictly from 0."""

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log
from firmware_io.text.cells import CLOCKS, Column
from firmware_io.text.clocks import guess_unit, is_epoch, wrap
from firmware_io.text.names import SECONDS_PER_UNIT, Name
from pyradar.buffers import Floats, Mask
from pyradar.runs.paths import DAY_S
from pyradar.tables.table import Table

log = Log(__name__)

#: The limit on a recording's gaps in total. More than this means that the clock was set.
MAX_GAP_DAYS = 31
#: More rows than this under one time stamp mean that the clock has stopped.
MAX_REPEATS = 4096
#: The time that a restart is assumed to take. It is long enough that no interval is timed across
#: it.
RESTART_GAP_S = 3.0
#: A step back of fewer samples than this means that rows are out of order. A larger one is a
#: restart.
DISORDER_STEPS = 10
#: A step this many times the usual one is a gap.
_GAP_STEPS = 100


def usual_step(times: Floats) -> float:
    """Return the mean step from row to row, leaving out gaps and restarts.

    The result is 0 if the time stands still, and negative if it runs backwards.
    """
    changes = np.flatnonzero(np.diff(times)) + 1
    steps = times[changes] - times[changes - 1]
    if not len(steps) or np.median(steps) <= 0:
        return -1.0 if len(steps) else 0.0
    # The median would not do: stamps made on arrival come in bursts, with a long step between.
    usual = (steps > 0) & (steps <= 3 * np.percentile(steps[steps > 0], 98, method="lower"))
    return float(steps[usual].sum() / np.diff(changes, prepend=0)[usual].sum())


def _seconds_per_unit(table: Table, column: Column, first: float, step: float) -> float:
    unit = Name(column.name).unit
    if column.cell_type in CLOCKS or unit in SECONDS_PER_UNIT:
        return 1.0 if column.cell_type in CLOCKS else SECONDS_PER_UNIT[unit]
    if not (unit := guess_unit(first, step) or ""):
        raise table.error(
            f"column {column} goes up by {step:.3g} a row, which could be seconds, milliseconds "
            "or a count; give --time-unit or --rate"
        )
    if unit != "s":
        log.info(
            "%s: reading column %s in %s; --time-unit says otherwise", table.path, column, unit
        )
    return SECONDS_PER_UNIT[unit]


class Clock:
    """Converts one column's stamps to seconds.

    It is set up from the first stamps, `head`, which must be finite. It is then fed all of the
    stamps, including those. `unit_s` overrides the unit that the column's name and steps suggest.
    """

    def __init__(self, table: Table, column: Column, head: Floats, unit_s: float | None) -> None:
        self._table, self._column, self._tally = table, column, table.tally
        step = usual_step(head)
        if not step > 0:
            what = "does not advance" if step == 0 else "runs backwards"
            raise table.error(
                f"the time in column {column} {what}; sort the rows by time, name another "
                "column with --time-column, or give --rate"
            )
        if unit_s is None or column.cell_type in CLOCKS:
            unit_s = _seconds_per_unit(table, column, head[0], step)
        self._unit_s = unit_s
        self.step_s = step * unit_s
        # Day numbers count from other epochs, in local time.
        self.is_utc = column.cell_type == "utc" or (
            column.cell_type == "number" and unit_s != DAY_S and is_epoch(head[0] * unit_s)
        )
        self._origin = self._stamp = head[0]
        self._offset_s = 0.0
        self._latest_s = -np.inf
        self._gaps_s, self._arrival_s = 0.0, np.nan

    def utc(self, stamp: float) -> float | None:
        """Return a stamp as Unix time, or None if it does not give the wall clock."""
        return stamp * self._unit_s if self.is_utc and is_epoch(stamp * self._unit_s) else None

    def _continuous(
        self, stamps: Floats, lines: NDArray[np.int64], arrivals_s: Floats | None
    ) -> tuple[Floats, Mask]:
        """Return times that continue through restarts and midnights, and a mask of the restarts."""
        steps_s = np.diff(stamps, prepend=self._stamp) * self._unit_s
        self._stamp = stamps[-1]
        shifts_s = np.zeros(len(stamps))
        if self._column.cell_type == "day":
            shifts_s[steps_s < -DAY_S / 2] = DAY_S
        restarts = steps_s + shifts_s < -DISORDER_STEPS * self.step_s
        for k in np.flatnonzero(restarts) if self._column.cell_type == "number" else ():
            shifts_s[k] = self._unit_s * wrap(
                -steps_s[k] / self._unit_s, self.step_s / self._unit_s
            )
            restarts[k] = not shifts_s[k]
        pauses_s, how = (
            np.full(len(stamps), max(RESTART_GAP_S, self.step_s)),
            f"{RESTART_GAP_S:g} s",
        )
        if arrivals_s is not None:
            waits_s, how = (
                np.diff(arrivals_s, prepend=self._arrival_s) % DAY_S,
                "what the stamps show",
            )
            pauses_s = np.where(waits_s < DAY_S / 2, np.maximum(waits_s, self.step_s), pauses_s)
            self._arrival_s = arrivals_s[-1]
        shifts_s[restarts] = (pauses_s - steps_s)[restarts]
        self._tally.add(
            f"the time starts again; it carries on after a gap of {how}", lines[restarts]
        )
        gaps_s = self._gaps_s + np.cumsum(steps_s * (steps_s > _GAP_STEPS * self.step_s))
        self._gaps_s = gaps_s[-1]
        if self._gaps_s > MAX_GAP_DAYS * DAY_S:
            raise self._table.error(
                f"the time jumps, and its gaps now pass the limit of {MAX_GAP_DAYS} days; "
                "correct the line or split the file there, or give --rate to ignore the times",
                int(lines[np.argmax(gaps_s > MAX_GAP_DAYS * DAY_S)]),
            )
        offsets_s = self._offset_s + np.cumsum(shifts_s)
        self._offset_s = offsets_s[-1]
        time_s = (stamps - self._origin) * self._unit_s + offsets_s
        # A date's last digits are rounding noise, and 50 ms must equal 0.05 s to the last bit.
        is_dated = self.is_utc or self._column.cell_type in CLOCKS
        return np.round(time_s, 6 if is_dated else 12), restarts

    def settled(self, stamps: Floats, lines: NDArray[np.int64]) -> int:
        """Return how many of the rows can be timed before the next stamps are seen."""
        changes = np.flatnonzero(np.diff(stamps))
        count = int(changes[-1]) + 1 if len(changes) else 0
        if len(stamps) - count > MAX_REPEATS:
            raise self._table.error(
                f"the time stands still for more than {MAX_REPEATS} rows; give --rate",
                int(lines[count]),
            )
        return count

    def convert(
        self,
        stamps: Floats,
        lines: NDArray[np.int64],
        following: float | None,
        arrivals_s: Floats | None,
    ) -> tuple[Floats, Mask, Mask]:
        """Return the rows' times in seconds, a mask of the rows to keep, and one of the restarts.

        Rows that share a stamp are spread evenly towards the next stamp. `following` is the stamp
        after the last row. A serial monitor's `arrivals_s` show how long a restart took.
        """
        time_s, restarts = self._continuous(stamps, lines, arrivals_s)
        starts = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
        if len(starts) < len(time_s):
            last_s = np.inf if following is None else (following - stamps[-1]) * self._unit_s
            room_s = np.append(np.diff(time_s[starts]), last_s)
            counts = np.diff(starts, append=len(time_s))
            fits = (room_s > 0) & (room_s < 1.5 * counts * self.step_s)
            spacing_s = np.repeat(np.where(fits, room_s / counts, self.step_s), counts)
            place = np.arange(len(time_s)) - np.repeat(starts, counts)
            time_s += place * spacing_s
            self._tally.add(
                "the time repeats; such rows are spaced evenly, which --rate would do exactly",
                lines[place > 0],
            )
        latest_s = np.maximum.accumulate(np.append(self._latest_s, time_s))
        self._latest_s = latest_s[-1]
        in_order = time_s > latest_s[:-1]
        self._tally.add("the time is out of order; the row is left out", lines[~in_order])
        return time_s, in_order, restarts
