"""The point in the breath at any recent time: the angle of the smooth part's analytic signal."""

import math

import numpy as np

from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.signals import Segment
from pyradar.filters import middle

_RATE_HZ = 5
#: Breathing lies in this band.
_LOW_HZ, _HIGH_HZ = 0.12, 0.6
#: The chest's speed is cut off at this many times its upper quartile, which keeps a movement from
#: ringing through the breaths around it.
_FASTEST = 3.0
#: A breath with this share of the usual power counts for half, and a breath-hold for nothing.
_SHALLOW = 0.25


class BreathPhase:
    def __init__(self, memory_s: int) -> None:
        self._speed = np.zeros(memory_s * _RATE_HZ)
        self._end = 0
        self._last = 0.0
        self._size = 2 ** math.ceil(math.log2(1.2 * len(self._speed)))
        hz = np.fft.rfftfreq(self._size, 1 / _RATE_HZ)
        # This gain integrates the speed back to a position, within the band.
        self._gain = hz**3 / (hz**4 + _LOW_HZ**4) / (1 + (hz / _HIGH_HZ) ** 4)

    def extend(self, segment: Segment) -> None:
        end = math.floor(segment.time_s.item(-1) * _RATE_HZ) + 1
        time_s = np.arange(max(self._end, end - len(self._speed)) - 1.0, max(end, self._end))
        chest = np.interp(time_s / _RATE_HZ, segment.time_s, segment.trace.smooth)
        chest[0] = self._last
        shift_in(self._speed, chest[1:] - chest[:-1])
        self._end, self._last = max(end, self._end), chest.item(-1)

    def at(self, time_s: Floats, out: Floats) -> None:
        """Write the angle's cosine and sine, [time, 2], shrunk where the breath is shallow."""
        speed = self._speed[-self._end :]
        places = time_s * _RATE_HZ - (self._end - len(speed))
        fastest = _FASTEST * np.sort(np.abs(speed))[len(speed) * 3 // 4]
        spectrum = np.fft.rfft(speed.clip(-fastest, fastest), self._size) * self._gain
        analytic = np.fft.ifft(spectrum, self._size)[: len(speed)]
        power = analytic.real**2 + analytic.imag**2
        analytic *= 1 / np.sqrt(power + (_SHALLOW * middle(power) + 1e-300))
        found = np.interp(places, np.arange(len(speed), dtype=float), analytic)
        out[:, 0], out[:, 1] = found.real, found.imag
