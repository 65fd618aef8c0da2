"""Chooses an A121's receiver gain by how often its frames say that they are saturated."""

from collections.abc import Iterable

from firmware_io.protocols.base import Reading
from firmware_io.samples import SATURATED

#: The vendor's default gain. The sensor takes 0 to 23.
DEFAULT_GAIN = 16
_STEP = 4
#: Saturation is counted over windows of this length, which is about one breath.
_WINDOW_S = 5.0
#: The gain is lowered if at least this share of a window's frames are saturated.
_SATURATED_SHARE = 0.25
#: A higher gain is tried again after this long without saturation, in case the cause has gone.
#: Each try that fails costs some seconds of beats, and doubles the wait.
_RETRY_S = 1800.0


class Gain:
    """An automatic gain control. It measures time by counting frames."""

    def __init__(self, rate_hz: float) -> None:
        self.value = DEFAULT_GAIN
        self._window, self._wait = round(_WINDOW_S * rate_hz), round(_RETRY_S * rate_hz)
        self._frames = self._saturated = self._unsaturated_run = 0
        self._was_raised = False

    def watch(self, readings: Iterable[Reading]) -> str:
        """Count the next frames. If the gain must change, change `value` and return the reason."""
        for reading in readings:
            is_saturated = bool(reading.flags & SATURATED)
            self._frames, self._saturated = self._frames + 1, self._saturated + is_saturated
            self._unsaturated_run = 0 if is_saturated else self._unsaturated_run + 1
        if self._frames < self._window:
            return ""
        share, self._frames, self._saturated = self._saturated / self._frames, 0, 0
        if share >= _SATURATED_SHARE and self.value:
            self._wait *= 2 if self._was_raised else 1
            self.value, self._unsaturated_run, self._was_raised = self.value - _STEP, 0, False
            return f"stays saturated, so its gain is lowered to {self.value}"
        if self._unsaturated_run >= self._wait and self.value < DEFAULT_GAIN:
            self.value, self._unsaturated_run, self._was_raised = self.value + _STEP, 0, True
            return f"is no longer saturated, so its gain is raised to {self.value}"
        return ""
