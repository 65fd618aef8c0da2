"""WAV files, in which a sound card records a radar's I and Q. Python's `wave` lacks floats."""

import io
import math
import os
import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from firmware_io.notes import Log
from firmware_io.text.cells import HEAD_ROWS, Column
from pyradar.buffers import Floats
from pyradar.tables.table import Block, Table, check_width

log = Log(__name__)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_BLOCK_BYTES = 1 << 18
#: Limits on the chunks of metadata that may come before the samples.
_MAX_CHUNKS, _MAX_CHUNK_BYTES = 64, 1 << 24
#: A recorder leaves a placeholder length of at least this when it is cut off, writes to a pipe, or
#: passes 4 GB.
_OPEN_ENDED = 0x7FFF_0000
#: What may follow the samples, after a byte of padding: a chunk's name and size, or a tag.
_TRAILER = re.compile(rb"\0?([A-Za-z_][\w ]{3}...\0|ID3|TAG)", re.DOTALL)
#: This many frames after the stated length are checked for samples. Zeros alone are padding.
_PROBED_FRAMES = 1024


def is_wav(magic: bytes) -> bool:
    return magic.startswith((b"RIFF", b"RF64", b"BW64")) and magic[8:12] == b"WAVE"


class Wav(Table):
    """A table of a WAV file's channels. Exactly two are named I and Q, and others are unnamed."""

    row_word = "sample"

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        super().__init__(path)
        self._file = file
        form, size = self._chunks()
        self._code, self._channels, rate_hz, _, self._frame_bytes = struct.unpack_from(
            "<HHIIH", form
        )
        if self._code == _EXTENSIBLE:
            self._code = int.from_bytes(form[24:26], "little")
        self._width, odd = divmod(self._frame_bytes, self._channels or math.inf)
        widths = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(self._code, ())
        if odd or self._width not in widths or not rate_hz:
            raise self.error("its sound is compressed or damaged; save it as PCM or float WAV")
        check_width(path, self._channels)
        self.rate_hz = float(rate_hz)
        self._total = os.fstat(file.fileno()).st_size if file.seekable() else math.inf
        self._is_open_ended = (
            not size or (size >= _OPEN_ENDED and size > self._total - 44) or size == 0xFFFF_FFFF
        )
        self._left = math.inf if self._is_open_ended else size
        self._has_ended = False
        self._first = self._frames(HEAD_ROWS)
        if not len(self._first):
            raise self.error("it holds no samples")
        names = ("I", "Q") if self._channels == 2 else [""] * self._channels
        self.columns = [Column(k, n, "number", self._first[:, k]) for k, n in enumerate(names)]

    def _chunks(self) -> tuple[bytes, int]:
        """Return the format chunk and the samples' size in bytes. Leave the file at the samples."""
        self._file.read(12)
        form = b""
        for _ in range(_MAX_CHUNKS):
            head = self._file.read(8)
            name, size = head[:4], int.from_bytes(head[4:], "little")
            if name == b"data" and len(form) >= 16:
                return form, size
            if size > _MAX_CHUNK_BYTES:
                break
            body = self._file.read(size + size % 2)
            form = body if name == b"fmt " else form
        raise self.error("it is damaged or cut short before its samples; save it again")

    def _past_the_end(self, odd_bytes: int) -> bytes:
        """Return the first samples after the stated length, if the header's length is out of date.

        `odd_bytes` is how much of an incomplete frame has already been read.
        """
        self._has_ended = True
        more = self._file.read(_PROBED_FRAMES * self._frame_bytes - odd_bytes)
        if more.startswith((b"RIFF", b"\0RIFF")):
            log.warning(
                "%s has another recording appended, whose %s bytes are not read; save each apart",
                *(self.path, f"{len(more) + self._skip_rest():,}"),
            )
        elif more.strip(b"\0") and len(more) >= 8 and not _TRAILER.match(more):
            log.warning("%s is longer than its header says; all of it is read", self.path)
            self._left, self._is_open_ended = math.inf, True
            return more
        return b""

    def _skip_rest(self) -> int:
        return sum(map(len, iter(lambda: self._file.read(_BLOCK_BYTES), b"")))

    def _frames(self, count: int) -> Floats:
        data = self._file.read(int(min(count * self._frame_bytes, self._left)))
        self._left -= len(data)
        if not self._left and not self._has_ended:
            data += self._past_the_end(len(data) % self._frame_bytes)
        data, width = data[: len(data) - len(data) % self._frame_bytes], int(self._width)
        if width == 3:
            padded = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
            values = padded.view("<i4") / 256
        elif width == 1:
            values = np.frombuffer(data, np.uint8) - 128.0
        else:
            with np.errstate(invalid="ignore"):
                kind = "f" if self._code == _FLOAT else "i"
                values = np.frombuffer(data, f"<{kind}{width}").astype(float)
        return np.where(np.isfinite(values), values, np.nan).reshape(-1, self._channels)

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        frames, count = self._first, 0
        while len(frames):
            lines = count + 1 + np.arange(len(frames), dtype=np.int64)
            count += len(frames)
            done = count * self._frame_bytes / self._total
            yield Block(lines, [frames[:, column.index] for column in columns], done)
            frames = self._frames(max(_BLOCK_BYTES // self._frame_bytes, 1))
        if self._left and not self._is_open_ended:
            log.warning("%s is shorter than its header says; all of it is read", self.path)
