"""The last two minutes or so of the chest's motion in tenths of a second, with its movements."""

import math

import numpy as np

from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.signals import LATEST_S, Segment
from pyradar.vitals.breathing import SLOT_HZ

SLOTS = LATEST_S * SLOT_HZ
#: The phase is featureless if it varies no more than this many times what white noise would.
_FEATURELESS = 2.0
#: Movement is a transient this many times its usual size: the 70th centile of the calm seconds.
_MOVING = 4.0
#: Within two seconds of movement this many times is enough, since kicks vary in size.
_GOING_ON = 3.0
#: Seconds this near to movement are not calm, or a fidget's weaker ones would raise the usual size.
SETTLING_S = 3


def is_white_noise(phase: Floats, step_energy: float) -> bool:
    """Return whether a phase varies as noise does, given the sum of its squared steps."""
    level = phase - phase.sum() / len(phase)
    return bool(level.dot(level) <= _FEATURELESS * step_energy / 2)


class Slots:
    """Keeps the smooth part, the phase and their squares for each slot. NaN means not known."""

    def __init__(self) -> None:
        self._series = np.full((4, SLOTS), np.nan)
        self.smooth, self.phase, self.transient_squares, self.step_squares = self._series
        #: The slot after the last.
        self.end = 0
        #: For each whole second, these hold the transient's size, and 1 if the second is movement.
        self.sizes, self.moving = np.full(LATEST_S, np.nan), bytearray(LATEST_S)
        self.usual_size = math.inf

    def extend(self, segment: Segment) -> None:
        before, self.end = self.end, max(math.floor(segment.time_s[-1] * SLOT_HZ) + 1, self.end)
        self._append(segment, min(self.end - before, SLOTS))
        self.find_movement(min(self.end // SLOT_HZ - before // SLOT_HZ, LATEST_S - 1))

    def span(self, start_s: float, end_s: float) -> slice:
        """Return the slots between two times, as far as they are kept."""
        first = self.end - SLOTS
        start, end = round(start_s * SLOT_HZ) - first, round(end_s * SLOT_HZ) - first
        start, end = start if start > 0 else 0, end if end < SLOTS else SLOTS
        return slice(start, end) if start < end else slice(0, 0)

    def known(self, span: slice) -> Floats:
        """Return a copy of the four series in a span, without the slots that are not known."""
        return self._series[:, span].compress(np.isfinite(self.phase[span]), axis=1)

    def _append(self, segment: Segment, count: int) -> None:
        trace, time_s = segment.trace, np.arange(self.end - count, self.end) / SLOT_HZ
        nearest = segment.time_s[:-1].searchsorted(time_s)
        known = (segment.valid[nearest] > 0) & (time_s > segment.time_s[0] - 1 / SLOT_HZ)
        smooth, phase = trace.smooth[nearest], segment.unshrunk[nearest]
        steps = phase - segment.unshrunk.take(np.abs(nearest - 1), mode="clip")
        series = np.where(known, (smooth, phase, (phase - smooth) ** 2, steps**2), np.nan)
        for kept, new in zip(self._series, series, strict=True):
            shift_in(kept, new)

    def find_movement(self, seconds: int) -> None:
        """Mark which of the newest `seconds` hold movement, and measure the usual size again."""
        end, moving = SLOTS - self.end % SLOT_HZ, np.frombuffer(self.moving, bool)
        squares = self.transient_squares[end - seconds * SLOT_HZ : end].reshape(-1, SLOT_HZ)
        shift_in(self.sizes, sizes := np.sqrt(squares.sum(axis=1) / SLOT_HZ))
        for size in sizes.tolist():
            times = _GOING_ON if any(self.moving[-2:]) else _MOVING
            self.moving[:-1], self.moving[-1] = self.moving[1:], size > times * self.usual_size
        # A lull of a second or two, as between kicks, is part of the movement.
        near = moving[:-2] | moving[1:-1] | moving[2:]
        moving[2:-2] = near[:-2] & near[1:-1] & near[2:]
        is_restless = np.correlate(moving, np.ones(2 * SETTLING_S + 1, bool), "same")
        if len(calm := self.sizes[~np.isnan(self.sizes) & ~is_restless]) > 2:
            self.usual_size = np.sort(calm).item(len(calm) * 7 // 10) + 1e-300
