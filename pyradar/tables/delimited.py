"""CSV, TSV, tables with blanks between the columns, and what a serial monitor has saved."""

import csv
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from firmware_io.text.cells import Column, is_grouped, is_value, lacks_point, quoted
from firmware_io.text.columns import no_phase_advice
from firmware_io.text.layout import NoRow, RowReader, find_layout
from firmware_io.text.lines import COMMENT_MARKS, is_torn, split_stamp, without_colours
from firmware_io.text.separators import is_comment, split, trimmed
from pyradar.tables.parsing import parse, why_unreadable
from pyradar.tables.preambles import read_preamble
from pyradar.tables.table import Block, Table, check_width
from pyradar.tables.text import Text

#: A file is refused once its damaged lines exceed this number plus this share of its rows.
_TORN_LINES, _TORN_SHARE = 10, 0.1
_SPREADSHEET_MINUS = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-")

Row = list[Any] | NoRow


class Delimited(Table):
    """A table of delimited text. Comments, empty rows and repeats of the header are skipped.

    In a recording, stray lines of words are skipped too, and a torn (damaged) line counts as a
    missing sample. Both kinds are counted for a warning.
    """

    def __init__(self, text: Text, is_recording: bool) -> None:
        super().__init__(text.path)
        self._text, self._is_recording = text, is_recording
        preamble = read_preamble(text.head)
        head = [(number, line) for number, line in text.head if number not in preamble.lines]
        layout = find_layout(head, is_recording) if head else None
        number, self.sample_line = text.head[-1][0], without_colours(text.head[-1][1])
        if layout is None:
            raise self.error(
                f"it holds {no_phase_advice(self.sample_line)}"
                if "][" in self.sample_line
                else f"no row of numbers up to line {number}, which reads "
                f"{quoted(self.sample_line)}; a table needs one sample a row"
            )
        check_width(self.path, len(layout.columns))
        self._layout, self._reader = layout, RowReader(layout.form)
        self.columns, self.is_serial = preamble.named(layout.columns), layout.is_serial
        self.stated_hz, self.start_utc = preamble.rate_hz, preamble.start_utc
        if self.stated_hz:
            self.rate_hint = f" (its header states {self.stated_hz:g} Hz, which may be it)"
        self._first_line = max(
            layout.table.first_line if layout.table else 1, 1 + max(preamble.lines, default=0)
        )
        self._header_lines = layout.table.header_lines if layout.table else []
        if layout.table and (misfit := layout.table.misfit):
            self.header_hint = (
                f" (line {misfit[0]} is no header: it has {misfit[1]} cells and the "
                f"rows have {layout.form.width}; is the decimal mark also the separator?)"
            )
        self._rows = self._torn = 0
        self._is_ragged = False
        self._first_fault: tuple[str, int] | None = None

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        # A last column that is read as text takes however many cells are left, or none.
        self._is_ragged = any(c.as_text and 0 < c.index == len(self.columns) - 1 for c in columns)
        for numbers, lines in self._text.blocks():
            start = bisect_left(numbers, self._first_line)
            yield self._block(columns, *self._split(numbers[start:], lines[start:]))

    def _holds_data(self, line: str) -> bool:
        if is_comment(line) or line in self._header_lines:
            return False
        # In a table of one column, a line of "" is a missing value and not an empty row.
        return len(self.columns) == 1 or bool(line.strip(f'{self._layout.form.separator} "'))

    def _split(self, numbers: list[int], lines: list[str]) -> tuple[list[int], list[Row]]:
        separator = self._layout.form.separator
        if self.is_serial:
            return numbers, [self._serial_row(*two) for two in zip(numbers, lines, strict=True)]
        # Only lines that start in one of these ways need a closer look. No plain row does.
        odd = (*COMMENT_MARKS, *self._header_lines, separator, '""', " ")
        kept = [k for k, ln in enumerate(lines) if not ln.startswith(odd) or self._holds_data(ln)]
        if len(kept) < len(lines):
            numbers, lines = [numbers[k] for k in kept], [lines[k] for k in kept]
        try:
            rows = split(lines, separator)
            if set(map(len, rows)) <= {len(self.columns)}:
                return numbers, list(rows)
        except csv.Error:
            pass
        return numbers, [self._fitted(*two) for two in zip(numbers, lines, strict=True)]

    def _serial_row(self, number: int, line: str) -> Row:
        row = self._reader.read(line)
        if self._header_lines and split_stamp(line.strip())[1] in self._header_lines:
            return NoRow.OTHER
        if row is NoRow.TORN:
            self._fault(f"{quoted(line)} is not like the other lines; correct or delete it", number)
        return row

    def _fitted(self, number: int, line: str) -> Row:
        """Return the cells of a line that may have too few or too many, or why it is not a row."""
        width, table = len(self.columns), self._layout.table
        assert table
        try:
            row = split([line], table.separator)[0]
        except csv.Error as error:
            if self._header_lines or not self._is_recording:
                raise self.error(f"{quoted(line)} has a stray quote ({error})", number) from None
            row = []
        is_above = not (self._is_recording or self._header_lines) and number < table.plain_line
        is_ragged = self._is_ragged and not (is_above and len(row) == 1)
        if is_ragged and len(row) >= width - 1 and number != self._text.open_line:
            return [*row[: width - 1], " ".join(row[width - 1 :])]
        used = max(len(trimmed(table.names)), len(trimmed(table.rows[-1])))
        if used <= len(row) and len(trimmed(row)) <= width:
            return (row + [""] * width)[:width]
        if len(row) < width and number == self._text.open_line:
            self.tally.add("the last line is cut short, and left out", [number])
            return NoRow.OTHER
        if self._is_recording and not is_torn(line):
            return NoRow.STRAY
        if is_above and len(row) < width:
            self.tally.add(
                "the line is above the table and unlike its rows, and is left out", [number]
            )
            return NoRow.OTHER
        self._fault(
            f"{quoted(line)} has {len(row)} cell(s) where the other rows have {width}; "
            "correct or delete the line",
            number,
        )
        return NoRow.TORN

    def _fault(self, problem: str, number: int) -> None:
        if not self._is_recording:
            raise self.error(problem, number)
        self._first_fault = self._first_fault or (problem, number)

    def _unread(self, row: list[Any], column: Column, number: int) -> NoRow:
        """Classify a row of the right width with an unreadable cell, or refuse the file."""
        cell, sent = str(row[column.index]), row[self._layout.form.is_stamped :]
        # A word among a table's numbers, 1,234 or (1.5) comes from a person or a spreadsheet, and
        # not from damage on a wire. Such a file is refused.
        is_typed = self._header_lines and not is_torn(cell) and any(map(is_value, sent))
        is_saved = is_typed or _SPREADSHEET_MINUS.fullmatch(cell.strip())
        if (is_saved and not self.is_serial) or is_grouped(cell, column.decimal_comma):
            raise self.error(why_unreadable(cell, column), number)
        if self._is_recording and not any(is_torn(str(each)) for each in sent):
            return NoRow.STRAY
        self._fault(why_unreadable(cell, column), number)
        return NoRow.TORN

    def _block(self, columns: Sequence[Column], numbers: list[int], rows: list[Row]) -> Block:
        faults = {k: row for k, row in enumerate(rows) if isinstance(row, NoRow)}
        blank = [""] * len(self.columns)
        whole = [row if isinstance(row, list) else blank for row in rows]
        values = []
        for column in columns:
            parsed, unread = parse(column, [row[column.index] for row in whole])
            # A line that is not a row was given blank cells above, so those are not errors.
            unread = [k for k in unread if whole[k] is not blank]
            faults |= {k: self._unread(whole[k], column, numbers[k]) for k in unread}
            if column.has_point and self._is_recording:
                for k in np.flatnonzero(parsed == np.rint(parsed)).tolist():
                    if lacks_point(cell := whole[k][column.index]):
                        self._fault(f"{quoted(cell)} has lost its decimals; correct it", numbers[k])
                        faults[k] = NoRow.TORN
            values.append(parsed)
        block = Block(np.array(numbers, np.int64), values, self._text.fraction_done)
        self._rows += len(rows)
        return self._without(faults, block) if faults else block

    def _without(self, faults: dict[int, NoRow], block: Block) -> Block:
        kinds = np.array([faults[k].value if k in faults else 0 for k in range(len(block.lines))])
        torn = kinds == NoRow.TORN.value
        self._torn += int(torn.sum())
        if self._first_fault and self._torn > _TORN_LINES + _TORN_SHARE * self._rows:
            raise self.error(*self._first_fault)
        self.tally.add("the line is torn, and counts as a missing sample", block.lines[torn])
        self.tally.add(
            "the line is no sample, and is left out", block.lines[kinds == NoRow.STRAY.value]
        )
        self.has_other_lines |= bool(((kinds > 0) & ~torn).any())
        for values in block.values:
            values[torn] = np.nan
        return block.rows(torn | (kinds == 0))
