"""Array type aliases, and helpers for sliding windows and fixed-length buffers."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def reserve(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """Return zeros in pages of their own, for a large buffer of which only a part may be used.

    A page takes memory only once it is written, and goes back to the system with the array.
    `np.zeros` may instead reuse freed memory, and then has to write all of it.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY))


def windows_of(values: NDArray[Any], width: int, hop: int = 1) -> NDArray[Any]:
    """Return overlapping views of a contiguous array, more quickly than `sliding_window_view`."""
    shape = ((len(values) - width) // hop + 1, width)
    return np.ndarray(shape, values.dtype, values, 0, (hop * values.itemsize, values.itemsize))


def shift_in(buffer: NDArray[Any], values: NDArray[Any]) -> None:
    """Append to a buffer of fixed length, dropping its oldest values."""
    if count := min(len(values), len(buffer)):
        buffer[:-count] = buffer[count:]
        buffer[-count:] = values[-count:]
