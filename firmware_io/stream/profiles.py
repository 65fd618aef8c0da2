"""Computes the chest's phase for readings that hold a range profile."""

import math
from collections import deque
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log
from firmware_io.protocols.base import Decoder, Reading
from firmware_io.samples import BREAK, MOVED_M, Floats, Samples, TwoChests
from firmware_io.stream.chest_finder import ChestFinder, within

log = Log(__name__)

_FULL_SCALE = 32767
_PAIR_BYTES = 4
#: A step is undamaged if it is within this, plus the checked cell's step size, of that cell's step.
_ALIKE_RAD = 0.3


def _layout(reading: Reading) -> tuple[int, int]:
    return reading.first_bin, len(reading.profile) // _PAIR_BYTES


class Profiles:
    """Finds the chest in range profiles. A new layout of the cells starts the search afresh."""

    def __init__(self, decoder: Decoder, two_chests: TwoChests | None) -> None:
        self._decoder, self.two_chests = decoder, two_chests
        self._layout = (-1, 0)
        self._finder: ChestFinder | None = None
        #: The cells that are in range.
        self._seen = np.zeros(0, int)
        self._distances_m: Floats | None = None
        self._told_m = math.inf
        self._held: deque[Reading] = deque()
        #: The last reading's value, and the angle of its checked cell.
        self._before = math.nan, math.nan
        self._has_warned = False

    @property
    def distance_m(self) -> float | None:
        if not self._finder or self._finder.strongest is None or self._distances_m is None:
            return None
        return float(self._distances_m[self._finder.strongest])

    @property
    def strength(self) -> float:
        """The chest's echo, as a share of full scale."""
        return self._finder.strength / _FULL_SCALE if self._finder else 0.0

    def take(self, readings: list[Reading], period_s: float) -> list[Reading]:
        """Take new readings, and return all that now have a value, earlier ones included."""
        done: list[Reading] = []
        for layout, group in groupby(readings, _layout):
            run = list(group)
            if layout != self._layout:
                done += self.flush()
                self._set_up(layout, period_s)
                run[0].flags |= BREAK
            if self._finder:
                profiles = np.frombuffer(b"".join([one.profile for one in run]), np.uint8)
                self._held += run
                time_s = np.array([one.time_s for one in run])
                done += self._valued(self._measure(time_s, profiles.reshape(len(run), -1)))
        return done

    def _measure(self, time_s: Floats, profiles: NDArray[np.uint8]) -> Samples:
        """Return the chest's samples from profiles, [frame, byte], in the present layout."""
        assert self._finder
        pairs = profiles.view("<i2").reshape(len(time_s), -1, 2)
        pairs = pairs.take(self._seen, axis=1) if len(self._seen) < pairs.shape[1] else pairs
        pairs = pairs[..., ::-1] if self._decoder.imaginary_first else pairs
        frames = np.ascontiguousarray(pairs, np.float32).view(np.complex64)[..., 0]
        samples = self._finder.push(time_s, frames, np.zeros(len(time_s), np.uint8))
        self.two_chests = self._finder.second_chest.two_chests
        self._tell(self._finder)
        return samples

    def _tell(self, finder: ChestFinder) -> None:
        distance_m = self.distance_m
        if finder.is_chest and distance_m and abs(distance_m - self._told_m) > MOVED_M:
            self._told_m = distance_m
            log.info("following the chest at %.2f m", distance_m)

    def flush(self) -> list[Reading]:
        return self._valued(self._finder.flush()) if self._finder else []

    def _set_up(self, layout: tuple[int, int], period_s: float) -> None:
        range_m, distance_m = self._decoder.source.range_m, self._decoder.distances_m(*layout)
        self._layout, self._finder, self._seen = layout, None, np.arange(layout[1])
        self._distances_m, problem = None, ""
        if distance_m is not None:
            self._seen = np.flatnonzero(within(distance_m, range_m))
            if not len(self._seen):
                problem = (
                    f"the radar sees from {distance_m.min():.2f} to {distance_m.max():.2f} m, "
                    "and nothing within --range; widen that"
                )
            self._distances_m = distance_m[self._seen]
        elif range_m:
            problem = "--range has no effect, since the distances are not known; give --config"
        if problem and not self._has_warned:
            log.warning("%s", problem)
            self._has_warned = True
        if len(self._seen):
            self._finder = ChestFinder(
                1 / period_s, len(self._seen), _FULL_SCALE, self._distances_m, self.two_chests
            )

    def _valued(self, samples: Samples) -> list[Reading]:
        done: list[Reading] = []
        if samples.echoes is None:
            return done
        rows = zip(samples.value.tolist(), samples.flags.tolist(), samples.echoes, strict=True)
        for value, flags, echoes in rows:
            reading = self._held.popleft()
            reading.value, reading.echoes = value, echoes
            step_rad, checked_rad = (
                math.remainder(value - self._before[0], math.tau),
                math.remainder(reading.checked_rad - self._before[1], math.tau),
            )
            reading.checked = abs(step_rad - checked_rad) < _ALIKE_RAD + abs(checked_rad)
            self._before = value, reading.checked_rad
            # Whether a gap breaks the stream is the next stage's to say.
            reading.flags |= flags & ~BREAK
            if not math.isnan(value):
                done.append(reading)
        return done
