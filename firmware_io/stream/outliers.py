"""Drops the wild values that bit errors leave in unchecked frames, and unwraps angles."""

import math
from itertools import pairwise

from firmware_io.protocols.base import Reading
from firmware_io.samples import BREAK
from firmware_io.stream.timeline import Counters

#: Over a longer gap a chest's path cannot be guessed, nor can its whole turns.
MAX_BRIDGE_S = 0.35
#: A value is doubted this many RMS errors from its forecast. The sharpest of slow, clean
#: heartbeats reaches about 5; lower would cut into it.
_DOUBT = 7.0
#: Readings over which the RMS error is averaged: several heartbeats at 20 Hz.
_MEMORY = 128
#: Readings held at the start to measure that error.
_FIRST_READINGS = 16
#: The longest run of wild values that is taken for damage. A longer one is a real movement.
_MAX_RUN = 2
#: Nothing smaller is wild, however quiet the scene.
_LEAST_WILD_RAD = 0.1


class OutlierGuard:
    """A value is wild if it leaves the path and the readings after it are back on the path."""

    def __init__(self, counters: Counters, angles: bool) -> None:
        self._counters = counters
        self._angles = angles
        self._least_wild = _LEAST_WILD_RAD if angles else 0.0
        self._first: list[Reading] = []
        self._doubted: list[Reading] = []
        self._ready = False
        self._seen_s = -math.inf
        self._time_s = self._step_s = self._variance = 0.0
        self._value: float | complex = 0.0
        self._slope: float | complex = 0.0

    def take(self, readings: list[Reading]) -> list[Reading]:
        """Those readings, these or earlier ones, that have proved sound."""
        sound: list[Reading] = []
        for reading in readings:
            if reading.flags & BREAK or reading.time_s - self._seen_s > MAX_BRIDGE_S:
                sound += self.flush()
            self._seen_s = reading.time_s
            if self._ready:
                self._judge(reading, sound)
            else:
                self._first.append(reading)
                if len(self._first) == _FIRST_READINGS:
                    self._start(sound)
        return sound

    def flush(self) -> list[Reading]:
        """End the stretch. A doubted value that nothing came to confirm is dropped."""
        sound: list[Reading] = []
        if self._first:
            self._start(sound)
        self._drop_doubted()
        self._ready = False
        return sound

    def _difference(self, value: float | complex, other: float | complex) -> float | complex:
        return math.remainder((value - other).real, math.tau) if self._angles else value - other

    def _start(self, sound: list[Reading]) -> None:
        first, self._first = self._first, []
        flags = first[0].flags & BREAK | (BREAK if self._angles else 0)
        steps = [self._difference(b.value, a.value) for a, b in pairwise(first)]
        bends = sorted(abs(b - a) for a, b in pairwise(steps))
        # One wild value spoils up to three bends. Too short a stretch cannot be judged at all.
        self._variance = bends[-4] ** 2 if len(bends) >= 8 else math.inf
        if bends[1:] and abs(steps[0] - steps[1]) > self._limit() >= abs(steps[1] - steps[2]):
            self._counters.outliers += 1
            del first[0], steps[0]
        self._time_s, self._value, self._ready = first[0].time_s, first[0].value, True
        self._step_s = (first[-1].time_s - first[0].time_s) / max(len(steps), 1) or 1.0
        self._slope = sorted(steps[:5] or [0.0], key=abs)[min(len(steps), 5) // 3] / self._step_s
        first[0].flags |= flags
        sound.append(first[0])
        for reading in first[1:]:
            self._judge(reading, sound)

    def _limit(self) -> float:
        return _DOUBT * math.sqrt(self._variance) + self._least_wild

    def _judge(self, reading: Reading, sound: list[Reading]) -> None:
        since_s = reading.time_s - self._time_s
        error = abs(self._difference(reading.value, self._value + self._slope * since_s))
        if since_s > 1.5 * self._step_s:
            error *= self._step_s / since_s
        limit = self._limit()
        if error <= limit:
            if self._doubted:
                self._drop_doubted()
        elif reading.checked or len(self._doubted) == _MAX_RUN:
            for doubted in self._doubted:
                self._accept(doubted, sound)
            self._doubted.clear()
        else:
            self._doubted.append(reading)
        # Doubted values count too, up to the limit, or a sharper beat would never be learnt.
        if limit < math.inf:
            self._variance += (min(error, limit or error) ** 2 - self._variance) / _MEMORY
        if not self._doubted:
            self._accept(reading, sound)

    def _drop_doubted(self) -> None:
        self._counters.outliers += len(self._doubted)
        self._doubted.clear()

    def _accept(self, reading: Reading, sound: list[Reading]) -> None:
        since_s = reading.time_s - self._time_s
        if self._angles:
            # Only a gap needs the forecast. In noise it could lock on to a turn in every frame.
            near = self._value + (self._slope * since_s if since_s > 1.5 * self._step_s else 0)
            reading.value = near + math.remainder((reading.value - near).real, math.tau)
        self._slope = (reading.value - self._value) / since_s
        self._time_s, self._value = reading.time_s, reading.value
        sound.append(reading)
