"""Array type aliases, and helpers for sliding windows and fixed-length buffers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def windows_of(values: NDArray[Any], width: int, hop: int = 1) -> NDArray[Any]:
    """Return overlapping views of a contiguous array, more quickly than `sliding_window_view`."""
    shape = ((len(values) - width) // hop + 1, width)
    return np.ndarray(shape, values.dtype, values, 0, (hop * values.itemsize, values.itemsize))


def shift_in(buffer: NDArray[Any], values: NDArray[Any]) -> None:
    """Append to a buffer of fixed length, dropping its oldest values."""
    if count := min(len(values), len(buffer)):
        buffer[:-count] = buffer[count:]
        buffer[-count:] = values[-count:]
