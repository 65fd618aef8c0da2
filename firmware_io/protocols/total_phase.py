"""The "total phase" of Seeed's and Hi-Link's modules, which neither vendor defines."""

import math

from firmware_io.notes import Log
from firmware_io.samples import BREAK

log = Log(__name__)

_MAX_DIFFERENCE_RAD = math.pi + 0.01
#: This many values of one sign in a row, about 10 s, show that they are not differences. A
#: breathing chest reverses well within that time.
_ONE_SIGN_FRAMES = 160


class TotalPhase:
    """A converter that sums the values as differences, until they prove to be unwrapped phase."""

    def __init__(self, meaning: str) -> None:
        self._may_change = meaning == "auto"
        self.is_unwrapped = meaning == "unwrapped"
        self.sum_rad = 0.0
        self._previous: float | None = None
        self._one_sign = 0

    def take(self, total: float) -> tuple[float, int] | None:
        """Return the unwrapped phase and its flags, or None if the value cannot be right."""
        if not abs(total) < 1e9:
            return None
        previous, self._previous = self._previous, total
        self._one_sign = self._one_sign + 1 if total * (previous or 0) > 0 else 0
        too_large = abs(total) > _MAX_DIFFERENCE_RAD
        if self._may_change and not self.is_unwrapped:
            # One large value alone could be damage that passed the 8-bit check.
            confirmed = too_large and (previous is None or abs(previous) > _MAX_DIFFERENCE_RAD)
            if confirmed or self._one_sign >= _ONE_SIGN_FRAMES:
                log.info("this module's total phase is unwrapped phase (see --total-phase)")
                self.is_unwrapped = True
                return total, BREAK
        if self.is_unwrapped:
            return total, 0
        if too_large:
            return None
        self.sum_rad += total
        return self.sum_rad, 0
