"""Tells what kind of signal a column holds, and sums phase differences."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.names import Name
from pyradar.buffers import Floats
from pyradar.unwrapping import ROUNDING


def kind_of(name: Name, head: NDArray[Any]) -> str:
    """Return which of KINDS a column holds. `head` is its first values, and one must be finite."""
    values = head[np.isfinite(head)]
    # Seeed's later firmware sends differences under the name of the total phase. They lie within
    # ±π, and their mean is near zero.
    is_seeed = name.is_total_phase and np.abs(values).max() <= math.pi * ROUNDING
    return "difference" if is_seeed and abs(values.mean()) <= values.std() else name.kind


class RunningSum:
    """A running sum of differences. A missing value stays missing, and counts as no change."""

    def __init__(self) -> None:
        self._total = 0.0

    def __call__(self, values: Floats) -> Floats:
        sums = np.nancumsum(np.append(self._total, values))
        self._total = sums[-1]
        return np.where(np.isnan(values), np.nan, sums[1:])
