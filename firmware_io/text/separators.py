"""Finds the separator, the header and the first row of data in a text table's first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from firmware_io.text.cells import is_value, type_of
from firmware_io.text.lines import COMMENT_MARKS
from firmware_io.text.names import Name

#: If two separators fit a file equally well, the earlier wins. A space means any run of blanks.
SEPARATORS = ";\t|, "
#: The separator "" stands for any of them, and allows brackets round the line, as sketches print.
_ANY_SEPARATOR = re.compile(r"\s*[,;|]\s*|\s+")
#: The separator is judged on this many rows; more only slow the start.
_SAMPLE_ROWS = 24
#: A cell between blanks. A blank inside quotes, before a unit in brackets, or between a date and
#: its time does not end the cell.
_SPACED_CELL = re.compile(r'"[^"]*"|\d{4}-\d\d-\d\d \d\d:\S+|\S+(?: [(\[][^\d\s]+[)\]])?')
_DECIMAL = re.compile(r"(^|\s)[-+]?\d+[.,]\d+$")
#: What boot loaders and terminals print, which may have the shape of a header.
_NO_NAMES = re.compile(r"0x[0-9a-f]|!|\.\.\.|=~=|\b([Ss]tart(ing|ed)|[Rr]eady|[Ii]nitiali[sz]\w+)$")
_COMMA_PAIR = re.compile(r"(-?\d+)(?:,(\d+))?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|-?|[mµμun]?s|sec(ond)?s?|rad(ian)?s?|deg(ree)?s?|°|[mcµμu]?m|m?v|a\.?u\.?"
    r"|counts?|bpm|hz|db|%|(no.?)?units?|[µμu]v|(milli)?volts?|[km]?ohms?|ticks?|g|.+/\(?s.*",
    re.I,
)


def split(lines: Sequence[str], separator: str) -> list[list[str]]:
    """Return each line's cells. Raise csv.Error unless every quoted cell ends on its own line."""
    if separator == " ":
        return [
            [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
            if any(mark in line for mark in '"([:')
            else line.split()
            for line in lines
        ]
    if not separator:
        return [_ANY_SEPARATOR.split(line.strip(" ,;()[]<>")) for line in lines]
    rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    if len(rows) != len(lines):
        raise csv.Error("a quoted cell runs over the end of its line")
    return rows


def trimmed(row: Sequence[str]) -> list[str]:
    """Return the row without blanks around its cells, and without empty cells at its end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    """Return whether the line is a comment. A spreadsheet's error value, such as #N/A, is not."""
    start = line.lstrip()
    return start.startswith(COMMENT_MARKS) and type_of(re.split("[;\t|,]", start)[0]) != "empty"


@dataclass(frozen=True)
class TableShape:
    """The structure of a text table. `names` has an entry for each column, "" if it is unnamed."""

    separator: str
    names: list[str]
    #: The number of the first line of data.
    first_line: int
    #: The first rows of data.
    rows: list[list[str]]
    #: The lines of the header, which come again where two files were joined.
    header_lines: list[str]
    #: The line number and the width of a line that stands where the header would, but has the wrong
    #: number of cells.
    misfit: tuple[int, int] | None
    #: The names as they are written, where a row of units has been joined to them.
    bare_names: list[str]
    #: The number of the first line that is clearly data. Doubtful lines may lie above it.
    plain_line: int


def _are_units(words: list[str]) -> bool:
    """Return whether a header's row holds units. A minority of them may be unknown here."""
    others = [word for word in words if not _UNIT.fullmatch(word)]
    known = sum(map(bool, words)) - sum(word != "" for word in others)
    return not others or (known > len(others) and not any(Name(w).is_signal for w in others))


class _Trial:
    """The first lines of a text, split with one candidate separator."""

    def __init__(self, head: Sequence[tuple[int, str]], separator: str) -> None:
        self.head = head
        self.separator = separator
        self.comments = [is_comment(line) for _, line in head]
        self.cells = cache(self._cells)
        last = [k for k in range(len(head)) if not self.comments[k]][-_SAMPLE_ROWS:]
        self.with_values = [k for k in last if any(map(is_value, self.cells(k)))]
        self.sample = [self.cells(k) for k in self.with_values]
        widths = Counter(len(row) for row in reversed(self.sample))
        self.width = widths.most_common(1)[0][0] if widths else 0
        self.sample = [row for row in self.sample if len(row) == self.width]
        self.valued = [
            k
            for k in range(self.width)
            if 2 * sum(is_value(row[k]) for row in self.sample) > len(self.sample)
        ]

    def _cells(self, index: int) -> list[str]:
        line = self.head[index][1]
        try:
            return split([line.lstrip("#%/ ") if self.comments[index] else line], self.separator)[0]
        except csv.Error:
            return line.split(self.separator or None)

    def text_chars(self, indices: Iterable[int]) -> int:
        """Return how many characters of these lines lie in cells that are not values."""
        cells = (cell for index in indices for cell in self.cells(index))
        return sum(len(cell.strip()) for cell in cells if type_of(cell) == "text")

    @property
    def has_text(self) -> bool:
        """Whether most rows of numbers hold some text too, or a bracket round them."""
        texts = (
            "text" in map(type_of, row) or (row[0][:1] == "(" and len(row) > 1)
            for row in self.sample
        )
        return 2 * sum(texts) > len(self.sample)

    def _is_data(self, index: int) -> bool:
        row = self.cells(index)
        if self.comments[index] or len(row) != self.width or not any(map(is_value, row)):
            return False
        return all(type_of(row[k]) != "text" for k in self.valued)

    def _is_words(self, index: int) -> bool:
        """Return whether a line could be a header.

        A row of data with one bad cell must not count as one, or its error would go unseen.
        """
        row = self.cells(index)
        if _NO_NAMES.search(self.head[index][1]):
            return False
        if len(row) == self.width and not self.comments[index]:
            if any(is_value(row[k]) or _DECIMAL.search(row[k]) for k in self.valued):
                return False
            return "text" in map(type_of, row)
        return list(map(type_of, row)).count("text") > sum(map(is_value, row))

    def _fits(self, index: int) -> bool:
        used = max(len(trimmed(row)) for row in self.sample)
        return used <= len(self.cells(index)) and len(trimmed(self.cells(index))) <= self.width

    def shape(self) -> TableShape:
        """Return the table's shape. The header is the nearest line of words above the data."""
        indices = [k for k in range(len(self.head)) if not self.comments[k]]
        # Look for two rows in succession, since a line such as "rate,20" looks like a row too.
        pairs = pairwise(indices)
        data = next((k for k, then in pairs if self._is_data(k) and self._is_data(then)), None)
        if data is None:
            data = next((k for k in indices if self._is_data(k)), indices[-1])
        above = [k for k in range(data - 1, -1, -1) if self._is_words(k)]
        above = [k for k in above if not self.comments[k] or self._fits(k)]
        if self.width > 1 and any(map(self._fits, above)):
            # A stray line may lie between the header and the data.
            above = [k for k in above if self._fits(k)]
        names, header, misfit, bare = [""] * self.width, [], None, []
        if above and self._fits(above[0]):
            header = above[:1]
            names = self._names(above[0])
            if len(above) > 1 and self._fits(above[1]) and _are_units(names):
                header, bare = above[:2], self._names(above[1])
                pairs_of_words = zip(bare, names, strict=True)
                names = [f"{name} {unit}".strip(" -") for name, unit in pairs_of_words]
        elif above:
            misfit = self.head[above[0]][0], len(trimmed(self.cells(above[0])))
        start = above[0] + 1 if above else 0
        rows = [self.cells(k) for k in indices if k >= start]
        return TableShape(
            self.separator,
            names,
            self.head[start - 1][0] + 1 if start else 1,
            [row for row in rows if len(row) == self.width],
            [self.head[k][1] for k in header],
            misfit,
            bare,
            self.head[data][0],
        )

    def _names(self, index: int) -> list[str]:
        return (trimmed(self.cells(index)) + [""] * self.width)[: self.width]


def _separators(head: Sequence[tuple[int, str]]) -> str:
    """Return the separators to try.

    In lines such as `2854,2448`, only the digits show whether the comma is a separator or a decimal
    mark.
    """
    pairs = [match.groups("") for _, line in head if (match := _COMMA_PAIR.fullmatch(line.strip()))]
    parted = [(left, right) for left, right in pairs if right]
    if 3 * len(parted) < len(head):
        return SEPARATORS
    is_padded = any(re.match(r"-?0\d", left) for left, _ in parted)
    if not is_padded and any(re.match(r"0\d", right) or left == "-0" for left, right in parted):
        return SEPARATORS.replace(",", "")
    # If these were fractions of several digits, one of so many would have begun with a zero.
    telling = [left for left, right in parted if len(right) > 1]
    is_alike = all(2 < len(left) == len(right) for left, right in parted)
    is_pair = len(telling) >= max(_SAMPLE_ROWS - 4, 0.9 * len(pairs)) and (
        is_alike or len(set(telling)) > 4
    )
    return "," if is_pair else SEPARATORS


def find_shape(head: Sequence[tuple[int, str]], is_recording: bool) -> TableShape | None:
    """Return a table's shape from its first numbered lines, or None if they hold no numbers."""
    marks = _separators(head) if is_recording else SEPARATORS
    trials = [trial for trial in (_Trial(head, mark) for mark in marks) if trial.sample]
    rows = {index for trial in trials for index in trial.with_values}

    def merit(trial: _Trial, shape: TableShape) -> tuple[bool, int, bool, int]:
        is_named, width = bool(shape.header_lines), len(shape.names)
        # The header "Date time,phase" splits into two words at the blank, but they are not names.
        is_named &= trial.separator != " " or not re.search(r"\w[,;|]\w", " ".join(shape.names))
        # The last two keys make "1,25" one number under a header of one name, and two otherwise.
        return is_named and width > 1, -trial.text_chars(rows), is_named, width

    best = max(((t, t.shape()) for t in trials), key=lambda two: merit(*two), default=None)
    if is_recording and (best is None or (best[0].has_text and not merit(*best)[0])):
        loose = _Trial(head, "")
        if loose.sample and not loose.has_text:
            return loose.shape()
    return best[1] if best else None
