"""JSON Lines: an object, or a list of values, on each line."""

import json
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pyradar.files.tables import cells
from pyradar.files.tables.table import Block, Column, Table, quoted
from pyradar.files.tables.text import COMMENT_MARKS, Text

log = logging.getLogger(__name__)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested objects' keys become `outer.inner`."""
    if dict not in map(type, record.values()) and not prefix:
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if type(value) is dict else {prefix + key: value}
    return flat


class JsonLines(Table):
    """A record without the first column asked for is about something else, and is passed over."""

    def __init__(self, text: Text) -> None:
        self.path = text.path
        self._text = text
        records = [r for number, line in text.head if (r := self._record(number, line))]
        self._keys = list(dict.fromkeys(key for record in records for key in record))
        self.check_width(len(self._keys))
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

    def _record(self, number: int, line: str) -> dict[Any, Any]:
        try:
            value = json.loads(line)
            if type(value) is dict:
                return _flat(value)
            if type(value) is list:
                self.check_width(len(value))
                return dict(enumerate(value))
        except (json.JSONDecodeError, RecursionError):
            if line.lstrip().startswith(COMMENT_MARKS) or number == self._text.open_line != 1:
                return {}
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
            records = {n: self._record(n, line) for n, line in zip(numbers, lines, strict=True)}
            if (last := self._text.open_line) in records and not records[last]:
                log.warning(
                    "%s, line %d: the last line is cut short, and left out", self.path, last
                )
            numbers = [number for number in numbers if keys[0] in records[number]]
            values = [
                cells.parse(self, column, [records[n].get(key) for n in numbers], numbers)
                for column, key in zip(columns, keys, strict=True)
            ]
            yield Block(np.array(numbers, np.int64), values, self._text.fraction_done)
