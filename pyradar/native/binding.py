"""Loads the kernel, and turns arrays and settings into what C takes. Only `native` may use it."""

import importlib
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pyradar.buffers import reserve
from pyradar.native.constants import ALIGN, DEFINED

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

#: A stage's tuned values: a dataclass with the same fields as the structure in the header.
Tuning: TypeAlias = "DataclassInstance"


def _load() -> tuple[Any, Any]:
    """Return cffi's `ffi` and `lib`. Both are None if the kernel is not built."""
    try:
        module = importlib.import_module("pyradar._kernels")
    except ImportError:
        return None, None
    for name, value in DEFINED.items():
        # On 32-bit x86, a constant can come back with different low-order bits.
        if not math.isclose(getattr(module.lib, name, math.nan), value, rel_tol=1e-12):
            raise ImportError(f"the C kernel was built with another {name}; install pyradar again")
    return module.ffi, module.lib


ffi, lib = _load()


@cache
def backends() -> dict[str, Any]:
    """Return the back ends that this CPU can run, by name, the fastest first."""
    found: dict[str, Any] = {}
    while lib is not None and (handle := lib.pr_backend_at(len(found))):
        found[ffi.string(lib.pr_backend_name(handle)).decode()] = handle
    return found


def fastest_backend() -> Any:
    return next(iter(backends().values()))


def require(name: str, value: float, least: float, most: float = math.inf) -> None:
    """Raise ValueError if a value is outside the range that the kernel supports."""
    if not least <= value <= most:
        limits = f"from {least:g} to {most:g}" if most < math.inf else f"at least {least:g}"
        raise ValueError(f"the kernel needs {name} to be {limits}, and it is {value:g}")


def _pointer_maker(kind: DTypeLike, c_name: str) -> Callable[[NDArray[Any], int], Any]:
    dtype, c_type = np.dtype(kind), ffi and ffi.typeof(f"{c_name}[]")

    def pointer(array: NDArray[Any], count: int) -> Any:
        try:
            if array.size == count and (array.dtype is dtype or array.dtype == dtype):
                return ffi.from_buffer(c_type, array)
        except ValueError:
            # NumPy gives no plain buffer of an array that is not contiguous.
            pass
        raise TypeError(f"the kernel needs {count} contiguous {dtype} values")

    return pointer


#: `doubles(array, count)` and `singles(array, count)` check that the array has exactly `count`
#: values, and return a pointer that keeps it alive.
doubles, singles = _pointer_maker(np.float64, "double"), _pointer_maker(np.float32, "float")
_octets = _pointer_maker(np.uint8, "unsigned char")


def memory(size: int) -> Any:
    """Return an aligned block of `size` bytes for one of the kernel's objects."""
    block = reserve((size + ALIGN,), np.uint8)
    return _octets(block[-block.ctypes.data % ALIGN :][:size], size)


def structure(c_name: str, **fields: Any) -> Any:
    """Return a pointer to a new structure, which keeps alive what its fields point to.

    Every field must be given, since cffi would silently set the others to 0.
    """
    if mismatched := fields.keys() ^ {name for name, _ in ffi.typeof(c_name).fields}:
        names = ", ".join(sorted(mismatched))
        raise ValueError(f"Python and {c_name} differ in these fields: {names}")
    pointer = ffi.new(f"{c_name} *", fields)
    return ffi.gc(pointer, lambda _: fields)


def tuned(c_name: str, tuning: Tuning) -> Any:
    return structure(c_name, **asdict(tuning))
