"""Tables whose text gives one whole column after another, and so must be held in memory."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.text import cells
from firmware_io.text.cells import HEAD_ROWS, Column
from firmware_io.text.separators import is_comment, trimmed
from pyradar.errors import InputError
from pyradar.tables.characters import Pieces
from pyradar.tables.parsing import parse, why_unreadable
from pyradar.tables.table import Block, Table, check_width

#: This allows a night at 20 Hz with its times, at full precision. Parsing it takes up to twenty
#: times as much memory.
MAX_HELD_CHARS = 24_000_000
_BLOCK_ROWS = 1 << 14
#: A text is transposed, with a line for each column, if it has at most this many lines and each has
#: more cells than this.
_TRANSPOSED_LINES = 8
_NUMBERS = re.compile(r"[-+\d.,;|\se]")


class Lists(Table):
    """A table in which each list of cells is a column."""

    row_word = "value"

    def __init__(self, path: Path, lists: Sequence[tuple[str, list[Any]]]) -> None:
        super().__init__(path)
        check_width(path, len(lists))
        self._lists = [values for _, values in lists]
        self.columns = [
            cells.describe(
                k, name, values[:HEAD_ROWS], cells.uses_decimal_comma(values[:HEAD_ROWS])
            )
            for k, (name, values) in enumerate(lists)
        ]

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        lists = [self._lists[column.index] for column in columns]
        length = self.common_length(columns, list(map(len, lists)))
        for start in range(0, length, _BLOCK_ROWS):
            stop, values = min(start + _BLOCK_ROWS, length), []
            for column, written in zip(columns, lists, strict=True):
                parsed, unread = parse(column, written[start:stop])
                for row in unread:
                    raise self.error(why_unreadable(written[start + row], column), start + row + 1)
                values.append(parsed)
            yield Block(np.arange(start + 1, stop + 1, dtype=np.int64), values, stop / length)


def check_held(path: Path, chars: int) -> None:
    if chars > MAX_HELD_CHARS:
        raise InputError(
            f"{path}: it gives one column after another, and is then limited to "
            f"{MAX_HELD_CHARS:,} characters; write one sample a line"
        )


def _cells(line: str) -> list[str]:
    line = line.strip().strip("[]()")
    mark = next((mark for mark in (";", "\t", "|", ", ") if mark in line[:400]), None)
    if not mark and line.count(",", 0, 400) > line.count(" ", 0, 400) + 1:
        mark = ","
    return trimmed(line.split(mark and mark[0]))


def transposed_table(path: Path, pieces: Pieces) -> tuple[Lists | None, Pieces]:
    """Return the table if the text has one long line for each column, and otherwise None.

    The second result gives the pieces again from the start, for another reader.
    """
    held, lines, chars = [], 0, 0
    for piece, done in pieces:
        held.append((piece, done))
        lines, chars = lines + piece.count("\n"), chars + len(piece)
        if lines > 3 * _TRANSPOSED_LINES or 2 * len(_NUMBERS.findall(piece[-400:])) < len(
            piece[-400:]
        ):
            return None, chain(held, pieces)
        check_held(path, chars)
    text = "".join(piece for piece, _ in held).rstrip("\x1a")
    rows = [
        _cells(line) for line in text.split("\n") if line.strip() and not is_comment(line[:400])
    ]
    longest = max(map(len, rows), default=0)
    # Short lines above the data are titles.
    while rows and 2 * len(rows[0]) < longest and not any(map(cells.is_value, rows[0][:1])):
        title = rows.pop(0)
        if len(title) == len(rows) == 1 and cells.is_value(rows[0][0]):
            rows[0].insert(0, title[0])
    is_transposed = 0 < len(rows) <= _TRANSPOSED_LINES < min(map(len, rows)) and all(
        cells.type_of(cell) != "text" for row in rows for cell in row[1:_TRANSPOSED_LINES]
    )
    if not is_transposed:
        return None, iter(held)
    names = [row.pop(0).strip('":') if cells.type_of(row[0]) == "text" else "" for row in rows]
    return Lists(path, list(zip(names, rows, strict=True))), iter(held)
