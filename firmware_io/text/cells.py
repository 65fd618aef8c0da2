"""Converts written cells to numbers. Each cell is read correctly, marked missing, or refused."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from firmware_io.text import dates
from firmware_io.text.names import Name

#: How programs and spreadsheets write "no value". Arduino's print writes "ovf".
_MISSING = frozenset(
    ("", "-", "--", "?", "na", "n/a", "nan", "-nan", "nat", "null", "none", "<na>", "ovf")
) | frozenset(("#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"))
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
#: This matches more than can be read, so that a column of "1.5 mm" is recognised as numbers and the
#: error then names the cell.
_NUMBER = re.compile(
    r"\(?[-+−]?(\d+[.]?|\d*[.,]\d+|\d{1,3}([.,\s]\d{3})+([.,]\d+)?)(e[-+]?\d+)? ?[a-zµ°%)-]{0,4}",
    re.I,
)
#: The usual form of a number, which is quicker to match.
_PLAIN = re.compile(r"-?\d+(?:[.,]\d+)?(?:e[-+]\d+)?")
_COMPLEX = re.compile(r"\(?[-+]?[\d.]+(e[-+]?\d+)?[-+][\d.]+(e[-+]?\d+)?[ij]\)?", re.I)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{3})+")
#: Longer cells are not matched against the patterns, which take more than linear time.
_MAX_VALUE_CHARS = 80
_DECIMALS = re.compile(r"\s*-?\d+\.(\d+)\s*")
_WHOLE = re.compile(r"\s*-?\d*[1-9]\d*\s*")
#: A column has fixed decimals if this share of its numbers have equally many. The share is high
#: because a program that drops trailing zeros still gives nine in ten the same length.
_FIXED_SHARE = 0.98
#: A column's type is judged from this many rows.
HEAD_ROWS = 200

#: After the first WIDE_COLUMNS columns, only WIDE_ROWS rows are used, unless the column's name
#: marks it as a signal or a time.
WIDE_COLUMNS, WIDE_ROWS = 128, 12

#: The last three are written times, which are read as seconds: a date and time with a zone, one
#: without a zone, and a time of day.
CellType = Literal["number", "flag", "text", "empty", "utc", "local", "day"]
CLOCKS = ("utc", "local", "day")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table. `head` holds its first values, with NaN for a missing one."""

    index: int
    #: The name is empty if the file gives none.
    name: str
    cell_type: CellType
    head: NDArray[Any]
    #: Whether a comma is the decimal mark, and a point therefore an error.
    decimal_comma: bool = False
    #: If set, each cell is one of these words, and its value is the word's index.
    words: tuple[str, ...] = ()
    #: The number, from 1, by which an option such as --column selects it. Labels and a serial
    #: monitor's arrow are counted like any other word.
    number: int = 0
    #: Whether it is the timestamp that a serial monitor added when the line arrived.
    is_stamp: bool = False
    #: Whether it has a fixed number of decimals, so that a whole number in it must be damaged.
    has_point: bool = False
    #: The first cells of a column of text.
    first_words: tuple[str, ...] = ()
    #: Other names by which an option can select it.
    aliases: tuple[str, ...] = ()
    #: If set, the cells are returned as strings, exactly as they are written.
    as_text: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        """Return the distinct words among `first_words`."""
        return tuple(dict.fromkeys(self.first_words))

    @property
    def steps(self) -> NDArray[Any]:
        return np.asarray(np.diff(self.head[np.isfinite(self.head)]))

    def __str__(self) -> str:
        return quoted(self.name) if self.name else str(self.number or self.index + 1)


def type_of(cell: object) -> CellType:
    if isinstance(cell, bool):
        return "flag"
    if isinstance(cell, int | float):
        return "number"
    if not isinstance(cell, str):
        return "empty" if cell is None else "text"
    text = cell.strip()
    if len(text) > _MAX_VALUE_CHARS:
        return "text"
    if _PLAIN.fullmatch(text):
        return "number"
    if text.lower() in _MISSING or text.lower().lstrip("+-") in ("inf", "infinity"):
        return "empty"
    if text.lower() in _FLAGS:
        return "flag"
    if _NUMBER.fullmatch(text) or _COMPLEX.fullmatch(text):
        return "number"
    return dates.clock_of(text) or "text"


def is_value(cell: object) -> bool:
    return type_of(cell) in ("number", *CLOCKS)


