"""Counts a file's minor defects, so that each kind gives one warning however often it occurs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log

log = Log(__name__)


class Tally:
    """A count of each kind of defect. Nothing is logged until `report` is called."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, int]] = {}

    def add(self, what: str, lines: Sequence[int] | NDArray[np.int64]) -> None:
        """Record that `what` happened on each of `lines`, which may be empty."""
        if len(lines):
            count, first = self._found.get(what, (0, int(lines[0])))
            self._found[what] = count + len(lines), first

    def report(self, place: str) -> None:
        """Log one warning for each kind of defect.

        A kind with the same count and first line as an earlier one follows from it, and is omitted.
        """
        causes: dict[tuple[int, int], str] = {}
        for what, found in self._found.items():
            causes.setdefault(found, what)
        for (count, first), what in causes.items():
            log.warning("%s %d%s: %s", place, first, f" and {count - 1} more" * (count > 1), what)
