"""Joins a recording's files and removes packet headers, to give the bytes that the chip sent."""

import re
import struct
from collections.abc import Iterable, Iterator
from itertools import count, pairwise, takewhile
from pathlib import Path

from firmware_io.notes import Log
from pyradar.errors import InputError

log = Log(__name__)

_READ_BYTES = 1 << 20
_PART = re.compile(r"(.*?(_Raw)?_)(\d+)(\.\w+)", re.I)
#: Numbered files without "Raw" in their names count as parts of one recording only if the first is
#: at least this large.
_PART_BYTES = 10**9
#: A packet's header: its sequence number, its length, and the low and high parts of the number of
#: bytes sent before it.
_HEADER = struct.Struct("<IIIH")
_MAX_PACKET_BYTES = 1462
#: A packet that arrives out of order is put in its place if it is at most this many bytes late.
_REORDER_BYTES = 1 << 20
#: A header that implies a larger hole than this is damaged.
_MAX_HOLE_BYTES = 1 << 30


def _numbered(path: Path, number: int) -> Path:
    name = _PART.fullmatch(path.name)
    assert name
    return path.with_name(f"{name[1]}{number}{name[4]}")


def _is_part(path: Path) -> bool:
    name = _PART.fullmatch(path.name)
    if name is None or name[2]:
        return name is not None
    return _numbered(path, 0).is_file() and _numbered(path, 0).stat().st_size >= _PART_BYTES


def parts_of(path: Path) -> list[Path]:
    """Return the consecutive parts of a recording from the first on, given any one of them."""
    if not _is_part(path):
        return [path]
    return list(takewhile(Path.is_file, (_numbered(path, number) for number in count())))


def checked_parts(path: Path) -> list[Path]:
    parts = parts_of(path)
    if parts[:1] != [path]:
        raise InputError(
            f"{path} is a later part of a split recording, and frames straddle the parts; give "
            f"{_numbered(path, 0)}, and the others are read with it"
        )
    if _is_part(path) and _numbered(path, len(parts) + 1).exists():
        log.warning("%s is missing, so the later parts are left out", _numbered(path, len(parts)))
    return parts


def _header(data: bytes, at: int) -> tuple[int, int, int]:
    sequence, length, low, high = _HEADER.unpack_from(data, at)
    return sequence, length, low + (high << 32)


def _has_headers(start: bytes) -> bool:
    headers: list[tuple[int, int, int]] = []
    at = 0
    while len(headers) < 8 and at + _HEADER.size <= len(start):
        headers.append(_header(start, at))
        if not 1 <= headers[-1][1] <= _MAX_PACKET_BYTES:
            return False
        at += _HEADER.size + headers[-1][1]
    return any(b[0] != a[0] and b[2] - a[2] == (b[0] - a[0]) * a[1] for a, b in pairwise(headers))


class Stream:
    """The sample bytes of a recording. Lost packets are filled with zeros."""

    def __init__(self, parts: list[Path]) -> None:
        self._parts = parts
        self.size_bytes = sum(part.stat().st_size for part in parts)
        with parts[0].open("rb") as file:
            self.has_headers = _has_headers(file.read(8 * (_HEADER.size + _MAX_PACKET_BYTES)))
        self.fraction_done = 0.0

    def _stored(self) -> Iterator[bytes]:
        done = 0
        for part in self._parts:
            with part.open("rb") as file:
                while data := file.read(_READ_BYTES):
                    done += len(data)
                    self.fraction_done = min(done / self.size_bytes, 1.0)
                    yield data

    def _placed(self, stored: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the packets' payloads, each at the byte offset that its header gives."""
        held, start, rest, sequence, end = bytearray(), 0, b"", None, 0
        for data in stored:
            data, at = rest + data, 0
            while at + _HEADER.size <= len(data):
                number, length, place = _header(data, at)
                ahead = (
                    _MAX_HOLE_BYTES if sequence is None else (number - sequence) * _MAX_PACKET_BYTES
                )
                if not 1 <= length <= _MAX_PACKET_BYTES or place - end > min(
                    max(ahead, 0), _MAX_HOLE_BYTES
                ):
                    raise InputError(
                        f"{self._parts[0]}: the packet header after {end} bytes of samples is "
                        "damaged; cut the file there, or record again"
                    )
                payload = data[at + _HEADER.size : at + _HEADER.size + length]
                if len(payload) < length:
                    break
                at, sequence, end = at + _HEADER.size + length, number, place + length
                while place - start > 2 * _REORDER_BYTES:
                    yield bytes(held[:_REORDER_BYTES]).ljust(_REORDER_BYTES, b"\0")
                    del held[:_REORDER_BYTES]
                    start += _REORDER_BYTES
                if place >= start:
                    held += bytes(max(place - start - len(held), 0))
                    held[place - start : end - start] = payload
            rest = data[at:]
        yield bytes(held)

    def pieces(self, size: int) -> Iterator[bytearray]:
        """Yield the stream from its start, `size` bytes at a time.

        The last piece is shorter, and may be empty.
        """
        piece = bytearray()
        for data in self._placed(self._stored()) if self.has_headers else self._stored():
            rest = memoryview(data)
            while rest:
                room = size - len(piece)
                piece += rest[:room]
                rest = rest[room:]
                if len(piece) == size:
                    yield piece
                    piece = bytearray()
        yield piece
