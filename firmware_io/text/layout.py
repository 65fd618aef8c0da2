"""Finds the format of a text from its first lines, and splits each line into a row of cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import accumulate
from typing import Any

from firmware_io.text import cells, separators
from firmware_io.text.cells import HEAD_ROWS, Column
from firmware_io.text.lines import (
    COMMENT_MARKS,
    Field,
    fields,
    is_torn,
    split_stamp,
    without_colours,
)
from firmware_io.text.names import Name

Head = Sequence[tuple[int, str]]

#: A label can belong to a sample's row if it appears at least this share as often as the signal's.
_SAME_ROW = 0.8
_MAX_LABELS = 64
_BARE = re.compile(r"[-+\d.eE\s,;|()\[\]<>]+")
_LABELLED = re.compile(r"[^\W\d][\w)\]\"']* ?[:=]\D{0,16}\d")


class NoRow(Enum):
    """The reason why a line gives no row."""

    #: The line was a sample, and has been damaged.
    TORN = 1
    #: The line is words, such as a banner or debugging output.
    STRAY = 2
    #: The line is other values, a comment, or the first part of a row.
    OTHER = 3


@dataclass(frozen=True, slots=True)
class LineFormat:
    """The format of a row: the serial monitor's timestamp, if any, and then `width` cells."""

    width: int
    #: One of SEPARATORS in separators.py, or "" for any of them.
    separator: str = ""
    #: If set, cells are found by these labels. A value without a label is found by its index.
    labels: tuple[str, ...] = ()
    #: Whether a row's values are spread over several lines.
    is_spread: bool = False
    is_stamped: bool = False


@dataclass(frozen=True)
class Layout:
    """A text's format and columns. `table` is its shape, or None if its values have labels."""

    form: LineFormat
    columns: list[Column]
    table: separators.TableShape | None

    @property
    def is_serial(self) -> bool:
        """Whether the text is clearly a microcontroller's output, and not a program's table."""
        return self.form.is_stamped or self.table is None


def _keyed(found: list[Field]) -> list[tuple[str, Field]]:
    return [(field.label or str(number), field) for number, field in enumerate(found)]


class RowReader:
    """A converter of lines to rows. If a row spans lines, it keeps the values until the last."""

    def __init__(self, form: LineFormat) -> None:
        self._form = form
        self._held: dict[str, Any] = {}

    def read(self, line: str) -> list[Any] | NoRow:
        """Return the row that this line completes, or the reason why there is none."""
        form, line = self._form, without_colours(line)
        stamp, body = split_stamp(line) if form.is_stamped else ("", line)
        if not body or body.startswith(COMMENT_MARKS):
            return NoRow.OTHER
        row = self._by_labels(body) if form.labels else self._by_separator(body)
        return [stamp, *row] if form.is_stamped and isinstance(row, list) else row

    def _by_separator(self, body: str) -> list[Any] | NoRow:
        width = self._form.width
        try:
            [row] = separators.split([body], self._form.separator)
        except csv.Error:
            row = []
        if len(separators.trimmed(row)) <= width <= len(row) and (width > 1 or is_torn(body)):
            return row[:width]
        return NoRow.TORN if is_torn(body) else NoRow.STRAY

    def _by_labels(self, body: str) -> list[Any] | NoRow:
        labels, found = self._form.labels, fields(body)
        values = {key: field.cell for key, field in _keyed(found) if key in labels}
        if "\ufffd" in body:
            values = {}
        if all(key.isdecimal() for key in values):
            return self._without_labels(body, found)
        was_torn = False
        if self._form.is_spread:
            # A row begins with its first label, so that Q is never paired with the next I.
            was_torn = bool(self._held) and labels[0] in values
            values = self._held = values if labels[0] in values else self._held | values
            if labels[-1] not in values:
                return NoRow.TORN if was_torn else NoRow.OTHER
            self._held = {}
        return [values[label] for label in labels] if len(values) == len(labels) else NoRow.TORN

    def _without_labels(self, body: str, found: list[Field]) -> NoRow:
        """Classify a line that holds none of a row's labelled values."""
        labels = self._form.labels
        if "\ufffd" in body:
            is_cut = bool(found) or any(label in body for label in labels)
        elif found and found[0].label:
            is_cut = any(label.endswith(found[0].label) for label in labels)
        else:
            is_cut = is_torn(body) or re.split("[:=]", body)[0].strip() in labels
        # A damaged row that spans several lines is counted once, where it ends.
        if is_cut and not self._form.is_spread:
            return NoRow.TORN
        return NoRow.OTHER if found and not is_cut else NoRow.STRAY


