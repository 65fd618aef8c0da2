"""What a user who moves the radar about needs to see, and what to do next."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from firmware_io.samples import SATURATED, Samples
from pyradar.vitals.clarity import SPAN_S, TOP, ClarityMeter
from pyradar.vitals.records import State

#: A heart is faint, and then clear, from these readings up. docs/radars.md checks them.
FAINT, CLEAR = 2, 5
#: Clipping is shown over this long, which is about one breath.
_CLIPPING_S = 5
#: Clipping in more than this share of the samples costs beats.
_TOO_CLIPPED = 0.02
_TOO_FAR_M = 1.2


@dataclass(frozen=True, slots=True)
class Aim:
    """None means not known."""

    clarity: int | None = None
    is_settled: bool = False
    distance_m: float | None = None
    #: The share of the latest samples.
    clipped: float | None = None
    state: State = "searching"

    @property
    def heart(self) -> str:
        """The clarity in a word."""
        if self.clarity is None:
            return "unknown"
        return "clear" if self.clarity >= CLEAR else "faint" if self.clarity >= FAINT else "none"

    @property
    def reading(self) -> str:
        """Such as `7/10 clear`."""
        return "--" if self.clarity is None else f"{self.clarity}/{TOP} {self.heart}"

    @property
    def advice(self) -> str:
        """What stands in the way most, and what to do about it."""
        if (self.clipped or 0) > _TOO_CLIPPED:
            return "clipping: move back, or lower the gain"
        if self.heart == "clear":
            return "a heart is seen clearly: leave the radar here"
        if self.state == "absent":
            return "no chest is seen: point the radar at one"
        if self.state == "moving":
            return "movement: fix the radar firmly, and keep still"
        if not self.is_settled or self.clarity is None:
            return f"measuring: keep still for {SPAN_S} s"
        move = "move closer" if (self.distance_m or 0) > _TOO_FAR_M else "shift or tilt the radar"
        if self.heart == "faint":
            return f"a faint heart: {move} a little, then keep still for {SPAN_S} s"
        return f"no heart is seen: {move} to face the breastbone, then keep still for {SPAN_S} s"


class Aiming:
    """Keeps `aim` up to date."""

    def __init__(self) -> None:
        self.aim = Aim()
        self.meter = ClarityMeter()
        #: (second, samples, clipped samples)
        self._counts: deque[tuple[int, int, int]] = deque(maxlen=_CLIPPING_S)

    def count(self, samples: Samples) -> None:
        """Take note of the distance and the clipping."""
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
