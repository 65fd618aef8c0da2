"""Writes tables as CSV, so that a spreadsheet never runs a user's text as a formula."""

import csv
import sys
from collections.abc import Iterable
from pathlib import Path

from firmware_io.errors import printable
from pyradar.runs.writing import text_output

#: A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = printable(value, sys.maxsize)
        return "'" * text.lstrip().startswith(_FORMULA_STARTS) + text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # No figure is finer than a microsecond, and adding 0 turns -0 into 0.
        return "" if value != value else repr(round(value, 6) + 0.0)
    return "" if value is None else str(value)


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file. None and NaN become empty cells."""
    with text_output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)
