"""A table of named arrays, from a file or in memory. A vector is a column, and a matrix several."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import HEAD_ROWS, CellType, Column, quoted
from pyradar.tables.array_files import as_complex, check_written, rate_hint, reading
from pyradar.tables.table import Block, Table, check_width

_BLOCK_ROWS = 1 << 16
_CELL_TYPES: dict[str, CellType] = {"b": "flag", "M": "local"}


@dataclass(frozen=True)
class _Vector:
    """One row or column of an array, which may still be on disk."""

    array: Any
    time_axis: int
    position: int

    def __len__(self) -> int:
        return int(self.array.shape[self.time_axis])

    def read(self, start: int, stop: int) -> NDArray[Any]:
        where: list[int | slice] = [self.position if n > 1 else 0 for n in self.array.shape]
        where[self.time_axis] = slice(start, stop)
        part = as_complex(np.asarray(self.array[tuple(where)]))
        if part.dtype.kind == "M":
            part = (part - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        with np.errstate(invalid="ignore", over="ignore"):
            values = part.astype(np.complex128 if part.dtype.kind == "c" else np.float64)
        values[~np.isfinite(values)] = np.nan
        return values


def _why_unread(arrays: dict[str, Any]) -> str:
    """Return a message that says what the file holds in place of a vector or a matrix."""
    for name, array in sorted(arrays.items(), key=lambda named: -math.prod(named[1].shape)):
        what = f"{quoted(name) if name else 'its array'} is {array.dtype} {array.shape}"
        if math.prod(array.shape) > 1:
            return (
                f"{what}, and over two axes are read only as a radar's complex cells; save one "
                "signal as a vector, or take the range FFT of raw chirps and save that, time first"
            )
        if not name:
            return f"{what}, which is no vector or matrix of numbers; save all samples as one array"
    return (
        "it holds no vector or matrix of numbers; save the signal as one (MATLAB's tables and "
        "other objects cannot be read: use table2array or writetable)"
    )


class Arrays(Table):
    """A table of arrays. Time runs along each array's longer axis."""

    row_word = "sample"

    def __init__(self, path: Path, arrays: dict[str, Any]) -> None:
        super().__init__(path)
        self._vectors: list[_Vector] = []
        with reading(path):
            self.rate_hint = rate_hint(arrays)
            for name, array in arrays.items():
                self._add(name, array)
        if not self.columns:
            raise self.error(_why_unread(arrays))

    def _add(self, name: str, array: Any) -> None:
        sides = sorted(side for side in array.shape if side != 1)
        if not 1 <= len(sides) <= 2 or sides[0] == 0:
            return
        count = sides[0] if len(sides) == 2 else 1
        check_width(self.path, len(self.columns) + count)
        for position in range(count):
            vector = _Vector(array, array.shape.index(sides[-1]), position)
            label = f"{name}:{position + 1}" if name and count > 1 else name
            cell_type = _CELL_TYPES.get(array.dtype.kind, "number")
            head = vector.read(0, HEAD_ROWS)
            self.columns.append(Column(len(self.columns), label, cell_type, head))
            self._vectors.append(vector)

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        vectors = [self._vectors[column.index] for column in columns]
        length = self.common_length(columns, list(map(len, vectors)))
        with reading(self.path):
            for vector in vectors:
                check_written(self.path, vector.array)
        for start in range(0, length, _BLOCK_ROWS):
            stop = min(start + _BLOCK_ROWS, length)
            with reading(self.path):
                values = [vector.read(start, stop) for vector in vectors]
            yield Block(np.arange(start + 1, stop + 1, dtype=np.int64), values, stop / length)