def uses_decimal_comma(cells: Sequence[Any]) -> bool:
    """Return whether commas are decimal marks. `1,234` is no evidence, since it may mean 1234."""
    numbers = [
        cell.strip() for cell in cells if isinstance(cell, str) and type_of(cell) == "number"
    ]
    commas = sum("," in cell and not _THOUSANDS.fullmatch(cell) for cell in numbers)
    return commas > sum("." in cell for cell in numbers)


def _groups_by_points(cells: Sequence[Any]) -> bool:
    """Return whether points separate thousands: the numbers are all like 972 or like 1.028."""
    numbers = [cell.strip() for cell in cells if isinstance(cell, str) and is_value(cell)]
    whole = [number for number in numbers if re.fullmatch(r"-?\d{1,3}", number)]
    grouped = [number for number in numbers if _THOUSANDS.fullmatch(number.replace(".", ","))]
    is_large = any(abs(int(number)) >= 100 for number in whole)
    return is_large and bool(grouped) and len(whole) + len(grouped) == len(numbers)


def value(cell: Any, cell_type: CellType, decimal_comma: bool) -> float | complex:
    """Return a cell's value. Raise ValueError, TypeError or OverflowError if it is unreadable."""
    if cell is None:
        return math.nan
    text = str(cell).strip()
    word = text.lower()
    if word in _MISSING:
        return math.nan
    if cell_type in CLOCKS:
        return dates.seconds(text, cell_type)
    if word in _FLAGS and cell_type != "number":
        return _FLAGS[word]
    if decimal_comma:
        if "." in word:
            raise ValueError(text)
        word = word.replace(",", ".")
    word = word.replace("−", "-")
    return complex(word.replace("i", "j")) if _COMPLEX.fullmatch(word) else float(word)


def number(cell: Any, decimal_comma: bool) -> float:
    """Return a cell's value as `value` does, but raise ValueError for a complex number."""
    if isinstance(found := value(cell, "number", decimal_comma), complex):
        raise ValueError(cell)
    return found


def lacks_point(cell: object) -> bool:
    """Return whether the cell is written as a whole number other than 0."""
    return isinstance(cell, str) and len(cell) <= _MAX_VALUE_CHARS and bool(_WHOLE.fullmatch(cell))


def _has_fixed_decimals(cells: Sequence[Any]) -> bool:
    """Return whether nearly all the numbers have equally many decimals.

    The first cell is left out, since a stream can begin in the middle of it.
    """
    matches = [_DECIMALS.fullmatch(str(cell)) for cell in cells[1:] if type_of(cell) == "number"]
    lengths = Counter(len(match[1]) for match in matches if match)
    return len(matches) > 8 and max(lengths.values(), default=0) >= _FIXED_SHARE * len(matches)


def is_grouped(cell: object, decimal_comma: bool) -> bool:
    """Return whether a number has thousands separators, or not its column's decimal mark."""
    text = str(cell).strip()
    is_number = type_of(cell) == "number" and re.search(r"\d[.,\s]\d+([.,\s]\d+)*$", text)
    return bool(is_number) and bool(re.search(r"[.\s]" if decimal_comma else r"[,\s]", text))


def describe(index: int, name: str, cells: Sequence[Any], decimal_comma: bool = False) -> Column:
    """Return the column whose first cells these are, with its type and its first values."""
    if index >= WIDE_COLUMNS and not (Name(name).is_signal or Name(name).is_time):
        cells = cells[:WIDE_ROWS]
    types = Counter(type_of(cell) for cell in cells)
    del types["empty"]
    cell_type: CellType = types.most_common(1)[0][0] if types else "empty"
    has_comma = any("," in cell for cell in cells if isinstance(cell, str))
    decimal_comma = decimal_comma or (not has_comma and _groups_by_points(cells))
    head: list[float | complex] = []
    for cell in cells:
        try:
            head.append(value(cell, cell_type, decimal_comma))
        except (ValueError, TypeError, OverflowError):
            head.append(math.nan)
    has_point = _has_fixed_decimals(cells)
    if has_point and lacks_point(cells[0]):
        head[0] = math.nan
    words = (str(cell).strip()[:_MAX_VALUE_CHARS] for cell in cells if cell_type == "text")
    column = Column(index, name, cell_type, np.array(head), decimal_comma, has_point=has_point)
    return replace(column, first_words=tuple(words))


def quoted(text: object) -> str:
    """Quote text from a file for a message, shortened and with control characters escaped."""
    words = str(text)
    return repr(words if len(words) <= 40 else words[:39] + "…")


def listed(columns: Sequence[Column], most: int = 24) -> str:
    more = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(map(str, columns[:most])) + more
