"""What every format of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from pyradar.errors import InputError

#: A range profile per row has a few hundred.
MAX_COLUMNS = 4096
#: The rows from which a column's type is told.
HEAD_ROWS = 200

#: The last three are written times, read as seconds: with a zone, without one, and of the day.
CellType = Literal["number", "flag", "text", "empty", "utc", "local", "day"]
CLOCKS = ("utc", "local", "day")


@dataclass(frozen=True, eq=False)
class Column:
    """`head` holds the first values, NaN where there is none."""

    index: int
    #: Empty where the file gives none.
    name: str
    cell_type: CellType
    head: NDArray[Any]
    #: Whether a comma is the decimal mark, and a point therefore an error.
    decimal_comma: bool = False
    #: If set, each cell is one of these, and is read as its place among them.
    words: tuple[str, ...] = ()

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.index + 1)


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
        """Some of the rows."""
        return Block(self.lines[which], [v[which] for v in self.values], self.fraction_done)


class Table(ABC):
    """Can be read once."""

    path: Path
    columns: list[Column]
    #: What `Block.lines` counts.
    row_word = "line"
    #: Added to a message about columns or the rate, where the file holds a clue.
    header_hint = ""
    rate_hint = ""

    @abstractmethod
    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        """Every row, NaN for a missing value. Anything unreadable raises InputError."""

    def error(self, problem: str, line: int | None = None) -> InputError:
        """An error that says where."""
        where = "" if line is None else f", {self.row_word} {line}"
        return InputError(f"{self.path}{where}: {problem}")

    def check_width(self, count: int) -> None:
        """Refuse a table that is too wide."""
        if count > MAX_COLUMNS:
            raise self.error(
                f"it has {count} columns, and the limit is {MAX_COLUMNS}; "
                "save the signal alone, one sample a row"
            )

    def check_range(self, values: NDArray[Any], lines: NDArray[np.int64], limit: float) -> None:
        """Refuse a value that is too large."""
        if len(huge := np.flatnonzero(np.abs(values) > limit)):
            raise self.error(
                f"{values[huge[0]]:g} is beyond the limit of {limit:g}; leave the cell empty",
                int(lines[huge[0]]),
            )

    def read_evenly(self, columns: Sequence[Column], rows: int) -> Iterator[Block]:
        """As `read`, but `rows` at a time, so that no result depends on how a file is spelled."""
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


def quoted(text: object) -> str:
    """A file's own words, short and with no control characters, for a message."""
    words = str(text)
    return repr(words if len(words) <= 40 else words[:39] + "…")


def listed(columns: Sequence[Column], most: int = 24) -> str:
    """Columns for a message."""
    more = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(map(str, columns[:most])) + more
