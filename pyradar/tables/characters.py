"""Decodes a file to text in bounded pieces, whatever its compression, encoding or line ends."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from pyradar.errors import InputError

#: Larger pieces are no faster, and their rows take more memory.
PIECE_CHARS = 1 << 16
#: The largest compression ratio allowed. No signal stays above it for long, but blank lines and
#: zeros compress a thousand to one.
MAX_COMPRESSION_RATIO = 100
#: A file may unpack to this many characters more than that ratio allows.
MAX_EXCESS_CHARS = 4_000_000
_PEEK_BYTES = 4096

#: Pieces of text, each with the share of the file read so far. The share is 0 for a pipe, whose
#: length is not known.
Pieces = Iterator[tuple[str, float]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN = (
    (b"\xd0\xcf\x11\xe0", "an Excel workbook of the old kind; save it as .xlsx or CSV"),
    (b"\xfd7zXZ", "compressed with xz; unpack it, or use gzip"),
    (b"BZh9", "compressed with bzip2; unpack it, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"),
    (b"\x93NUMPY", "a compressed NumPy file; unpack it first"),
    (b"\x80\x04\x95", "a pickle, which can run code and is never read; save it as .npy or CSV"),
    (b"\x80\x05\x95", "a pickle, which can run code and is never read; save it as .npy or CSV"),
)
_DIGIT_OR_NOTHING = re.compile(r"\d|nan|\A[\0\s]*\Z", re.I)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


class UnknownFormat(InputError):
    """The file is not text. The message lists the formats that a recording can have."""


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(start) > 4 and not any(start[high:64:2]) and not _CONTROL.search(start[low::2]):
            return encoding
    return None


def is_binary(start: bytes) -> bool:
    """Return whether a file that starts with these bytes is binary.

    A text may have a few control bytes from a noisy serial line, and zeros at its end from a power
    cut.
    """
    controls = len(_CONTROL.findall(start.rstrip(b"\0")))
    return controls > len(start) / 50 and not _wide_encoding(start)


def _encoding(path: Path, start: bytes) -> str:
    if encoding := _wide_encoding(start):
        return encoding
    for magic, what in _FOREIGN:
        if start.startswith(magic):
            raise InputError(f"{path} is {what}")
    if is_binary(start):
        raise UnknownFormat(
            f"{path} is neither text nor a binary format known here. If it is a DCA1000 recording, "
            "give its .cfg, .mmwave.json, .xml or log file as --config, or give --samples, "
            "--receivers, --chirps and --rate; otherwise give a capture, a radar's raw bytes, or "
            "a CSV, JSON, .xlsx, WAV, .npy, .npz, .mat or HDF5 file"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits are the same in every code page, and µ and ° in the common ones.
        return "cp1252"
    return "utf-8"


class _Counter:
    """A file wrapper that counts the bytes read, since a pipe has no position."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self.count = file, 0

    def read(self, size: int = -1, /) -> bytes:
        self.count += len(data := self._file.read(size))
        return data

    def seek(self, offset: int, /) -> int:
        return self._file.seek(offset)


def _unpacked(path: Path, file: io.BufferedReader) -> Iterator[str]:
    counter, seen, allowed = _Counter(file), 0, MAX_EXCESS_CHARS
    try:
        for piece in _decoded(path, gzip.GzipFile(mode="rb", fileobj=counter)):
            allowed = min(
                allowed + MAX_COMPRESSION_RATIO * (counter.count - seen), MAX_EXCESS_CHARS
            )
            # Skipping lines of words takes far longer than reading samples, so they count for more.
            allowed -= len(piece) * (1 if _DIGIT_OR_NOTHING.search(piece) else 20)
            seen = counter.count
            if allowed < 0:
                raise InputError(
                    f"{path}: the gzip file unpacks to more blanks, zeros or mere repeats than the "
                    "limit; unpack it with gunzip, and cut them out"
                )
            yield piece
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}: the gzip file is damaged or cut short ({error}); "
            "zcat may still unpack its start"
        ) from error


def _decoded(path: Path, source: io.BufferedReader | gzip.GzipFile) -> Iterator[str]:
    encoding = _encoding(path, source.peek(_PEEK_BYTES)[:_PEEK_BYTES])
    stream = io.TextIOWrapper(source, encoding, errors="replace")
    try:
        yield from iter(lambda: stream.read(PIECE_CHARS), "")
    finally:
        if not source.closed:
            stream.detach()


def pieces_of(path: Path, file: io.BufferedReader) -> Pieces:
    size = os.fstat(file.fileno()).st_size if file.seekable() else 0
    for piece in (_unpacked if file.peek(2).startswith(b"\x1f\x8b") else _decoded)(path, file):
        # Files joined end to end have byte-order marks and zeros in the middle.
        text = piece.replace("\ufeff", "").replace("\0", "")
        yield text, min(file.tell() / size, 1.0) if size else 0.0
