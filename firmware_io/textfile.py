"""Small text files as editors save them: radar configurations and settings."""

import codecs
from pathlib import Path

from firmware_io.errors import BadInput

MAX_BYTES = 1 << 16
# UTF-32 comes first, because its little-endian byte-order mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" else "utf-8"


def read_lines(path: Path, max_bytes: int = MAX_BYTES) -> list[str]:
    """Return the file's lines. Undecodable bytes become U+FFFD, which is harmless in a comment."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise BadInput(f"{path} is over {max_bytes // 1024} kB; is it the right file?")
    text = data.decode(_encoding(data), "replace").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise BadInput(f"{path} is not a text file; is it the right one?")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
