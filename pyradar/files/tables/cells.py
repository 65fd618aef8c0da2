"""Written cells to numbers. A cell is read rightly, known to be missing, or refused."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.files.tables.table import CLOCKS, CellType, Column, Table, quoted

#: How programs and spreadsheets write "no value". Arduino's print writes "ovf".
_MISSING = frozenset(
    ("", "-", "--", "?", "na", "n/a", "nan", "-nan", "nat", "null", "none", "<na>", "ovf")
) | frozenset(("#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"))
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
#: Wider than what is read, so that a table of "1.5 mm" is seen as one and refused by the cell.
_NUMBER = re.compile(
    r"\(?[-+−]?(\d+[.]?|\d*[.,]\d+|\d{1,3}([.,\s]\d{3})+([.,]\d+)?)(e[-+]?\d+)? ?[a-zµ°%)-]{0,4}",
    re.I,
)
_COMPLEX = re.compile(r"\(?[-+]?[\d.]+(e[-+]?\d+)?[-+][\d.]+(e[-+]?\d+)?[ij]\)?", re.I)
_DATE_TIME = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T _]\d\d?:\d\d[\d:.,]*( ?[AP]M)?)?(.{0,7})"
)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+")
#: Longer cells are not matched against patterns, whose time is not linear.
_MAX_VALUE_CHARS = 80
_EPOCH = datetime(1970, 1, 1)


def type_of(cell: object) -> CellType:
    """What one cell looks like."""
    if isinstance(cell, bool):
        return "flag"
    if isinstance(cell, int | float):
        return "number"
    if not isinstance(cell, str):
        return "empty" if cell is None else "text"
    text = cell.strip()
    if len(text) > _MAX_VALUE_CHARS:
        return "text"
    if text.lower() in _MISSING or text.lower().lstrip("+-") in ("inf", "infinity"):
        return "empty"
    if text.lower() in _FLAGS:
        return "flag"
    if _NUMBER.fullmatch(text) or _COMPLEX.fullmatch(text):
        return "number"
    if _TIME_OF_DAY.fullmatch(text):
        return "day"
    if date := _DATE_TIME.fullmatch(text):
        return "utc" if date[1] and date[3].strip() else "local"
    return "text"


def is_value(cell: object) -> bool:
    """Whether a cell looks like a number or a time."""
    return type_of(cell) in ("number", *CLOCKS)


def uses_decimal_comma(cells: Sequence[str]) -> bool:
    """`1,234` alone is no evidence: it may be a thousand and more."""
    numbers = [cell.strip() for cell in cells if type_of(cell) == "number"]
    commas = sum("," in cell and not _THOUSANDS.fullmatch(cell) for cell in numbers)
    return commas > sum("." in cell for cell in numbers)


def _groups_by_points(cells: Sequence[Any]) -> bool:
    """Whether whole numbers such as 972 stand beside ones such as 1.028, and no others do."""
    numbers = [cell.strip() for cell in cells if isinstance(cell, str) and is_value(cell)]
    whole = [number for number in numbers if re.fullmatch(r"-?\d{1,3}", number)]
    grouped = [number for number in numbers if _THOUSANDS.fullmatch(number.replace(".", ","))]
    is_large = any(abs(int(number)) >= 100 for number in whole)
    return is_large and bool(grouped) and len(whole) + len(grouped) == len(numbers)


def _seconds(text: str, cell_type: CellType) -> float:
    if cell_type == "day":
        if not (clock := _TIME_OF_DAY.fullmatch(text)):
            raise ValueError(text)
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    moment = datetime.fromisoformat(text.replace("/", "-").replace(" UTC", "Z"))
    if (moment.tzinfo is None) != (cell_type == "local"):
        raise ValueError(text)
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()


def _value(cell: Any, cell_type: CellType, decimal_comma: bool) -> float | complex:
    """Raises ValueError, TypeError or OverflowError for a cell that cannot be read."""
    if cell is None:
        return math.nan
    text = str(cell).strip()
    word = text.lower()
    if word in _MISSING:
        return math.nan
    if cell_type in CLOCKS:
        return _seconds(text, cell_type)
    if word in _FLAGS and cell_type != "number":
        return _FLAGS[word]
    if decimal_comma:
        if "." in word:
            raise ValueError(text)
        word = word.replace(",", ".")
    word = word.replace("−", "-")
    return complex(word.replace("i", "j")) if _COMPLEX.fullmatch(word) else float(word)


def describe(index: int, name: str, cells: Sequence[Any], decimal_comma: bool = False) -> Column:
    """A column, from its first cells."""
    types = Counter(type_of(cell) for cell in cells)
    del types["empty"]
    cell_type: CellType = types.most_common(1)[0][0] if types else "empty"
    has_comma = any("," in cell for cell in cells if isinstance(cell, str))
    decimal_comma = decimal_comma or (not has_comma and _groups_by_points(cells))
    head: list[float | complex] = []
    for cell in cells:
        try:
            head.append(_value(cell, cell_type, decimal_comma))
        except (ValueError, TypeError, OverflowError):
            head.append(math.nan)
    return Column(index, name, cell_type, np.array(head), decimal_comma)


def _complaint(cell: object, column: Column) -> str:
    what = f"{quoted(cell)} in column {column}"
    if column.words:
        return f"{what} is none of {', '.join(column.words)}"
    if column.cell_type in CLOCKS:
        return (
            f"{what} is not a time like the others; write all as 2025-01-31T23:59:59.950Z, "
            "as 23:59:59.950 or in seconds"
        )
    if (
        isinstance(cell, str)
        and type_of(cell) == "number"
        and re.search(r"\d[.,\s]\d+([.,\s]\d+)*$", cell.strip())
    ):
        return f"{what} can be read in two ways; use one decimal mark and no thousands separator"
    return f"{what} is not a plain number; correct it, or leave the cell empty"


def parse(table: Table, column: Column, cells: Sequence[Any], lines: Sequence[int]) -> NDArray[Any]:
    """One block of a column. Infinities count as missing."""
    values = None
    if not (column.decimal_comma or column.words or column.cell_type in CLOCKS):
        with suppress(ValueError, TypeError, OverflowError):
            values = np.fromiter(map(float, cells), column.head.dtype, len(cells))
    if values is None:
        values = np.empty(len(cells), column.head.dtype)
        for row, cell in enumerate(cells):
            try:
                if column.words:
                    values[row] = column.words.index(str(cell).strip())
                else:
                    values[row] = _value(cell, column.cell_type, column.decimal_comma)
            except (ValueError, TypeError, OverflowError):
                raise table.error(_complaint(cell, column), lines[row]) from None
    values[~np.isfinite(values)] = np.nan
    return values
