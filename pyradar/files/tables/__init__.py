"""Files of named columns, whatever their format. They know nothing of radars."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pyradar.errors import InputError
from pyradar.files.tables.table import Table
from pyradar.files.tables.text import Text

#: Enough of a file's start to tell its format. MATLAB's header is this long.
_MAGIC_BYTES = 128


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """The table in a file or a pipe, told by its content and not by its name."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from error
        magic = file.peek(_MAGIC_BYTES)[:_MAGIC_BYTES]
        is_matlab = magic.startswith(b"MATLAB") and magic.endswith((b"IM", b"MI"))
        if is_matlab or magic.startswith((b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF")):
            from pyradar.files.tables.arrays import Arrays

            yield Arrays(path, magic, stack)
            return
        text = Text(path, file)
        if text.is_json:
            from pyradar.files.tables.json_lines import JsonLines

            yield JsonLines(text)
        else:
            from pyradar.files.tables.delimited import Delimited

            yield Delimited(text)
