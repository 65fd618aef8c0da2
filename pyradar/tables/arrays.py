"""NumPy and MATLAB files. Every vector is a column, and a matrix is several."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import HEAD_ROWS, CellType, Column, quoted
from pyradar.errors import InputError, RunError, import_extra
from pyradar.tables.table import Block, Table, check_width

#: .npz and MATLAB files before 7.3 are loaded whole. A night at 2 kHz with its times is 0.9 GB.
MAX_LOADED_BYTES = 1 << 30
_BLOCK_ROWS = 1 << 16
#: Structs nest a few levels; HDF5 links can nest for ever.
_MAX_DEPTH = 8
_RATE_NAME = re.compile(r"(.*\.)?(fs|fps|sr|(sampl(e|ing)|frame)?_?rate)(_?hz)?", re.I)
_CELL_TYPES: dict[str, CellType] = {"b": "flag", "M": "local"}
_PARTS = ("real", "imag")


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
        part = np.asarray(self.array[tuple(where)])
        if part.dtype.names:
            part = part["real"] + 1j * part["imag"]
        elif part.dtype.kind == "M":
            part = (part - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        with np.errstate(invalid="ignore", over="ignore"):
            values = part.astype(np.complex128 if part.dtype.kind == "c" else np.float64)
        values[~np.isfinite(values)] = np.nan
        return values


def _leaves(name: str, item: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The arrays in a struct, a group or a record array, by their dotted names."""
    fields = getattr(getattr(item, "dtype", None), "names", None)
    if isinstance(item, Mapping) or (fields and fields != _PARTS):
        for key in fields or item:
            # MATLAB keeps its own notes under such names.
            if depth < _MAX_DEPTH and not key.startswith(("__", "#")):
                yield from _leaves(f"{name}.{key}" if name else key, item[key], depth + 1)
    elif isinstance(item, int | float):
        yield name, np.asarray(item)
    elif getattr(item, "shape", None) is not None and (fields or item.dtype.kind in "biufcM"):
        yield name, item


class Arrays(Table):
    """Time runs along an array's longer side. Pickles are never loaded."""

    row_word = "sample"

    def __init__(self, path: Path, magic: bytes, stack: ExitStack) -> None:
        super().__init__(path)
        self._vectors: list[_Vector] = []
        with self._reading():
            for name, array in _leaves("", self._load(magic, stack)):
                self._add(name, array)
        if not self.columns:
            raise self.error("it holds no vector or matrix of numbers; save the signal as one")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            # On a damaged file these libraries raise nearly every class of error.
            if re.search("pickle|Python objects", str(error)):
                raise self.error(
                    "it holds pickled objects, which can run code and are never read; "
                    "save plain arrays of numbers"
                ) from error
            raise self.error(f"it is damaged or cut short ({error}); save it again") from error

    def _check_size(self, size_bytes: int) -> None:
        if size_bytes > MAX_LOADED_BYTES:
            raise self.error(
                f"it unpacks to {size_bytes >> 20} MiB, and the limit for this format is "
                f"{MAX_LOADED_BYTES >> 20} MiB; save the signal alone, or as .npy or MATLAB 7.3"
            )

    def _load(self, magic: bytes, stack: ExitStack) -> Any:
        if magic.startswith(b"\x93NUMPY"):
            return np.load(self.path, mmap_mode="r", allow_pickle=False)
        if magic.startswith(b"PK"):
            with zipfile.ZipFile(self.path) as archive:
                members = archive.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise self.error("it is a workbook or a zip archive; save or unpack it as CSV")
            self._check_size(sum(member.file_size for member in members))
            return stack.enter_context(np.load(self.path, allow_pickle=False))
        if magic.startswith((b"\x89HDF", b"MATLAB 7.3")):
            return stack.enter_context(import_extra("h5py", "mat").File(self.path, "r"))
        matlab = import_extra("scipy.io", "mat")
        self._check_size(self.path.stat().st_size)
        self._check_size(sum(8 * math.prod(shape) for _, shape, _ in matlab.whosmat(self.path)))
        return matlab.loadmat(self.path, simplify_cells=True)

    def _add(self, name: str, array: Any) -> None:
        sides = sorted(side for side in array.shape if side != 1)
        if not sides and _RATE_NAME.fullmatch(name):
            value = np.asarray(array).item()
            self.rate_hint = f" (the file has {quoted(name)} = {value}, which may be it)"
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
        length = len(vectors[0])
        for column, vector in zip(columns, vectors, strict=True):
            if len(vector) != length:
                raise self.error(
                    f"{columns[0]} has {length} values but {column} has {len(vector)}; "
                    "name two that belong together, or give --rate"
                )
        for start in range(0, length, _BLOCK_ROWS):
            stop = min(start + _BLOCK_ROWS, length)
            with self._reading():
                values = [vector.read(start, stop) for vector in vectors]
            yield Block(np.arange(start + 1, stop + 1, dtype=np.int64), values, stop / length)
