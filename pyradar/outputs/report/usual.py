"""The range of a figure that is usual for this sleeper, and how a night compares with it."""

from typing import NamedTuple

import numpy as np

from pyradar.outputs.report.headline import Headline

#: The usual range is taken from this many earlier nights.
NIGHTS = 28
#: At least this many of those nights must have the figure.
MIN_NIGHTS = 5
#: The usual range lies between these percentiles, and so holds eight nights in ten.
_PERCENTILES = (10, 90)


class Usual(NamedTuple):
    low: float
    high: float

    def side_of(self, low: float, high: float) -> int:
        """Return 1 or -1 for a range that lies wholly above or below the usual, and otherwise 0."""
        return (low > self.high) - (high < self.low)


def usual(earlier: list[Headline], field: str) -> Usual | None:
    """Return the usual range of this figure, or None if too few of the nights have it."""
    values = [value for night in earlier[-NIGHTS:] if (value := night.value(field)) is not None]
    return (
        Usual(*np.percentile(values, _PERCENTILES).tolist()) if len(values) >= MIN_NIGHTS else None
    )
