"""The named arrays in a NumPy, MATLAB or HDF5 file. Pickles are never loaded."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import quoted
from pyradar.errors import InputError, RunError, import_extra
from pyradar.tables import matlab
from pyradar.tables.npy import NpyArray

#: The size limit for formats that must be loaded whole. A night at 2 kHz with its times is 0.9 GB.
MAX_LOADED_BYTES = 1 << 30
#: This much of a file's start is enough to identify its format. MATLAB's header is this long.
MAGIC_BYTES = 128
HDF5, NPY, _ZIP, _MATLAB_HDF5 = b"\x89HDF", b"\x93NUMPY", b"PK\x03\x04", b"MATLAB 7.3"
#: A workbook is a zip archive whose first member has one of these names.
_ZIP_NAME_AT, _WORKBOOK = 30, re.compile(rb"\[Content_Types|_rels/|docProps/|xl/|customXml/")
#: HDF5 reads values that were never written as zeros. This many are allowed, which is five days at
#: 20 Hz.
_MAX_UNWRITTEN = 10**7
#: A dataset of over _LARGE values takes seconds to read, so at least the share _LEAST_WRITTEN of
#: them must have been written.
_LARGE, _LEAST_WRITTEN = 10**8, 0.01
#: The nesting limit. Structs nest only a few levels, but HDF5 links can form a cycle.
_MAX_DEPTH = 8
_RATE_NAME = re.compile(r"(.*\.)?(fs|fps|sr|(sampl(e|ing)|frame)?_?rate)(_?hz|_radar)?", re.I)
#: The fields of a complex number that is stored as a record.
_PARTS = ("real", "imag")


def magic_of(path: Path) -> bytes:
    """Return a file's first bytes, or b"" if it is unreadable or a pipe, which reads only once."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(MAGIC_BYTES)
    return b""


def holds_arrays(magic: bytes) -> bool:
    is_npz = magic.startswith(_ZIP) and not _WORKBOOK.match(magic, _ZIP_NAME_AT)
    return is_npz or matlab.is_matlab(magic) or magic.startswith((NPY, HDF5))


def is_workbook(magic: bytes) -> bool:
    return magic.startswith(_ZIP) and not holds_arrays(magic)


def is_complex(array: Any) -> bool:
    return bool(array.dtype.kind == "c" or array.dtype.names == _PARTS)


def as_complex(part: NDArray[Any]) -> NDArray[Any]:
    """Convert (real, imag) records, as MATLAB and Acconeer store them, to complex numbers.

    Any other array is returned unchanged.
    """
    if not part.dtype.names:
        return part
    values = np.empty(part.shape, np.result_type(part.dtype["real"], np.complex64))
    values.real, values.imag = part["real"], part["imag"]
    return values


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the errors that libraries raise while reading `path` into messages for the user."""
    try:
        yield
    except (InputError, RunError):
        raise
    except MemoryError as error:
        raise RunError(
            f"{path}: memory ran out while it was loaded; save the signal alone, or as .npy or "
            "MATLAB 7.3, which are read in pieces"
        ) from error
    except Exception as error:
        # On a damaged file these libraries raise nearly every class of error.
        if re.search("pickle|Python objects", str(error)):
            raise InputError(
                f"{path}: it holds pickled objects, which can run code and are never read; "
                "save plain arrays of numbers"
            ) from error
        raise InputError(f"{path}: it is damaged or cut short ({error}); save it again") from error


def open_hdf5(path: Path) -> Any:
    try:
        return import_extra("h5py", "mat").File(path, "r")
    except OSError as error:
        if not re.search("bad object header|already open|unable to lock|stored_eof", str(error)):
            raise
        raise InputError(
            f"{path} was never closed, or is cut short, so HDF5 cannot open it. If its recorder "
            "still runs, stop that; otherwise record again, and let the recorder close the file "
            "(in a script for Acconeer's boards, call client.close() in a `finally` block)"
        ) from error


class _Transposed:
    """A view of an HDF5 dataset with its axes reversed, which undoes MATLAB's order."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.shape, self.dtype = dataset, dataset.shape[::-1], dataset.dtype

    def __getitem__(self, rows: slice) -> Any:
        return self.dataset[..., rows].T


def _is_link(group: Any, key: str) -> bool:
    """Return whether `key` is an HDF5 soft link, which is a second name for another item."""
    return hasattr(group, "visit") and type(group.get(key, getlink=True)).__name__ == "SoftLink"


