"""A table of radar phase, as people have them, to samples."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import BREAK, Samples
from pyradar.files import columns
from pyradar.files.clock import Clock, is_epoch
from pyradar.files.health import Health
from pyradar.files.names import SECONDS_PER_UNIT, Name
from pyradar.files.phase import Floats, Summer, Unwrapper, kind_of
from pyradar.files.tables import open_table
from pyradar.files.tables.table import Block, Column, Table, listed
from pyradar.files.tally import Tally

log = logging.getLogger(__name__)

#: The first block settles the time's unit and what the signal is. More would delay the start.
BLOCK_ROWS = 4096
#: Larger values overflow when squared in single precision, and no sensor gives them.
MAX_VALUE = 1e15


@dataclass(frozen=True)
class Reading:
    """How to read a table, where its names do not tell. None leaves it to them."""

    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    kind: str | None = None
    #: False for any signal at all: its unit is kept, and only a phase by name is unwrapped.
    is_chest: bool = True


@dataclass(frozen=True)
class Piece:
    """The next samples, and the (time_s, utc) anchors that lie among them."""

    samples: Samples
    anchors: list[tuple[float, float]]
    fraction_done: float


def read_recording(path: Path, reading: Reading) -> Iterator[Piece]:
    """In fixed memory. Raises InputError where the file cannot be read for sure."""
    with open_table(path) as table:
        yield from _Recording(table, reading).pieces()


def _rows(block: Block, which: slice | NDArray[np.bool_]) -> Block:
    return Block(block.lines[which], [v[which] for v in block.values], block.fraction_done)


class _Recording:
    """A block's values are the signal's one or two columns, the health columns, and the time."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._tally = Tally(table)
        self._signal = columns.choose_signal(table, reading.column, reading.time_column)
        self._name = Name(self._signal[0].name)
        self._start_utc: float | None = None
        self._time, self._unit_s = self._choose_time()
        self._health = Health(table, self._tally, self._time is not None)
        self._convert: Callable[[Floats], Floats] | None = None
        self._scale = 1.0
        self._has_values = False
        if reading.is_chest and self._name.is_filtered:
            log.warning(
                "%s: by its name, column %s is already filtered, and the shape of a beat does not "
                "survive that; use the raw phase if you have it",
                table.path,
                self._signal[0],
            )

    def _choose_time(self) -> tuple[Column | None, float | None]:
        """The column that times the rows, and its unit if that is known from elsewhere."""
        table, reading = self._table, self._reading
        if reading.rate_hz is None:
            column = columns.choose_time(table, reading.time_column, self._signal)
            if column is None:
                rising = [c for c in table.columns if columns.rises(c) and c not in self._signal]
                other = f", or --time-column if it is {listed(rising)}" if rising else ""
                raise table.error(
                    "it has no time column, and a rate is never guessed; "
                    f"give --rate HZ{table.rate_hint}{other}"
                )
            return column, SECONDS_PER_UNIT.get(reading.time_unit or "")
        for column in columns.time_candidates(table, self._signal)[:1]:
            log.info("%s: timing by --rate, not by column %s or its gaps", table.path, column)
            start = column.head[0] * SECONDS_PER_UNIT.get(Name(column.name).unit, 1.0)
            self._start_utc = start if column.cell_type != "local" and is_epoch(start) else None
        for column in table.columns:
            if Name(column.name).is_counter and column.cell_type == "number":
                steps = np.diff(column.head[np.isfinite(column.head)])
                if column not in self._signal and len(steps) and np.median(steps) == 1:
                    return column, 1 / reading.rate_hz
        return None, None

    def pieces(self) -> Iterator[Piece]:
        wanted = self._signal + self._health.columns + ([self._time] if self._time else [])
        blocks = self._table.read_evenly(wanted, BLOCK_ROWS)
        yield from self._stamped(blocks, self._time) if self._time else self._counted(blocks)
        if not self._has_values:
            raise self._table.error(
                f"no row has a value in {' and '.join(map(str, self._signal))}; "
                "name another column with --column"
            )
        self._tally.report()
        if isinstance(self._convert, Unwrapper) and self._convert.turn:
            log.info("%s: column %s is wrapped; unwrapped it", self._table.path, self._signal[0])

    def _counted(self, blocks: Iterator[Block]) -> Iterator[Piece]:
        """Rows at the given rate."""
        assert self._reading.rate_hz
        count, line = 0, np.nan
        for block in blocks:
            skips = np.diff(block.lines, prepend=line) > 1
            self._tally.add(
                "the line above is no sample and takes no time; write NaN for a missing one",
                block.lines[skips],
            )
            time_s = (count + np.arange(len(block.lines))) / self._reading.rate_hz
            anchors = [(0.0, self._start_utc)] if self._start_utc and not count else []
            count, line = count + len(time_s), block.lines[-1]
            yield Piece(Samples(time_s, *self._values(block)), anchors, block.fraction_done)

    def _with_times(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            timed = np.isfinite(block.values[-1])
            self._tally.add("the time is missing; the row is left out", block.lines[~timed])
            if timed.any():
                yield _rows(block, timed)

    def _stamped(self, blocks: Iterator[Block], column: Column) -> Iterator[Piece]:
        """Rows at their own times."""
        blocks = self._with_times(blocks)
        first = next(blocks, None)
        if first is None or len(first.lines) < 2:
            raise self._table.error(
                f"fewer than two rows have a time in column {column}, which is no recording"
            )
        # Under coarse stamps, equal rows are samples of equal value; else they are copies.
        differs = np.diff(first.values[0])[np.diff(first.values[-1]) == 0] != 0
        drops_copies = not differs.any() or 2 * differs.sum() < len(differs)
        head = _rows(first, ~self._copies(first)) if drops_copies else first
        clock = Clock(self._table, column, head.values[-1], self._unit_s, self._tally)
        start_utc = self._start_utc if self._reading.rate_hz else clock.utc(head.values[-1][0])
        anchors = [] if start_utc is None else [(0.0, start_utc)]
        held = _rows(first, slice(0))
        for block in chain([first], blocks, [None]):
            if block:
                values = [np.append(*two) for two in zip(held.values, block.values, strict=True)]
                held = Block(np.append(held.lines, block.lines), values, block.fraction_done)
            count = clock.settled(held.values[-1], held.lines) if block else len(held.lines)
            ready, held = _rows(held, slice(count)), _rows(held, slice(count, None))
            if count:
                if drops_copies:
                    copies = self._copies(ready)
                    self._tally.add("a copy of the row above is left out", ready.lines[copies])
                    ready = _rows(ready, ~copies)
                yield self._timed(clock, ready, held.values[-1][0] if block else None, anchors)
                anchors = []

    @staticmethod
    def _copies(block: Block) -> NDArray[np.bool_]:
        return np.append(False, (np.diff(block.values[-1]) == 0) & (np.diff(block.values[0]) == 0))

    def _timed(
        self,
        clock: Clock,
        block: Block,
        following: float | None,
        anchors: list[tuple[float, float]],
    ) -> Piece:
        stamps = block.values[-1]
        time_s, kept, restarts = clock.convert(stamps, block.lines, following)
        value, flags = self._values(block)
        flags[restarts] |= BREAK
        anchors += [(time_s[k], utc) for k in restarts if (utc := clock.utc(stamps[k]))]
        return Piece(Samples(time_s[kept], value[kept], flags[kept]), anchors, block.fraction_done)

    def _values(self, block: Block) -> tuple[NDArray[Any], NDArray[np.uint8]]:
        count = len(self._signal)
        value = block.values[0] + 1j * block.values[1] if count == 2 else block.values[0].copy()
        self._tally.add("the value is missing", block.lines[np.isnan(value)])
        if len(huge := np.flatnonzero(np.abs(value) > MAX_VALUE)):
            raise self._table.error(
                f"{value[huge[0]]:g} is beyond the limit of {MAX_VALUE:g}; leave the cell empty",
                int(block.lines[huge[0]]),
            )
        self._has_values |= bool(np.isfinite(value).any())
        others = block.values[count : count + len(self._health.columns)]
        flags = self._health.check(value, others, block.lines)
        if value.dtype.kind == "c":
            return value, flags
        if self._convert is None:
            if np.isnan(value).all():
                return value, flags
            self._convert = self._converter(value)
        return self._convert(value) * self._scale, flags

    def _converter(self, head: Floats) -> Callable[[Floats], Floats]:
        reading = self._reading
        kind = reading.kind or kind_of(self._name, head)
        if not (reading.kind or reading.is_chest or self._name.is_phase):
            kind = "displacement"
        if kind == "difference" and not reading.kind:
            log.info(
                "%s: column %s holds differences, so they are summed; --kind says otherwise",
                self._table.path,
                self._signal[0],
            )
        trial = Unwrapper()
        trial(head)
        if reading.is_chest and (
            self._name.unit == "deg" or (kind == "phase" and trial.turn == 360)
        ):
            self._scale = math.pi / 180
        if kind == "displacement":
            return lambda values: values
        return Unwrapper() if kind == "phase" else Summer()
