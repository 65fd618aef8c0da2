"""What every source hands to the pipeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The receiver clipped, so the value says nothing about the chest.
SATURATED = 1
#: The value does not continue the one before it: its offset is unknown.
BREAK = 2
#: The radar itself reports that nobody is there.
ABSENT = 4


@dataclass(frozen=True, slots=True)
class Samples:
    """A run of samples, as three arrays of one length."""

    #: Seconds from the stream's first sample; strictly increasing, also from run to run.
    time_s: NDArray[np.float64]
    #: float64: unwrapped phase or displacement, in any unit. complex128: I + jQ. NaN: missing.
    value: NDArray[Any]
    #: SATURATED, BREAK and ABSENT, or-ed.
    flags: NDArray[np.uint8]
