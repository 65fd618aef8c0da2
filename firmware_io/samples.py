"""What every source hands to the pipeline."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: The sample rates that beats can be found at.
MIN_RATE_HZ, MAX_RATE_HZ = 10.0, 2000.0

#: The receiver clipped, so the value says nothing about the chest.
SATURATED = 1
#: The value does not continue the one before it: its offset is unknown.
BREAK = 2
#: The radar itself reports that nobody is there, or it sees only somebody who is not followed.
ABSENT = 4

#: Samples bring the own phases of up to this many cells. More finds fainter hearts, and each costs
#: nearly as much time as the chest's phase does.
ECHOES = 4
#: Cells farther apart than this are not of one chest.
MOVED_M = 0.25


class TwoChests(NamedTuple):
    """The distances of two people who have been seen at once, where the cells have distances."""

    followed_m: float | None
    other_m: float | None

    def lie_apart_from(self, earlier: "TwoChests") -> bool:
        return any(abs((a or 0) - (b or 0)) > MOVED_M for a, b in zip(self, earlier, strict=True))


@dataclass(frozen=True, slots=True)
class RadarStatus:
    """What is known of the radar beside its samples."""

    #: The rate that its own clock measures at, however many frames are lost.
    frame_hz: float | None = None
    distance_m: float | None = None
    #: Whether the absence of SATURATED means anything.
    reports_clipping: bool = False
    #: Since the stream began.
    lost_frames: int = 0
    two_chests: TwoChests | None = None


@dataclass(frozen=True, slots=True)
class Samples:
    """A run of samples, as arrays of one length."""

    #: Seconds from the stream's first sample; strictly increasing, also from run to run.
    time_s: Floats
    #: float64: unwrapped phase or displacement, in any unit. complex128: I + jQ. NaN: missing.
    value: NDArray[Any]
    #: SATURATED, BREAK and ABSENT, or-ed.
    flags: NDArray[np.uint8]
    radar: RadarStatus = RadarStatus()
    #: [sample, slot] the unwrapped phases of single cells that move with the chest, where the
    #: source has cells. An empty slot is NaN, and is so for a few seconds between two cells.
    echoes: Floats | None = None

    def part(self, which: slice | NDArray[Any]) -> "Samples":
        echoes = None if self.echoes is None else self.echoes[which]
        return Samples(self.time_s[which], self.value[which], self.flags[which], self.radar, echoes)


def joined(runs: list[Samples]) -> Samples:
    """Join runs of one source."""
    runs = runs or [Samples(np.zeros(0), np.zeros(0), np.zeros(0, np.uint8))]
    echoes = [run.echoes for run in runs if run.echoes is not None]
    return Samples(
        np.concatenate([run.time_s for run in runs]),
        np.concatenate([run.value for run in runs]),
        np.concatenate([run.flags for run in runs]),
        runs[-1].radar,
        np.concatenate(echoes) if echoes else None,
    )
