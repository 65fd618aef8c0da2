"""What every source hands to the pipeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: The sample rates that beats can be found at.
MIN_RATE_HZ, MAX_RATE_HZ = 10.0, 2000.0

#: The receiver clipped, so the value says nothing about the chest.
SATURATED = 1
#: The value does not continue the one before it: its offset is unknown.
BREAK = 2
#: The radar itself reports that nobody is there.
ABSENT = 4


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


@dataclass(frozen=True, slots=True)
class Samples:
    """A run of samples, as three arrays of one length."""

    #: Seconds from the stream's first sample; strictly increasing, also from run to run.
    time_s: Floats
    #: float64: unwrapped phase or displacement, in any unit. complex128: I + jQ. NaN: missing.
    value: NDArray[Any]
    #: SATURATED, BREAK and ABSENT, or-ed.
    flags: NDArray[np.uint8]
    radar: RadarStatus = RadarStatus()


def joined(runs: list[Samples]) -> Samples:
    runs = runs or [Samples(np.zeros(0), np.zeros(0), np.zeros(0, np.uint8))]
    return Samples(
        np.concatenate([run.time_s for run in runs]),
        np.concatenate([run.value for run in runs]),
        np.concatenate([run.flags for run in runs]),
    )
