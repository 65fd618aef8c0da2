"""The lines of a text file in bounded blocks, whatever its compression, encoding or line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from firmware_io.text.cells import HEAD_ROWS
from pyradar.errors import InputError

#: A JSON record with a whole range profile has some tens of thousands.
MAX_LINE_CHARS = 1_000_000
#: Larger blocks are no faster, and their rows take more memory.
_BLOCK_CHARS = 1 << 16
#: Lines above and among the first rows may be blank or long, but not without end.
_MAX_HEAD_BLOCKS = 64
_PEEK_BYTES = 4096

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN = (
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"BZh9", "compressed with bzip2; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (b"\x93NUMPY", "a compressed NumPy file; unpack it first"),
    (b"\x80\x04\x95", "a pickle, which can run code and is never read; save it as .npy or CSV"),
    (b"\x80\x05\x95", "a pickle, which can run code and is never read; save it as .npy or CSV"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
#: A monitor's stamp or a log's level, and no list: something follows the bracket that closes it.
_TAG = re.compile(r"\[[^\[\]]*\]\s*[^\s,\]]")

#: Line numbers, and the lines that have them.
Lines = tuple[list[int], list[str]]


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(start) > 4 and not any(start[high:64:2]) and not _CONTROL.search(start[low::2]):
            return encoding
    return None


def is_binary(start: bytes) -> bool:
    """A few stray bytes are a serial line's noise, and zeros at the end are a power cut's."""
    controls = len(_CONTROL.findall(start.rstrip(b"\0")))
    return controls > len(start) / 50 and not _wide_encoding(start)


def _encoding(path: Path, start: bytes) -> str:
    if encoding := _wide_encoding(start):
        return encoding
    for magic, what in _FOREIGN:
        if start.startswith(magic):
            raise InputError(f"{path} is {what}")
    if is_binary(start):
        raise InputError(
            f"{path} is neither text nor a binary format known here. If it is a DCA1000 recording, "
            "give its .cfg, .mmwave.json, .xml or log file as --config, or give --samples, "
            "--receivers, --chirps and --rate; otherwise give a capture, a radar's raw bytes, or "
            "a CSV, JSON Lines, .npy, .npz, .mat or HDF5 file"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits are the same in every code page, and µ and ° in the common ones.
        return "cp1252"
    return "utf-8"


class Text:
    """The lines that are not blank. `head` previews the first; `blocks` gives them all, once."""

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self.path = path
        self._file = file
        self._size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        #: The number of the last line if no line end follows it: it may have been cut short.
        self.open_line: int | None = None
        self._rest = self._read()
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

    @property
    def fraction_done(self) -> float:
        """0 for a pipe, whose length is not known."""
        return min(self._file.tell() / self._size, 1.0) if self._size else 0.0

    def blocks(self) -> Iterator[Lines]:
        first, self._first = self._first, []
        return chain(first, self._rest)

    @contextmanager
    def _unpacking(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                f"{self.path}: the gzip file is damaged or cut short ({error}); "
                "zcat may still unpack its start"
            ) from error

    def _read(self) -> Iterator[Lines]:
        source: io.BufferedReader | gzip.GzipFile = self._file
        if self._file.peek(2).startswith(b"\x1f\x8b"):
            source = gzip.GzipFile(fileobj=self._file)
        number, rest = 1, ""
        with self._unpacking():
            encoding = _encoding(self.path, source.peek(_PEEK_BYTES)[:_PEEK_BYTES])
            with io.TextIOWrapper(source, encoding, errors="replace") as stream:
                while piece := stream.read(_BLOCK_CHARS):
                    # Files joined end to end have byte-order marks and zeros in the middle.
                    lines = (rest + piece.replace("\ufeff", "").replace("\0", "")).split("\n")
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
                self._size = 0
        # DOS ends a file with Ctrl-Z.
        if (rest := rest.rstrip("\x1a")).strip():
            self.open_line = number
            yield [number], [rest]


def first_line(path: Path) -> tuple[str, bool]:
    """A file's first line, and whether another follows. Empty if it is not text."""
    try:
        with path.open("rb") as file:
            head = Text(path, file).head
    except InputError:
        return "", False
    return head[0][1], len(head) > 1