def check_written(path: Path, array: Any) -> None:
    """Refuse an HDF5 dataset that is declared far longer than the part that the file holds."""
    dataset = getattr(array, "dataset", array)
    if not hasattr(dataset, "chunks") or dataset.size <= _MAX_UNWRITTEN:
        return
    held = dataset.id.get_storage_size() / dataset.dtype.itemsize
    if dataset.chunks:
        held = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
    share = held / dataset.size
    is_nearly_empty = dataset.size > _LARGE and share < _LEAST_WRITTEN
    if is_nearly_empty or (1 - share) * max(dataset.shape) > _MAX_UNWRITTEN:
        raise InputError(
            f"{path}: it declares {dataset.size:,} values for {quoted(dataset.name.lstrip('/'))}, "
            f"but holds {held:,.0f} at most; save it again, at its true length"
        )


def _leaves(name: str, item: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a struct, a group or a record array, with their dotted names."""
    fields = getattr(getattr(item, "dtype", None), "names", None)
    if matlab.is_object(item):
        return
    if isinstance(item, Mapping) or (fields and fields != _PARTS):
        # An NpyArray gives only slices, so the fields of its records cannot be listed.
        for key in () if isinstance(item, NpyArray) else fields or item:
            # MATLAB keeps its own metadata under names that begin with these.
            if depth < _MAX_DEPTH and not key.startswith(("__", "#")) and not _is_link(item, key):
                yield from _leaves(f"{name}.{key}" if name else key, item[key], depth + 1)
    elif isinstance(item, int | float):
        yield name, np.asarray(item)
    elif getattr(item, "shape", None) is not None and (fields or item.dtype.kind in "biufcM"):
        yield name, item


def _check_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{path}: it unpacks to {size_bytes >> 20} MiB or more, and the limit for this format "
            f"is {MAX_LOADED_BYTES >> 20} MiB; save the signal alone, or as .npy or MATLAB 7.3"
        )


def _npz(path: Path, stack: ExitStack, in_pieces: bool) -> Any:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError(
            f"{path}: it is a zip archive, but no .npz or .xlsx; unpack it, or save it as CSV"
        )
    if not in_pieces:
        _check_size(path, sum(member.file_size for member in members))
        return stack.enter_context(np.load(path, allow_pickle=False))
    arrays: dict[str, Any] = {}
    for member in members:
        array: Any = NpyArray(stack.enter_context(archive.open(member)), member.file_size)
        if array.is_fortran and is_complex(array):
            # Reading in Fortran order needs seeks, but a zip member is read forwards only.
            _check_size(path, member.file_size)
            array = np.load(stack.enter_context(archive.open(member)), allow_pickle=False)
        arrays[member.filename.removesuffix(".npy")] = array
    return arrays


def named_arrays(path: Path, stack: ExitStack, in_pieces: bool = False) -> dict[str, Any]:
    """Return the file's arrays by name.

    With `in_pieces`, an array may support only slices of its first axis, and its axes are in the
    order that its writer saw.
    """
    magic = magic_of(path)
    if magic.startswith(NPY):
        root: Any = NpyArray(stack.enter_context(path.open("rb")), path.stat().st_size)
        if not in_pieces:
            stored, root = root, root.mapped(path)
            stored.warn_of_length(path)
    elif magic.startswith(_ZIP):
        root = _npz(path, stack, in_pieces)
    elif magic.startswith((HDF5, _MATLAB_HDF5)):
        root = stack.enter_context(open_hdf5(path))
    elif not magic:
        raise InputError(f"{path}: arrays cannot be read from a pipe; give the file")
    else:
        _check_size(path, matlab.unpacked_bytes(path, MAX_LOADED_BYTES))
        root = import_extra("scipy.io", "mat").loadmat(path, simplify_cells=True)
    is_reversed = in_pieces and magic.startswith(_MATLAB_HDF5)
    return {name: _Transposed(one) if is_reversed else one for name, one in _leaves("", root)}


def rate_hint(arrays: dict[str, Any]) -> str:
    """Return a hint for a message about the rate, if the file has a scalar named like a rate."""
    for name, one in reversed(arrays.items()):
        if math.prod(one.shape) == 1 and _RATE_NAME.fullmatch(name):
            is_sliced = one.shape or isinstance(one, NpyArray)
            value = np.asarray(one[:] if is_sliced else one).item()
            return f" (the file has {quoted(name)} = {value}, which may be it)"
    return ""