def _labelled(bodies: list[str]) -> tuple[LineFormat, list[tuple[str, int]]] | None:
    """Return the format and each column's name and number, or None unless values have labels."""
    bare = sum(bool(_BARE.fullmatch(body)) for body in bodies)
    lines = [dict(_keyed(fields(body))) for body in bodies if not _BARE.fullmatch(body)]
    counts = Counter(key for line in lines for key in line)
    named = [key for key in counts if not key.isdecimal()]
    wanted = [key for key in named if Name(key).is_signal]
    if max((counts[key] for key in wanted), default=0) < max(3, bare / 2):
        wanted = named
        if not named or sum(bool(_LABELLED.search(body)) for body in bodies) < max(3, 10 * bare):
            return None
    least = _SAME_ROW * max(counts[key] for key in wanted)
    # A row consists of the frequent kinds of line that hold the signal or a time.
    kept = {key for key in named if counts[key] >= least and (key in wanted or Name(key).is_time)}
    shapes = Counter(
        tuple(key for key in line if counts[key] >= least) for line in lines if kept & set(line)
    )
    usual = [shape for shape, count in shapes.items() if 2 * count >= least]
    labels = tuple(dict.fromkeys(key for shape in usual for key in shape))[:_MAX_LABELS]
    if not labels:
        return None
    if len(usual) > 1:
        # The text may begin within a row, which most likely begins with its time or its signal.
        ranks = [(not Name(k).is_time, Name(k).is_q or Name(k).is_filtered) for k in labels]
        first = ranks.index(min(ranks))
        labels = labels[first:] + labels[:first]
    places = {key: field.place for line in lines for key, field in line.items()}
    numbers = accumulate((places[key] for key in labels), lambda last, own: max(own, last + 1))
    names = [("" if k.isdecimal() else k, n) for k, n in zip(labels, numbers, strict=True)]
    return LineFormat(len(labels), labels=labels, is_spread=len(usual) > 1), names


def _stamp_words(lines: list[str], bare: bool) -> int:
    """Return how many words of timestamp a serial monitor has put before most lines, or 0."""
    split = [(line, *split_stamp(line, bare)) for line in lines]
    stamped = [line[: len(line) - len(body)] for line, stamp, body in split if stamp and body]
    # A spreadsheet that writes 09:04:00,033 writes its values with commas too.
    if bare and stamped and "," in stamped[-1] and _BARE.fullmatch(split[-1][2]):
        return 0
    return len(stamped[-1].split()) if 2 * len(stamped) > len(lines) else 0


def find_layout(head: Head, is_recording: bool) -> Layout | None:
    """Return the layout of a text from its first numbered lines, or None if they hold no numbers.

    Only a recording can be serial output. Any other file is read as a plain table.
    """
    table = separators.find_shape(head, is_recording)
    if not is_recording:
        return _plain(table) if table else None
    lines = [without_colours(line) for _, line in head]
    is_headed = bool(table and table.header_lines and len(table.names) > 1)
    if table and is_headed and table.separator != " " and not _stamp_words(lines, bare=False):
        return _plain(table)
    words = _stamp_words(lines, bare=not is_headed)
    bodies = [split_stamp(line)[1] for line in lines] if words else lines
    if labelled := _labelled([b for b in bodies if not b.startswith(COMMENT_MARKS)]):
        (form, names), table = labelled, None
    elif words:
        numbered = [(number, body) for (number, _), body in zip(head, bodies, strict=True) if body]
        if (table := separators.find_shape(numbered, is_recording)) is None:
            return None
        form = LineFormat(len(table.names), table.separator)
        names = [(name, number) for number, name in enumerate(table.names, 1)]
    else:
        return _plain(table) if table else None
    form = replace(form, is_stamped=words > 0)
    names = [("", 1)] * form.is_stamped + [(name, words + number) for name, number in names]
    rows = [row for row in map(RowReader(form).read, lines) if isinstance(row, list)]
    columns = _describe(names, rows, form.is_stamped)
    return Layout(form, columns, table)


def _plain(table: separators.TableShape) -> Layout:
    names = [(name, number) for number, name in enumerate(table.names, 1)]
    form = LineFormat(len(names), table.separator)
    columns = _describe(names, table.rows, False)
    for index, name in enumerate(table.bare_names):
        columns[index] = replace(columns[index], aliases=(name,))
    return Layout(form, columns, table)


def _describe(
    names: list[tuple[str, int]], rows: list[list[Any]], is_stamped: bool
) -> list[Column]:
    rows = [row for row in rows if any(map(cells.is_value, row[is_stamped:]))][:HEAD_ROWS]
    comma = cells.uses_decimal_comma(
        [c for row in rows for c in row[is_stamped : cells.WIDE_COLUMNS] if c]
    )
    columns = []
    for index, (name, number) in enumerate(names):
        is_stamp = is_stamped and not index
        column = cells.describe(index, name, [row[index] for row in rows], comma and not is_stamp)
        columns.append(replace(column, number=number, is_stamp=is_stamp))
    return columns
