"""Reads the status columns of a radar's own log, and flags each sample by them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import ABSENT, BREAK, SATURATED
from firmware_io.text.columns import named
from pyradar.aim import CLIPPING_CURE
from pyradar.tables.table import Table

_NAMES = {
    "bin": ("rangebinindexphase",),
    "power": ("maxval",),
    "age_ms": ("phaseagems",),
    "present": ("humandetected", "humandetectedraw", "presence", "present"),
}
#: The power (I² + Q²) that TI reports when I and Q are both at the limit of 16 bits.
_CLIPPED_POWER = 2 * 32_760.0**2
#: TI's firmware chooses its range bin once in this many frames.
_BIN_PERIOD_FRAMES = 128
#: A polled value older than two frames of the slowest radar is a repeat, not a sample.
_STALE_MS = 200.0


class StatusColumns:
    """The status columns that a table has.

    The caller reads `columns` along with the signal, and passes their values to `check` in that
    order.
    """

    def __init__(self, table: Table, has_time: bool) -> None:
        found = {role: named(table, *keys) for role, keys in _NAMES.items()}
        usable = {r: c for r, c in found.items() if c and c.cell_type in ("number", "flag")}
        if "bin" not in usable:
            usable.pop("power", None)
        self._roles, self.columns = list(usable), list(usable.values())
        self._tally, self._has_time = table.tally, has_time
        self._bin = np.nan
        self._rows = 0
        self._change_row = np.nan

    def check(
        self, value: NDArray[Any], others: list[NDArray[Any]], lines: NDArray[np.int64]
    ) -> NDArray[np.uint8]:
        """Return the rows' flags, and replace stale values with NaN in place."""
        by_role = dict(zip(self._roles, others, strict=True))
        flags = np.zeros(len(value), np.uint8)
        if "age_ms" in by_role:
            stale = by_role["age_ms"] > _STALE_MS
            value[stale] = np.nan
            self._tally.add("the radar had stopped sending phase; no value is used", lines[stale])
        if "present" in by_role:
            flags[by_role["present"] == 0] |= ABSENT
        if "power" in by_role:
            clipped = by_role["power"] >= _CLIPPED_POWER
            flags[clipped] |= SATURATED
            self._tally.add(f"the receiver clipped; {CLIPPING_CURE}", lines[clipped])
        if "bin" in by_role:
            changes = np.flatnonzero(np.abs(np.diff(by_role["bin"], prepend=self._bin)) > 0)
            self._bin = by_role["bin"][-1]
            flags[changes] |= BREAK
            self._check_spacing(changes, lines)
        self._rows += len(value)
        return flags

    def _check_spacing(self, changes: NDArray[np.intp], lines: NDArray[np.int64]) -> None:
        if len(changes) and not self._has_time:
            apart = np.diff(self._rows + changes, prepend=self._change_row)
            self._change_row = self._rows + changes[-1]
            self._tally.add(
                f"rows were lost before here, so times and intervals may be short (the range bin "
                f"changes only every {_BIN_PERIOD_FRAMES} frames)",
                lines[changes[apart % _BIN_PERIOD_FRAMES > 0]],
            )
