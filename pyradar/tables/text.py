"""The lines of a text in bounded blocks."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from firmware_io.text.cells import HEAD_ROWS
from pyradar.errors import InputError
from pyradar.tables.characters import Pieces, pieces_of

#: The limit leaves room for a JSON record with a whole range profile, which takes some tens of
#: thousands of characters.
MAX_LINE_CHARS = 1_000_000
#: At most this many blocks are read to fill `head`, in case the first lines are very long or mostly
#: blank.
_MAX_HEAD_BLOCKS = 64
#: A timestamp or a log level in brackets. Unlike a JSON list, it has text after the bracket.
_TAG = re.compile(r"\[[^\[\]]*\]\s*[^\s,\]]")

#: Line numbers, and the corresponding lines.
Lines = tuple[list[int], list[str]]


class Text:
    """A text's non-blank lines. `head` previews the first ones, and `blocks` gives all, once."""

    def __init__(self, path: Path, pieces: Pieces) -> None:
        self.path = path
        self.fraction_done = 0.0
        #: The number of the last line if no line end follows it: it may have been cut short.
        self.open_line: int | None = None
        self._rest = self._read(pieces)
        self._first: list[Lines] = []
        self.head: list[tuple[int, str]] = []
        for numbers, lines in self._rest:
            self._first.append((numbers, lines))
            self.head += zip(numbers, lines, strict=True)
            if len(self.head) >= 2 * HEAD_ROWS or len(self._first) == _MAX_HEAD_BLOCKS:
                break
        del self.head[2 * HEAD_ROWS :]
        if not self.head:
            raise InputError(f"{path} is empty")

    @property
    def is_json(self) -> bool:
        starts = [line.lstrip()[0] in "{[" and not _TAG.match(line) for _, line in self.head]
        opens = self.head[0][1].strip() in ("{", "[")
        return opens or 2 * sum(starts) > len(starts)

    def blocks(self) -> Iterator[Lines]:
        first, self._first = self._first, []
        return chain(first, self._rest)

    def _read(self, pieces: Pieces) -> Iterator[Lines]:
        number, rest = 1, ""
        for piece, done in pieces:
            self.fraction_done = done
            if not rest and piece.isspace() and piece.endswith("\n"):
                number += piece.count("\n")
                continue
            lines = (rest + piece).split("\n")
            if len(lines[0]) > MAX_LINE_CHARS:
                raise InputError(
                    f"{self.path}, line {number}: longer than the limit of "
                    f"{MAX_LINE_CHARS:,} characters; write one sample a line"
                )
            rest = lines.pop()
            numbers = [n for n, line in enumerate(lines, number) if line.strip()]
            if numbers:
                yield numbers, [lines[n - number] for n in numbers]
            number += len(lines)
        # DOS ends a file with Ctrl-Z.
        if (rest := rest.rstrip("\x1a")).strip():
            self.open_line = number
            yield [number], [rest]


def first_line(path: Path) -> tuple[str, bool]:
    """Return a file's first line and whether another follows. The line is "" if it is not text."""
    try:
        with path.open("rb") as file:
            head = Text(path, pieces_of(path, file)).head
    except InputError:
        return "", False
    return head[0][1], len(head) > 1
