"""Reads a table of radar phase, in any of the layouts that people save, as samples."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log
from firmware_io.samples import BREAK, Samples
from firmware_io.stream.player import Target
from firmware_io.text import columns
from firmware_io.text.cells import CLOCKS, Column, listed
from firmware_io.text.clocks import is_epoch
from firmware_io.text.names import SECONDS_PER_UNIT, Name
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.recordings.averaging import Averager, check_table_rate
from pyradar.recordings.phase import RunningSum, kind_of
from pyradar.recordings.row_times import at_rate, at_stamps
from pyradar.recordings.status_columns import StatusColumns
from pyradar.runs.paths import RUN_NAME
from pyradar.tables import open_table
from pyradar.tables.arrays import Arrays
from pyradar.tables.table import Block, Table
from pyradar.unwrapping import Unwrapper

log = Log(__name__)

#: The rows in a block. The time's unit and the kind of signal are inferred from the first block, so
#: a larger one would delay the start.
BLOCK_ROWS = 4096
#: Larger values overflow when squared in single precision, and no sensor gives them.
MAX_VALUE = 1e15


def recognises(path: Path, options: ReadOptions) -> bool:
    """Accept any file. If it is not a table, `play` says what it is instead."""
    return True


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    """Feed the table to the target in bounded memory. Raise InputError if the file is ambiguous."""
    if path.is_dir():
        runs = sorted(folder for folder in path.iterdir() if RUN_NAME.fullmatch(folder.name))
        cure = f"one run's folder, such as {runs[-1]}" if runs else "a file or a run's folder"
        raise InputError(f"{path} holds no capture; give {cure}")
    _check(path, options)
    with open_table(path, is_recording=True, wanted=options.columns.column) as table:
        yield from _Recording(table, options).play(target)


def play_arrays(
    name: Path, arrays: dict[str, Any], target: Target, options: ReadOptions
) -> Iterator[float]:
    """Do as `play` does, for columns that are in memory. `name` names them in messages."""
    _check(name, options)
    table = Arrays(name, arrays)
    yield from _Recording(table, options).play(target)
    table.report()


def _check(path: Path, options: ReadOptions) -> None:
    flags = "column", "time-column", "time-unit", "kind", "rate", "config", "total-phase"
    options.allow(path, "read as a table of one signal", *flags)
    if options.rate_hz is not None and (options.columns.time_column or options.columns.time_unit):
        raise InputError("--rate takes the place of the time column; give one or the other")
    check_table_rate(options.rate_hz if options.is_chest else None)


class _Recording:
    """A table that is being read as a recording.

    Each block holds the signal's one or two columns, then the status columns, then the time.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options, self._choice = table, options, options.columns
        self._tally = table.tally
        self._signal = self._choose_signal()
        self._name = Name(self._signal[0].name)
        self._start_utc: float | None = None
        self._time, self._unit_s = self._choose_time()
        self._status = StatusColumns(table, self._time is not None)
        self._convert: Callable[[Floats], Floats] | None = None
        self._scale = 1.0
        self._has_values = False

    def _choose_signal(self) -> list[Column]:
        table, choice, options = self._table, self._choice, self._options
        try:
            signal = columns.choose_signal(table, choice.column, choice.time_column)
        except columns.NoPhase as error:
            raise table.error(f"it holds {error}") from error
        if options.is_chest and (remark := columns.remark(signal, choice.column)):
            log.warning("%s: %s", table.path, remark)
        return signal

    def _choose_time(self) -> tuple[Column | None, float | None]:
        """Return the column that times the rows, and its unit in seconds if a flag gives that."""
        table, choice, options = self._table, self._choice, self._options
        if options.rate_hz is None:
            column = columns.choose_time(table, choice.time_column, self._signal)
            if column is None and table.rate_hz is None:
                rising = [c for c in table.columns if columns.rises(c) and c not in self._signal]
                other = f", or --time-column if it is {listed(rising)}" if rising else ""
                raise table.error(
                    "it has no time column, and a rate is never guessed; "
                    f"give --rate HZ{table.rate_hint}{other}"
                )
            return column, SECONDS_PER_UNIT.get(choice.time_unit or "")
        for column in columns.time_candidates(table, self._signal)[:1]:
            log.info("%s: timing by --rate, not by column %s or its gaps", table.path, column)
            unit = Name(column.name).unit
            start = column.head[0] * SECONDS_PER_UNIT.get(unit, 1.0)
            is_local = column.cell_type == "local" or unit == "days"
            self._start_utc = start if is_epoch(start) and not is_local else None
        for column in table.columns:
            if Name(column.name).is_counter and column.cell_type == "number":
                steps = column.steps
                if column not in self._signal and len(steps) and np.median(steps) == 1:
                    return column, 1 / options.rate_hz
        return None, None

    def play(self, target: Target) -> Iterator[float]:
        table = self._table
        times = [self._time] if self._time else []
        # A serial monitor's arrival stamps go before the sender's own, as `at_stamps` expects.
        times[:0] = [
            c
            for c in table.columns
            if times and c.is_stamp and c.cell_type in CLOCKS and c not in times
        ]
        wanted = self._signal + self._status.columns + times
        blocks = table.read_evenly(wanted, BLOCK_ROWS)
        if self._time:
            rows = at_stamps(table, blocks, self._time, self._unit_s, len(times) == 2)
        else:
            rate_hz = self._options.rate_hz or table.rate_hz
            assert rate_hz
            rows = at_rate(table, blocks, rate_hz)
        averager = Averager(table.path)
        anchors = [(0.0, self._start_utc)] if self._start_utc else []
        for timed in rows:
            value, flags = self._values(timed.block)
            flags[timed.is_restart] |= BREAK
            for time_s, utc in anchors or timed.anchors:
                target.anchor(time_s, utc)
            samples = Samples(timed.time_s, value, flags)
            target.push(averager.push(samples) if self._options.is_chest else samples)
            yield timed.block.fraction_done
            anchors = []
        if not self._has_values:
            names = " and ".join(map(str, self._signal))
            raise table.error(f"no row has a value in {names}; name another column with --column")
        if isinstance(self._convert, Unwrapper) and self._convert.turn:
            log.info("%s: column %s is wrapped; unwrapped it", table.path, self._signal[0])

    def _values(self, block: Block) -> tuple[NDArray[Any], NDArray[np.uint8]]:
        count = len(self._signal)
        value = block.values[0] + 1j * block.values[1] if count == 2 else block.values[0].copy()
        self._tally.add("the value is missing", block.lines[np.isnan(value)])
        self._table.check_range(value, block.lines, MAX_VALUE)
        self._has_values |= bool(np.isfinite(value).any())
        others = block.values[count : count + len(self._status.columns)]
        flags = self._status.check(value, others, block.lines)
        if value.dtype.kind == "c":
            return value, flags
        if self._convert is None:
            if np.isnan(value).all():
                return value, flags
            self._convert = self._converter(value)
        return self._convert(value) * self._scale, flags

    def _converter(self, head: Floats) -> Callable[[Floats], Floats]:
        choice, options = self._choice, self._options
        kind = choice.kind or kind_of(self._name, head)
        if not (choice.kind or options.is_chest or self._name.is_phase):
            kind = "displacement"
        if kind == "difference" and not choice.kind:
            log.info(
                "%s: column %s holds differences, so they are summed; --kind says otherwise",
                self._table.path,
                self._signal[0],
            )
        trial = Unwrapper()
        trial(head)
        if options.is_chest and (
            self._name.unit == "deg" or (kind == "phase" and trial.turn == 360)
        ):
            self._scale = math.pi / 180
        if kind == "displacement":
            return lambda values: values
        return Unwrapper() if kind == "phase" else RunningSum()
