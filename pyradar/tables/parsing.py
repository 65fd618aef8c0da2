"""Converts a block of a column's written cells to an array."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import CLOCKS, Column, is_grouped, quoted, value


def why_unreadable(cell: object, column: Column) -> str:
    """Return the message for a cell that cannot be read."""
    what = f"{quoted(cell)} in column {column}"
    if column.words:
        return f"{what} is none of {', '.join(column.words)}"
    if column.cell_type in CLOCKS:
        return (
            f"{what} is not a time like the others; write all as 2025-01-31T23:59:59.950Z, "
            "as 23:59:59.950 or in seconds"
        )
    if is_grouped(cell, column.decimal_comma):
        return f"{what} can be read in two ways; use one decimal mark and no thousands separator"
    return f"{what} is not a plain number; correct it, or leave the cell empty"


def _plain(column: Column, cells: Sequence[Any]) -> Iterable[float]:
    """Parse the cells quickly. This raises at any cell that is not written as in our own logs."""
    if column.words:
        return map(column.words.index, cells)
    if column.cell_type == "utc" and all(str(cell).endswith("Z") for cell in cells):
        return map(datetime.timestamp, map(datetime.fromisoformat, cells))
    if column.decimal_comma or column.cell_type in CLOCKS:
        raise ValueError(column)
    return map(float, ["nan" if cell == "" else cell for cell in cells] if "" in cells else cells)


def parse(column: Column, cells: Sequence[Any]) -> tuple[NDArray[Any], list[int]]:
    """Return the values, and the indices of unreadable cells. Those and infinities become NaN."""
    if column.as_text:
        return np.array(["" if cell is None else str(cell) for cell in cells], object), []
    values, unread = None, []
    with suppress(ValueError, TypeError, OverflowError):
        values = np.fromiter(_plain(column, cells), column.head.dtype, len(cells))
    if values is None:
        values = np.empty(len(cells), column.head.dtype)
        for row, cell in enumerate(cells):
            try:
                if column.words:
                    values[row] = column.words.index(str(cell).strip())
                else:
                    values[row] = value(cell, column.cell_type, column.decimal_comma)
            except (ValueError, TypeError, OverflowError):
                values[row] = np.nan
                unread.append(row)
    values[~np.isfinite(values)] = np.nan
    return values, unread
