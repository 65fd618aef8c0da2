"""Readers of files with named columns, in any format. They know nothing about radars."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

from pyradar.errors import InputError
from pyradar.tables.array_files import MAGIC_BYTES, holds_arrays, is_workbook, named_arrays, reading
from pyradar.tables.arrays import Arrays
from pyradar.tables.characters import Pieces, pieces_of
from pyradar.tables.delimited import Delimited
from pyradar.tables.json_documents import as_lines, is_document, is_list_of_records, whole_document
from pyradar.tables.json_lines import JsonLines
from pyradar.tables.lists import transposed_table
from pyradar.tables.table import Table, check_width
from pyradar.tables.text import Text
from pyradar.tables.wav import Wav, is_wav
from pyradar.tables.workbook import open_sheet


@contextmanager
def open_table(
    path: Path, is_recording: bool = False, wanted: str | None = None
) -> Iterator[Table]:
    """Open the table in a file or a pipe. Its format is detected from its content, not its name.

    With `is_recording`, the text may be a serial port's output, and damaged lines are tolerated.
    Warnings about minor defects are logged on leaving the context. `wanted` is the column that will
    be asked for, since SHEET.NAME chooses a workbook's sheet.
    """
    with _opened(path, is_recording, wanted) as table:
        yield table
        table.report()


@contextmanager
def _opened(path: Path, is_recording: bool, wanted: str | None) -> Iterator[Table]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from error
        magic = file.peek(MAGIC_BYTES)[:MAGIC_BYTES]
        if holds_arrays(magic):
            with reading(path):
                arrays = named_arrays(path, stack)
            yield Arrays(path, arrays)
        elif is_wav(magic):
            yield Wav(path, file)
        elif is_workbook(magic):
            sheet = open_sheet(path, file, stack, wanted)
            yield sheet.described(_delimited(Text(path, sheet.text), is_recording))
        else:
            yield _text_table(path, pieces_of(path, file), is_recording)


def _text_table(path: Path, pieces: Pieces, is_recording: bool) -> Table:
    """Return the table in a text, which may be JSON, a line for each column, or delimited rows."""
    first = next((piece for piece in pieces if piece[0]), ("", 0.0))
    pieces = chain([first], pieces)
    if is_list_of_records(first[0]):
        return JsonLines(Text(path, as_lines(path, pieces)), is_recording, "record")
    if is_document(first[0]):
        return whole_document(path, pieces)
    rows, pieces = transposed_table(path, pieces)
    if rows:
        return rows
    text = Text(path, pieces)
    return JsonLines(text, is_recording) if text.is_json else _delimited(text, is_recording)


def _delimited(text: Text, is_recording: bool) -> Table:
    for _, line in text.head[-3:]:
        check_width(text.path, 1 + (line.count(";") or line.count("\t") or line.count(",")))
    return Delimited(text, is_recording)
