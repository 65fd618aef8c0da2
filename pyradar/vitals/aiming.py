"""Measures how well the radar is aimed."""

from collections import deque
from dataclasses import replace

import numpy as np

from firmware_io.samples import SATURATED, Samples
from pyradar.aim import Aim
from pyradar.results import State
from pyradar.vitals.clarity import ClarityMeter

#: Clipping is shown over this long, which is about one breath.
_CLIPPING_S = 5


class Aiming:
    """Keeps `aim` up to date."""

    def __init__(self) -> None:
        self.aim = Aim()
        self.meter = ClarityMeter()
        #: (second, samples, clipped samples)
        self._counts: deque[tuple[int, int, int]] = deque(maxlen=_CLIPPING_S)

    def count(self, samples: Samples) -> None:
        """Take note of the distance and the clipping."""
        if not len(samples.time_s):
            return
        seconds, counts = samples.time_s.astype(np.int64), self._counts
        for second in np.unique(seconds)[-_CLIPPING_S:].tolist():
            flags = samples.flags[seconds == second]
            _, total, clipped = counts.pop() if counts and counts[-1][0] == second else (0, 0, 0)
            counts.append(
                (second, total + len(flags), clipped + int(np.count_nonzero(flags & SATURATED)))
            )
        _, total, clipped = np.sum([(0, 0, 0), *counts], axis=0).tolist()
        share = clipped / max(total, 1) if clipped or samples.radar.reports_clipping else None
        self.aim = replace(self.aim, distance_m=samples.radar.distance_m, clipped=share)

    def review(self, now_s: float, state: State) -> None:
        """Measure the clarity again."""
        clarity, is_settled = self.meter.read(now_s), self.meter.is_settled
        self.aim = replace(self.aim, clarity=clarity, is_settled=is_settled, state=state)
