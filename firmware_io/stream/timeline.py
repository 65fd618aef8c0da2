"""The run's one time axis, and its counters. Both outlast any connection."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class Counters:
    """Within a connection, every frame that the radar sent is in `frames` or in `lost`."""

    #: Frames decoded and given a time.
    frames: int = 0
    #: Frames missing between those.
    lost: int = 0
    #: Frames that came but were invalid. They leave a gap, so they are among the lost as well.
    damaged: int = 0
    #: Those of `frames` that were left out for a wild value.
    outliers: int = 0
    reconnects: int = 0
    #: Times that the buffer was full and the port had to wait.
    stalls: int = 0

    def __str__(self) -> str:
        return (
            f"{self.frames} frames, {self.lost} lost, {self.damaged} damaged, "
            f"{self.outliers} outliers, {self.reconnects} reconnects, {self.stalls} stalls"
        )


class Timeline:
    """Relates time_s, which counts from the first sample, to the host's monotonic clock.

    A frame can arrive late but never early, so the least lag seen is the truest.
    """

    def __init__(self) -> None:
        #: The host's time minus time_s. Infinite until the first sample.
        self.lag_s = math.inf
        #: The latest time given to a reading.
        self.latest_s = -math.inf
        #: No reading may be given an earlier time: silence has been promised until then.
        self.floor_s = 0.0
        #: True from a capture's header until the next reading: the stream was not interrupted.
        self.is_resumed = False
        self._recent_lag_s = math.inf

    @property
    def started(self) -> bool:
        return self.latest_s >= 0

    def observe(self, time_s: float, host_s: float) -> None:
        """Note that the reading for `time_s` had arrived by `host_s`."""
        self.latest_s, self.is_resumed = time_s, False
        self._recent_lag_s = min(self._recent_lag_s, host_s - time_s)
        self.lag_s = min(self.lag_s, self._recent_lag_s)

    def follow_drift(self) -> None:
        """Forget older arrivals, since the radar's crystal may be slower than the host's."""
        if self._recent_lag_s < math.inf:
            self.lag_s, self._recent_lag_s = self._recent_lag_s, math.inf
