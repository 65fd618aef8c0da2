"""Converts a program's arrays and tables to the named arrays that the file readers work on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.errors import InputError


def is_table(source: Any) -> bool:
    """Return whether the source has named columns, as a dict or a DataFrame has."""
    return isinstance(source, Mapping) or hasattr(source, "columns")


def names_of(table: Any) -> list[Any]:
    return list(table if isinstance(table, Mapping) else table.columns)


def numbers_in(name: str, values: Any) -> NDArray[Any]:
    """Return an array of numbers or dates. What is masked, or is None, becomes NaN."""
    try:
        # NumPy has no time zones, so pandas is asked for such dates in UTC.
        has_zone = getattr(getattr(values, "dtype", None), "tz", None) is not None
        array = np.asarray(values, "datetime64[ns]" if has_zone else None)
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        elif array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error})") from error
    if array.dtype.kind not in "biufcM" or not array.ndim:
        raise InputError(f"{name} must be an array of numbers, not {values!r:.60}")
    if np.ma.is_masked(values):
        missing = np.datetime64("NaT", "s") if array.dtype.kind == "M" else np.nan
        array = np.where(np.ma.getmaskarray(values), missing, array)
    return array


def real_row(name: str, values: Any) -> NDArray[np.float64]:
    """Return the values as a 1-D array of floats. A matrix of one row or column is accepted."""
    array = numbers_in(name, values)
    if array.dtype.kind not in "iuf" or sum(side > 1 for side in array.shape) > 1:
        raise InputError(f"{name} must be one row of real numbers, not {array.dtype} {array.shape}")
    return array.astype(float).ravel()


def columns_of(table: Any) -> dict[str, NDArray[Any]]:
    """Return a table's numeric columns. Other columns are skipped, as they are in a file."""
    columns = {}
    for name in names_of(table):
        try:
            columns[str(name)] = numbers_in(str(name), table[name])
        except InputError:
            continue
    return columns
