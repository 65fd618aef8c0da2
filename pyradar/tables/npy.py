"""NumPy's .npy format, read a piece at a time. A mapped file would count as memory in use."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from firmware_io.notes import Log

log = Log(__name__)

#: An array in Fortran's order takes a read for each cell, so it is read this far ahead.
_AHEAD_BYTES = 1 << 24


class NpyArray:
    """An .npy array that reads slices of its first axis. A truncated file gives its whole rows."""

    def __init__(self, file: IO[bytes], size_bytes: int) -> None:
        is_first = npy_format.read_magic(file)[0] == 1
        read = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
        shape, self.is_fortran, self.dtype = read(file)
        if self.dtype.hasobject:
            raise ValueError("it holds Python objects")
        self._file, self._start = file, file.tell()
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        self._declared = shape[0] if shape else 1
        whole = (size_bytes - self._start) // self._row_bytes if self._row_bytes else self._declared
        if min(shape, default=0) < 0 or (whole < self._declared and (self.is_fortran or not shape)):
            raise ValueError("it is shorter than its header says")
        # A recorder writes the true length into the header last, so a length of 0 is ignored.
        self.shape = shape and (min(whole, self._declared or whole), *shape[1:])
        self._end = self._start + self._declared * self._row_bytes
        self._spare_bytes = max(size_bytes - self._end, 0) * bool(self._declared)
        self._ahead = 0, np.zeros(0)

    def warn_of_length(self, path: Path) -> None:
        """Warn if the file holds less than its header says, or more."""
        if self.shape and self.shape[0] != self._declared:
            log.warning(
                "%s holds %d whole %s and not %d, as when a recording is cut off; all are read",
                *(path, self.shape[0], "frames" if self.shape[1:] else "values", self._declared),
            )
        elif self._spare_bytes:
            self._file.seek(self._end)
            cause = "its header seems to be out of date; read them with numpy.fromfile"
            if self._file.read(len(npy_format.MAGIC_PREFIX)) == npy_format.MAGIC_PREFIX:
                cause = (
                    "they are further arrays, as numpy.save adds them to an open file; read each "
                    "with numpy.load from one open file"
                )
            log.warning(
                "%s: only its first array, of shape %s, is read, and the %s bytes after it are "
                "not: %s, and save all as one array",
                *(path, self.shape, f"{self._spare_bytes:,}", cause),
            )

    def mapped(self, path: Path) -> NDArray[Any]:
        """Return the whole array, memory-mapped so that it stays on disk."""
        if not self.shape or self.shape[0] == self._declared:
            return np.load(path, mmap_mode="r", allow_pickle=False)  # type: ignore[no-any-return]
        # Where time runs along a row, the rows that are missing are whole signals.
        if not self.shape[0] or 0 < self._declared < max(self.shape[1:], default=0):
            raise ValueError("it is shorter than its header says")
        return np.memmap(path, self.dtype, "r", self._start, self.shape)

    def _read(self, at: int, count: int) -> NDArray[Any]:
        self._file.seek(self._start + at * self.dtype.itemsize)
        return np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype, count)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        length, *rest = self.shape or (1,)
        (start, stop, _), cells = rows.indices(length), math.prod(rest)
        if not self.is_fortran:
            return self._read(start * cells, (stop - start) * cells).reshape(stop - start, *rest)
        first, held = self._ahead
        if start < first or stop > first + len(held):
            count = min(max(stop - start, _AHEAD_BYTES // self._row_bytes), length - start)
            columns = np.empty((cells, count), self.dtype)
            for cell in range(cells):
                columns[cell] = self._read(cell * length + start, count)
            first, held = self._ahead = start, columns.reshape(*rest[::-1], count).T
        return held[start - first : stop - first]
