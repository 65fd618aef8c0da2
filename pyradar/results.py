"""What the monitor reports. Times count from the first sample; None means not known."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

State = Literal["searching", "tracking", "moving", "absent", "no_data"]
#: Columns of equal length, keyed by name. NaN marks a value that is not known.
Table = dict[str, NDArray[Any]]


@dataclass(frozen=True, slots=True)
class Beat:
    """One heartbeat, with the columns of beats.csv.

    Attributes:
        time_s: Seconds from the first sample.
        ibi_ms: The time since the previous heartbeat, or None unless that one was reported too.
        confidence: The estimated chance that this is a real beat, rightly timed.

    Example:
        >>> pyradar.Beat(time_s=12.4, ibi_ms=800.0, confidence=0.97).hr_bpm
        75.0
    """

    time_s: float
    ibi_ms: float | None
    confidence: float

    @property
    def hr_bpm(self) -> float | None:
        """The instantaneous heart rate, from this one interval."""
        return None if self.ibi_ms is None else 60_000 / self.ibi_ms


@dataclass(frozen=True, slots=True)
class Vitals:
    """The summary of one second, with the columns of vitals.csv. None means not known.

    Attributes:
        time_s: Whole seconds from the first sample.
        state: "searching", "tracking", "moving", "absent" or "no_data".
        hr_bpm: The mean heart rate of the last 9 s.
        breaths_per_min: The breathing rate, which is 0 in a breath-hold.
        rmssd_ms: The root mean square of the changes between the last minute's intervals.
        sdnn_ms: The standard deviation of the last minute's intervals.
        coverage: The share of the last minute that lies between consecutive trusted beats.

    Example:
        >>> rows = []
        >>> monitor = pyradar.Monitor(20, on_vitals=rows.append)
        >>> beats = monitor.feed(pyradar.read("chest.csv").values)
        >>> rows[60]
        Vitals(time_s=60, state='tracking', hr_bpm=6..., breaths_per_min=1..., ...)
    """

    time_s: float
    state: State
    hr_bpm: float | None = None
    breaths_per_min: float | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    coverage: float = 0.0


@dataclass(frozen=True, slots=True)
class Trace:
    """A few seconds of the decomposition, evenly sampled. The receiver may keep the arrays.

    Traces follow each other without overlap; a gap in the data is a gap between two of them.
    """

    time_s: NDArray[np.float64]
    #: The grid's nominal rate. Where the radar's stamps are uneven, its times stray from that.
    rate_hz: float
    phase: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    #: The smooth part, which is the breathing. The heart is in the transient, `phase - smooth`.
    smooth: NDArray[np.float64]
    #: False where the phase was filled in, or stands still as a clipped echo does.
    valid: NDArray[np.bool_]

    @property
    def start_s(self) -> float:
        return self.time_s.item(0)
