"""What the vitals measure each second: in NumPy, which is the reference, and in the C kernel."""

import math
from typing import NamedTuple

import numpy as np

from pyradar import native
from pyradar.buffers import Floats
from pyradar.filters import middle
from pyradar.native import doubles
from pyradar.vitals.breathing import Breath, has_stillness, measure_breath
from pyradar.vitals.variability import Spread, spread_of


class Slots(NamedTuple):
    """Of those slots of a few seconds that are known."""

    known: int
    #: Sums of squares: of the phase about its mean, and of its steps.
    spread: float = 0.0
    steps: float = 0.0
    #: Of the transient, in the quieter half.
    size: float = 0.0


class Measures:
    def breath(self, smooth: Floats, transient_squares: Floats) -> Breath | None:
        return measure_breath(smooth, transient_squares)

    def has_stillness(self, smooth: Floats, width: int, depth: float) -> bool:
        return has_stillness(smooth, width, depth)

    def slots(self, phase: Floats, step_squares: Floats, transient_squares: Floats) -> Slots:
        if (count := np.count_nonzero(known := ~np.isnan(phase))) < 2:
            return Slots(int(count))
        level, transient = phase[known] - phase[known].mean(), transient_squares[known]
        size = math.sqrt(min(middle(transient[: count // 2]), middle(transient[count // 2 :])))
        return Slots(int(count), float(level @ level), float(step_squares[known].sum()), size)

    def spread(self, intervals: Floats, least_covered_s: float) -> Spread:
        return spread_of(intervals, least_covered_s)


class _InKernel(Measures):
    def __init__(self, length: int) -> None:
        self._length, self._workspace = length, native.workspace(length)
        self._breath, self._values = native.ffi.new("pr_breath *"), native.ffi.new("double[3]")

    def _count(self, values: Floats) -> int:
        if len(values) > self._length:
            raise ValueError("the series is longer than was set up for")
        return len(values)

    def breath(self, smooth: Floats, transient_squares: Floats) -> Breath | None:
        n, found = self._count(smooth), self._breath
        series = doubles(smooth, n), doubles(transient_squares, n)
        if not native.lib.pr_measure_breath(self._workspace, *series, n, found):
            return None
        return Breath(found.per_min, found.depth, bool(found.is_steady), found.last_turn_s)

    def has_stillness(self, smooth: Floats, width: int, depth: float) -> bool:
        n = len(smooth)
        return bool(native.lib.pr_has_stillness(doubles(smooth, n), n, width, depth))

    def slots(self, phase: Floats, step_squares: Floats, transient_squares: Floats) -> Slots:
        n, values = self._count(phase), self._values
        series = doubles(phase, n), doubles(step_squares, n), doubles(transient_squares, n)
        known = native.lib.pr_measure_slots(self._workspace, *series, n, values)
        return Slots(known, values[0], values[1], values[2]) if known > 1 else Slots(known)

    def spread(self, intervals: Floats, least_covered_s: float) -> Spread:
        n, values = self._count(intervals), self._values
        native.lib.pr_spread(self._workspace, doubles(intervals, 4 * n), n, least_covered_s, values)
        rmssd_ms, sdnn_ms = values[0], values[1]
        return Spread(
            None if math.isnan(rmssd_ms) else rmssd_ms, None if math.isnan(sdnn_ms) else sdnn_ms
        )


def measures_for(length: int) -> Measures:
    """For series of up to this length."""
    return _InKernel(length) if native.available() else Measures()
