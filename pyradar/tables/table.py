"""The interface that the tables of all formats share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import Column
from firmware_io.text.columns import Header
from pyradar.errors import InputError
from pyradar.tables.tally import Tally

#: The limit leaves room for a range profile in each row, which takes a few hundred columns.
MAX_COLUMNS = 4096


@dataclass(frozen=True)
class Block:
    """Consecutive rows: their line numbers, and an array for each column asked for."""

    lines: NDArray[np.int64]
    values: list[NDArray[Any]]
    fraction_done: float

    def __add__(self, later: "Block") -> "Block":
        values = [np.append(*two) for two in zip(self.values, later.values, strict=True)]
        return Block(np.append(self.lines, later.lines), values, later.fraction_done)

    def rows(self, which: slice | NDArray[np.bool_]) -> "Block":
        return Block(self.lines[which], [v[which] for v in self.values], self.fraction_done)


class Table(Header, ABC):
    """A file's columns and rows. The rows can be read only once."""

    #: The word that messages use for what `Block.lines` counts.
    row_word = "line"
    #: The option that messages suggest when there is no time column.
    rate_flag = "--rate"
    #: The rows per second, if the format states them.
    rate_hz: float | None = None
    #: The rate and the start that a line above the rows gives. A time column overrides them.
    stated_hz: float | None = None
    start_utc: float | None = None
    #: This is added to a column's name in messages, if the table has only some of the file's rows.
    row_filter = ""
    #: The titles of a workbook's later sheets that hold numbers.
    later_sheets: tuple[str, ...] = ()
    #: This hint is added to messages about the rate, if the file suggests one.
    rate_hint = ""
    #: Whether lines between the rows are known to be about something else.
    has_other_lines = False

    def __init__(self, path: Path) -> None:
        super().__init__([])
        self.path = path
        self.tally = Tally()

    @abstractmethod
    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        """Yield every row, with NaN for a missing value. Raise InputError for unreadable data."""

    def report(self) -> None:
        """Warn of the minor defects that were found while reading."""
        self.tally.report(f"{self.path}, {self.row_word}")

    def error(self, problem: str, line: int | None = None) -> InputError:
        where = "" if line is None else f", {self.row_word} {line}"
        return InputError(f"{self.path}{where}: {problem}")

    def common_length(self, columns: Sequence[Column], lengths: list[int]) -> int:
        for column, length in zip(columns, lengths, strict=True):
            if length != lengths[0]:
                raise self.error(
                    f"{columns[0]} has {lengths[0]} values but {column} has {length}; "
                    f"name two that belong together, or give {self.rate_flag}"
                )
        return lengths[0]

    def check_range(self, values: NDArray[Any], lines: NDArray[np.int64], limit: float) -> None:
        if len(huge := np.flatnonzero(np.abs(values) > limit)):
            raise self.error(
                f"{values[huge[0]]:g} is beyond the limit of {limit:g}; leave the cell empty",
                int(lines[huge[0]]),
            )

    def read_evenly(self, columns: Sequence[Column], rows: int) -> Iterator[Block]:
        """Yield blocks of exactly `rows` rows, apart from the last.

        The blocks of `read` depend on how the file is formatted, and results must not.
        """
        held = None
        done = 0.0
        for block in self.read(columns):
            held = held + block if held else block
            while len(held.lines) >= rows:
                done += (held.fraction_done - done) * rows / len(held.lines)
                yield replace(held.rows(slice(rows)), fraction_done=done)
                held = held.rows(slice(rows, None))
        if held and len(held.lines):
            yield replace(held, fraction_done=1.0)


def check_width(path: Path, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{path}: it has {count} columns, and the limit is {MAX_COLUMNS}; "
            "save the signal alone, one sample a row"
        )
