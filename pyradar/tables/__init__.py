"""Files of named columns, whatever their format. They know nothing of radars."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from firmware_io.text.layout import find_layout
from pyradar.errors import InputError
from pyradar.tables.array_files import MAGIC_BYTES, holds_arrays
from pyradar.tables.arrays import Arrays
from pyradar.tables.delimited import Delimited
from pyradar.tables.table import Table, check_width
from pyradar.tables.text import Text


@contextmanager
def open_table(path: Path, is_recording: bool = False) -> Iterator[Table]:
    """The table in a file or a pipe, told by its content and not by its name.

    A recording may be a serial port's output, and may lose a line. Blemishes are reported last.
    """
    with _opened(path, is_recording) as table:
        yield table
        table.tally.report(f"{path}, {table.row_word}")


@contextmanager
def _opened(path: Path, is_recording: bool) -> Iterator[Table]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from error
        if holds_arrays(file.peek(MAGIC_BYTES)[:MAGIC_BYTES]):
            yield Arrays(path, stack)
            return
        text = Text(path, file)
        if text.is_json:
            from pyradar.tables.json_lines import JsonLines

            yield JsonLines(text, is_recording)
        else:
            widest = max(max(map(line.count, ",;\t")) for _, line in text.head[-3:]) + 1
            check_width(path, widest)
            yield Delimited(text, find_layout(text.head, is_recording), is_recording)
