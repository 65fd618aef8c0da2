"""The slots in the C kernel. Their base class is the reference."""

import numpy as np

from pyradar import native
from pyradar.conditioning.signals import LATEST_S, Segment
from pyradar.native import doubles
from pyradar.vitals.breathing import Breath
from pyradar.vitals.slots import SLOTS, Power, Slots


class _InKernel(Slots):
    def __init__(self) -> None:
        super().__init__()
        self._workspace = native.workspace(SLOTS)
        self._held = (
            *(doubles(row, SLOTS) for row in self._series),
            doubles(self.sizes, LATEST_S),
            native.octets(np.frombuffer(self.moving, np.uint8), LATEST_S),
        )
        self._slots = native.ffi.new("pr_slots *", (LATEST_S, *self._held))
        self._breath, self._sums = native.ffi.new("pr_breath *"), native.ffi.new("double[3]")

    def _append(self, segment: Segment, count: int) -> None:
        n, trace = len(segment.time_s), segment.trace
        samples = doubles(segment.time_s, n), doubles(segment.valid, n)
        curves = doubles(segment.unshrunk, n), doubles(trace.smooth, n)
        native.lib.pr_append_slots(self._slots, self.end, count, *samples, *curves, n)

    def find_movement(self, seconds: int) -> None:
        self.usual_size = native.lib.pr_find_movement(
            self._workspace, self._slots, self.end, seconds, self.usual_size
        )

    def breath(self, span: range) -> Breath | None:
        found = self._breath
        if native.lib.pr_measure_breath(self._workspace, self._slots, span.start, len(span), found):
            return Breath(found.per_min, found.depth, bool(found.is_steady), found.last_turn_s)
        return None

    def has_stillness(self, span: range, width: int, depth: float) -> bool:
        return bool(native.lib.pr_has_stillness(self._slots, span.start, len(span), width, depth))

    def power(self, span: range) -> Power:
        sums = self._sums
        known = native.lib.pr_slot_power(self._workspace, self._slots, span.start, len(span), sums)
        return Power(known, sums[0], sums[1], sums[2]) if known > 1 else Power(known)


def make_slots() -> Slots:
    return _InKernel() if native.available() else Slots()
