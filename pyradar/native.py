"""The one boundary to the C kernel: loads it, and checks every array before taking a pointer."""

import importlib
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

ffi: Any = None
lib: Any = None
with suppress(ImportError):
    _kernels = importlib.import_module("pyradar._kernels")
    ffi, lib = _kernels.ffi, _kernels.lib

_C_TYPES = {
    np.dtype(np.float64): "double[]",
    np.dtype(np.float32): "float[]",
    np.dtype(np.int32): "int[]",
    np.dtype(np.uint8): "unsigned char[]",
}


def available() -> bool:
    """Whether the C kernel was built. If not, warns that NumPy stands in."""
    if lib is None:
        warnings.warn(
            "the C kernel is not built, so a far slower NumPy version runs instead; install a "
            "compiler (sudo apt install gcc python3-dev), then install pyradar again",
            RuntimeWarning,
            stacklevel=1,
        )
    return lib is not None


@cache
def backends() -> dict[str, Any]:
    """The C back ends that this CPU can run, fastest first."""
    found: dict[str, Any] = {}
    while lib is not None and (handle := lib.pr_backend_at(len(found))):
        found[ffi.string(lib.pr_backend_name(handle)).decode()] = handle
    return found


def backend() -> str:
    """The back end in use: "avx2", "sse2", "neon", "scalar", or "numpy" without the C kernel."""
    return next(iter(backends()), "numpy")


def handle() -> Any:
    """That back end, as the kernel's functions take it."""
    return backends()[backend()]


def aligned(count: int, dtype: DTypeLike = np.uint8) -> NDArray[Any]:
    """Zeros that start on the kernel's alignment."""
    size = count * np.dtype(dtype).itemsize
    block = np.zeros(size + lib.PR_ALIGN, np.uint8)
    start = -block.ctypes.data % lib.PR_ALIGN
    return block[start : start + size].view(dtype)


def pointer(array: NDArray[Any], dtype: DTypeLike, count: int) -> Any:
    """A pointer to exactly `count` values of `dtype`, which keeps the array alive."""
    if array.dtype != dtype or array.size != count or not array.flags.c_contiguous:
        raise TypeError(f"the kernel needs {count} contiguous {np.dtype(dtype)} values")
    return ffi.from_buffer(_C_TYPES[array.dtype], array)
