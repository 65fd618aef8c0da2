"""An .xlsx workbook's sheet as tab-separated text, which is then read as any other table."""

import io
import warnings
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from firmware_io.notes import Log
from firmware_io.text.cells import HEAD_ROWS, is_value, quoted
from pyradar.errors import InputError, import_extra
from pyradar.tables.array_files import reading
from pyradar.tables.characters import MAX_COMPRESSION_RATIO, MAX_EXCESS_CHARS, Pieces
from pyradar.tables.table import Table, check_width

log = Log(__name__)

#: The size limit for everything but the sheets and media. Those parts are held in memory, at
#: several times their size.
_MAX_HELD_BYTES = 1 << 26
#: The most rows that the .xlsx format allows in a sheet.
_MAX_ROWS = 1 << 20
#: With this many rows of numbers, a sheet counts as a table however long the others are.
_FEWEST_ROWS = 20
#: A message lists at most this many sheets.
_LISTED = 12


def _written(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, str):
        return '"' + " ".join(cell.split()).replace('"', '""') + '"'
    # With an exponent, no number can be taken for one that has lost its decimals.
    return "" if cell is None else f"{cell:.16e}" if type(cell) in (int, float) else str(cell)


def _check_sizes(path: Path, members: list[zipfile.ZipInfo]) -> None:
    packed, unpacked = sum(m.compress_size for m in members), sum(m.file_size for m in members)
    held = sum(
        m.file_size for m in members if not m.filename.startswith(("xl/worksheets/", "xl/media/"))
    )
    if unpacked > MAX_COMPRESSION_RATIO * packed + MAX_EXCESS_CHARS or held > _MAX_HELD_BYTES:
        raise InputError(f"{path}: the workbook unpacks past the limit; save the sheet as CSV")


class _Preview(NamedTuple):
    """What a sheet's first rows show."""

    #: The number of rows that hold a number, and the number of distinct texts in those rows.
    rows: int
    texts: int
    #: The texts of the first row.
    header: tuple[str, ...]

    @classmethod
    def of(cls, sheet: Any) -> Self:
        # Some programs write a wrong size, and rows past it would be dropped.
        sheet.reset_dimensions()
        rows = list(islice(sheet.iter_rows(values_only=True), 2 * HEAD_ROWS))
        header = tuple(cell for row in rows[:1] for cell in row if isinstance(cell, str))
        rows = [row for row in rows if any(type(cell) in (int, float) for cell in row)]
        texts = {
            cell for row in rows for cell in row if isinstance(cell, str) and not is_value(cell)
        }
        return cls(len(rows), len(texts), header)

    def is_table(self, longest: "_Preview") -> bool:
        """Return whether the sheet holds data, and is not a cover or a list of named settings."""
        is_plain = 2 * self.texts < self.rows
        is_alike = bool(self.header) and self.header == longest.header
        return 2 * self.rows >= longest.rows or (
            is_plain and (is_alike or self.rows >= _FEWEST_ROWS)
        )


class Sheet(NamedTuple):
    title: str
    text: Pieces
    #: The titles of the later sheets that hold tables.
    later: tuple[str, ...]

    def described(self, table: Table) -> Table:
        """Return the sheet's table, whose columns can then be found as SHEET.NAME too."""
        table.later_sheets = self.later
        for index, column in enumerate(table.columns):
            names = filter(None, (column.name, *column.aliases, str(index + 1)))
            aliases = (*column.aliases, *(f"{self.title}.{name}" for name in names))
            table.columns[index] = replace(column, aliases=aliases)
        return table


def _chosen(path: Path, sheets: list[Any], wanted: str | None) -> tuple[Any, tuple[str, ...]]:
    """Return the named sheet, or else the first with a table, and the titles of later tables."""
    previews = [_Preview.of(sheet) for sheet in sheets]
    start = (wanted or "").casefold()
    if named := [sheet for sheet in sheets if start.startswith(f"{sheet.title.casefold()}.")]:
        return max(named, key=lambda sheet: len(sheet.title)), ()
    longest = max(previews, key=lambda preview: preview.rows)
    first, *later = (s for s, one in zip(sheets, previews, strict=True) if one.is_table(longest))
    others = [
        s.title for s, one in zip(sheets, previews, strict=True) if one.rows and s is not first
    ]
    if others:
        log.info(
            "%s: reading sheet %s, and not %s; --column SHEET.NAME chooses another",
            *(
                path,
                quoted(first.title),
                ", ".join(map(quoted, others[:_LISTED])) + ", …" * (len(others) > _LISTED),
            ),
        )
    return first, tuple(sheet.title for sheet in later)


def _text(path: Path, sheet: Any, size: int) -> Pieces:
    rows, count, width = islice(sheet.iter_rows(values_only=True), _MAX_ROWS), 0, 0
    while True:
        with reading(path), warnings.catch_warnings(action="ignore"):
            block = list(islice(rows, 2 * HEAD_ROWS))
        if not block:
            return
        check_width(path, widest := max(map(len, block)))
        count, width = count + len(block), width or widest
        padded = ([*row, *[None] * (width - len(row))] for row in block)
        text = "".join("\t".join(map(_written, row)) + "\n" for row in padded)
        yield text, min(count / size, 1.0)


def open_sheet(path: Path, file: io.BufferedReader, stack: ExitStack, wanted: str | None) -> Sheet:
    openpyxl = import_extra("openpyxl", "xlsx")
    if not file.seekable():
        raise InputError(f"{path}: a workbook cannot be read from a pipe; give the file")
    with reading(path), warnings.catch_warnings(action="ignore"):
        _check_sizes(path, zipfile.ZipFile(file).infolist())
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stack.callback(book.close)
        sizes = {sheet.title: sheet.max_row or _MAX_ROWS for sheet in book.worksheets}
        sheet, later = _chosen(path, book.worksheets, wanted)
    return Sheet(sheet.title, _text(path, sheet, sizes[sheet.title]), later)
