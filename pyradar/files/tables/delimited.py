"""CSV, TSV and tables with blanks between the columns."""

import csv
import logging
from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from pyradar.files.tables import cells
from pyradar.files.tables.layout import find_layout, is_comment, split, trimmed
from pyradar.files.tables.table import HEAD_ROWS, Block, Column, Table, quoted
from pyradar.files.tables.text import COMMENT_MARKS, Text

log = logging.getLogger(__name__)


class Delimited(Table):
    """Comments, empty rows and repeats of the header are passed over; nothing else is."""

    def __init__(self, text: Text) -> None:
        self.path = text.path
        self._text = text
        self.check_width(max(max(map(line.count, ",;\t")) for _, line in text.head[-3:]) + 1)
        layout = find_layout(text.head)
        if layout is None:
            number, line = text.head[-1]
            raise self.error(
                f"no row of numbers up to line {number}, which reads {quoted(line)}; "
                "a table needs one sample a row"
            )
        self.check_width(len(layout.names))
        self._layout = layout
        rows = layout.rows[:HEAD_ROWS]
        decimal_comma = cells.uses_decimal_comma([c for row in rows for c in row if c])
        self.columns = [
            cells.describe(index, name, [row[index] for row in rows], decimal_comma)
            for index, name in enumerate(layout.names)
        ]
        if layout.misfit:
            self.header_hint = (
                f" (line {layout.misfit[0]} is no header: it has {layout.misfit[1]} cells and the "
                f"rows have {len(layout.names)}; is the decimal mark also the separator?)"
            )
        # Whatever starts in one of these ways needs a closer look; no plain row does.
        self._odd_starts = (*COMMENT_MARKS, *layout.header_lines, layout.separator, '""', " ")

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        for numbers, lines in self._text.blocks():
            start = bisect_left(numbers, self._layout.first_line)
            numbers, rows = self._rows(numbers[start:], lines[start:])
            values = [
                cells.parse(self, column, [row[column.index] for row in rows], numbers)
                for column in columns
            ]
            yield Block(np.array(numbers, np.int64), values, self._text.fraction_done)

    def _holds_data(self, line: str) -> bool:
        if is_comment(line) or line in self._layout.header_lines:
            return False
        # A lone column's missing value is written as "".
        return len(self.columns) == 1 or bool(line.strip(f'{self._layout.separator} "'))

    def _rows(self, numbers: list[int], lines: list[str]) -> tuple[list[int], list[list[str]]]:
        odd = self._odd_starts
        kept = [k for k, ln in enumerate(lines) if not ln.startswith(odd) or self._holds_data(ln)]
        if len(kept) < len(lines):
            numbers, lines = [numbers[k] for k in kept], [lines[k] for k in kept]
        try:
            rows = split(lines, self._layout.separator)
            if set(map(len, rows)) <= {len(self.columns)}:
                return numbers, rows
        except csv.Error:
            pass
        fitted = [(n, self._fitted(n, line)) for n, line in zip(numbers, lines, strict=True)]
        return [n for n, row in fitted if row], [row for _, row in fitted if row]

    def _fitted(self, number: int, line: str) -> list[str]:
        """The cells of a line that may be wrong. Empty for a last line that was cut short."""
        width = len(self.columns)
        try:
            row = split([line], self._layout.separator)[0]
        except csv.Error as error:
            raise self.error(f"{quoted(line)} has a stray quote ({error})", number) from None
        used = max(len(trimmed(self._layout.names)), len(trimmed(self._layout.rows[0])))
        if used <= len(row) and len(trimmed(row)) <= width:
            return (row + [""] * width)[:width]
        if len(row) < width and number == self._text.open_line:
            log.warning("%s, line %d: the last line is cut short, and left out", self.path, number)
            return []
        raise self.error(
            f"{quoted(line)} has {len(row)} cell(s) where the other rows have {width}; "
            "correct or delete the line",
            number,
        )
