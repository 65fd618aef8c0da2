"""The capture format, version 1. docs/reference/capture-format.md is its reference."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from firmware_io.errors import BadInput
from firmware_io.records import Kind, Record

MAGIC = b"\x89PRC\r\n\x1a\n"
VERSION = 1
PREAMBLE = MAGIC + VERSION.to_bytes(2, "little")
MAX_PAYLOAD = 16384

_MARK = b"\xc7\x5e"
#: mark, kind, run id, payload length, time_us
_HEAD = struct.Struct("<2sBIHQ")
_CRC_SIZE = 4
_READ_SIZE = 1 << 16


def pack(record: Record, run_id: int) -> bytes:
    """Return a record as it is stored. `run_id` is 32 random bits, the same for a whole run."""
    if len(record.payload) > MAX_PAYLOAD:
        raise ValueError(f"a record holds at most {MAX_PAYLOAD} bytes")
    body = _HEAD.pack(_MARK, record.kind, run_id, len(record.payload), record.time_us)
    body += record.payload
    return body + zlib.crc32(body).to_bytes(_CRC_SIZE, "little")


def stored_size(record: Record) -> int:
    return _HEAD.size + len(record.payload) + _CRC_SIZE


class CaptureReader:
    """A reader that yields a file's valid records, and a DAMAGE record for each gap between them.

    After a power cut, a file can end in blocks of a deleted capture whose checksums are valid.
    Those blocks are rejected because their run id differs or their time goes backwards. The caller
    may seek in the file before it iterates.
    """

    def __init__(self, file: BinaryIO) -> None:
        preamble = file.read(len(PREAMBLE))
        if not preamble.startswith(MAGIC):
            raise BadInput("it does not begin as a pyradar capture does")
        version = int.from_bytes(preamble[len(MAGIC) :], "little")
        if len(preamble) == len(PREAMBLE) and version != VERSION:
            raise BadInput(f"it is a capture of format {version}; update pyradar to read it")
        self._file = file
        self.run_id: int | None = None
        #: The bytes skipped between valid records, and the number of places where that happened.
        self.damaged_bytes = 0
        self.damaged_places = 0
        #: The bytes after the last valid record. The count is known once the whole file is read.
        self.torn_bytes = 0
        #: The file offset of the latest HEADER record.
        self.header_at = 0

    def __iter__(self) -> Iterator[Record]:
        data, at, skipped, latest_us, more = b"", 0, 0, 0, True
        while True:
            if more and len(data) - at < _HEAD.size + MAX_PAYLOAD + _CRC_SIZE:
                piece = self._file.read(_READ_SIZE)
                data, at, more = data[at:] + piece, 0, bool(piece)
                continue
            if len(data) - at < _HEAD.size + _CRC_SIZE:
                self.torn_bytes = skipped + len(data) - at
                return
            mark, kind, run_id, length, time_us = _HEAD.unpack_from(data, at)
            end = at + _HEAD.size + length
            if (
                mark == _MARK
                and length <= MAX_PAYLOAD
                and time_us >= latest_us
                and self.run_id in (None, run_id)
                and zlib.crc32(data[at:end]).to_bytes(_CRC_SIZE, "little")
                == data[end : end + _CRC_SIZE]
            ):
                if skipped:
                    self.damaged_bytes += skipped
                    self.damaged_places += 1
                    skipped = 0
                    yield Record(Kind.DAMAGE, time_us)
                self.run_id, latest_us = run_id, time_us
                if kind == Kind.HEADER:
                    self.header_at = self._file.tell() - len(data) + at
                yield Record(kind, time_us, data[at + _HEAD.size : end])
                at = end + _CRC_SIZE
            else:
                found = data.find(_MARK, at + 1)
                following = found if found >= 0 else len(data) - 1
                skipped += following - at
                at = following
