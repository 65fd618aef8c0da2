"""JSON Lines: an object, or a list of values, on each line."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from firmware_io.text import cells
from firmware_io.text.cells import Column, quoted
from firmware_io.text.lines import COMMENT_MARKS, flat
from pyradar.tables.parsing import parse, why_unreadable
from pyradar.tables.table import Block, Table, check_width
from pyradar.tables.text import Text

#: In a recording, this share of the lines may be invalid JSON, since a serial link adds stray lines
#: and damages others.
_STRAY_SHARE = 0.1


class JsonLines(Table):
    """A table of JSON Lines. A record that lacks the first requested column is skipped."""

    def __init__(self, text: Text, is_recording: bool, row_word: str = "line") -> None:
        super().__init__(text.path)
        self.row_word = row_word
        self._text, self._is_recording = text, is_recording
        self._allowed = _STRAY_SHARE * len(text.head) * is_recording
        self._first_stray: tuple[int, str] | None = None
        records = [r for number, line in text.head if (r := self._record(number, line))]
        self._allowed = 0.0
        self._keys = list(dict.fromkeys(key for record in records for key in record))
        check_width(self.path, len(self._keys))
        self.columns = [
            cells.describe(
                index,
                key if isinstance(key, str) else "",
                [record[key] for record in records if key in record],
            )
            for index, key in enumerate(self._keys)
        ]
        if any(type(value) in (list, dict) for record in records for value in record.values()):
            self.header_hint = " (lists inside a record are not read; write one sample a line)"

    def _record(self, number: int, line: str) -> dict[Any, Any] | None:
        """Return a line's values by key, or None for a damaged or stray line that is tolerated."""
        try:
            value = json.loads(line)
            if type(value) is dict:
                return flat(value)
            if type(value) is list:
                check_width(self.path, len(value))
                return dict(enumerate(value))
        except (json.JSONDecodeError, RecursionError):
            if line.lstrip().startswith(COMMENT_MARKS) or number == self._text.open_line != 1:
                return {}
            self._allowed -= 1
            number, line = self._first_stray = self._first_stray or (number, line)
            if self._allowed >= 0:
                return None
        except ValueError as error:
            raise self.error(str(error).removeprefix(f"{self.path}: "), number) from None
        raise self.error(
            f"{quoted(line.strip())} is not one whole JSON object; JSON Lines has one a line, "
            "with no commas or brackets between them",
            number,
        )

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        keys = [self._keys[column.index] for column in columns]
        for numbers, lines in self._text.blocks():
            self._allowed += _STRAY_SHARE * len(lines) * self._is_recording
            read = {n: self._record(n, line) for n, line in zip(numbers, lines, strict=True)}
            stray = [number for number in numbers if read[number] is None]
            self.tally.add("the line is no whole JSON object, and is left out", stray)
            if (last := self._text.open_line) in read and not read[last]:
                self.tally.add("the last line is cut short, and left out", [last])
            records = {n: record for n, record in read.items() if record and keys[0] in record}
            numbers, values = list(records), []
            for column, key in zip(columns, keys, strict=True):
                parsed, unread = parse(column, [record.get(key) for record in records.values()])
                for number in (numbers[row] for row in unread):
                    raise self.error(why_unreadable(records[number].get(key), column), number)
                values.append(parsed)
            yield Block(np.array(numbers, np.int64), values, self._text.fraction_done)
