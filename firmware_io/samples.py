"""The samples and the radar status that every source hands to the pipeline."""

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
#: The radar itself reports that nobody is there, or it sees only a person who is not being tracked.
ABSENT = 4

#: Samples carry the separate phases of up to this many cells (a cell is a range bin of one
#: antenna). More cells find fainter hearts, but each costs nearly as much time as the chest's phase
#: does.
ECHOES = 4
#: Cells that are farther apart than this do not belong to the same chest.
MOVED_M = 0.25


class TwoChests(NamedTuple):
    """The distances of two people seen at once. Both are None if the cells have no distances."""

    followed_m: float | None
    other_m: float | None

    def lie_apart_from(self, earlier: "TwoChests") -> bool:
        return any(abs((a or 0) - (b or 0)) > MOVED_M for a, b in zip(self, earlier, strict=True))


@dataclass(frozen=True, slots=True)
class RadarStatus:
    """What is known about the radar apart from its samples."""

    #: The frame rate by the radar's own clock. Lost frames do not lower it.
    frame_hz: float | None = None
    distance_m: float | None = None
    #: Whether the radar reports clipping. If not, a sample without SATURATED may still be clipped.
    reports_clipping: bool = False
    #: The number of frames lost since the stream began.
    lost_frames: int = 0
    two_chests: TwoChests | None = None


@dataclass(frozen=True, slots=True)
class Samples:
    """A run of samples, as arrays of one length."""

    #: Seconds from the stream's first sample; strictly increasing, also from run to run.
    time_s: Floats
    #: float64: unwrapped phase or displacement, in any unit. complex128: I + jQ. NaN: missing.
    value: NDArray[Any]
    #: A bitwise OR of SATURATED, BREAK and ABSENT.
    flags: NDArray[np.uint8]
    radar: RadarStatus = RadarStatus()
    #: [sample, slot] The unwrapped phases of single cells that move with the chest, if the source
    #: has cells. An empty slot is NaN. A slot is empty for a few seconds whenever its cell changes.
    echoes: Floats | None = None

    def part(self, which: slice | NDArray[Any]) -> "Samples":
        echoes = None if self.echoes is None else self.echoes[which]
        return Samples(self.time_s[which], self.value[which], self.flags[which], self.radar, echoes)


def joined(runs: list[Samples]) -> Samples:
    """Concatenate runs of samples from one source."""
    runs = runs or [Samples(np.zeros(0), np.zeros(0), np.zeros(0, np.uint8))]
    echoes = [run.echoes for run in runs if run.echoes is not None]
    return Samples(
        np.concatenate([run.time_s for run in runs]),
        np.concatenate([run.value for run in runs]),
        np.concatenate([run.flags for run in runs]),
        runs[-1].radar,
        np.concatenate(echoes) if echoes else None,
    )
