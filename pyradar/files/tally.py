"""Counts a file's blemishes, so that each kind costs one warning however often it comes."""

import logging

import numpy as np
from numpy.typing import NDArray

from pyradar.files.tables.table import Table

log = logging.getLogger(__name__)


class Tally:
    """Nothing is said until `report`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._found: dict[str, tuple[int, int]] = {}

    def add(self, what: str, lines: NDArray[np.int64]) -> None:
        """`what` happened on each of `lines`, which may be none."""
        if len(lines):
            count, first = self._found.get(what, (0, int(lines[0])))
            self._found[what] = count + len(lines), first

    def report(self) -> None:
        """One warning for each kind."""
        for what, (count, first) in self._found.items():
            where = f"{self._table.row_word} {first}"
            where += f" and {count - 1} more" if count > 1 else ""
            log.warning("%s, %s: %s", self._table.path, where, what)
