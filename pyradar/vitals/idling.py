"""Saves the analysis's work in an empty room, where the phase is white noise."""

import math

from pyradar.buffers import Floats
from pyradar.conditioning.signals import NO_PHASE, Phase
from pyradar.vitals.slots import is_white_noise

#: The analysis stops after this long of noise. Less would give a faint heart less time to be found.
_QUIET_S = 120.0
#: For this long after a trusted beat, no phase counts as noise.
_AFTER_BEAT_S = 30.0
#: Now and then the analysis runs for `_LOOK_S`, in case a heart hides in the noise. The pauses in
#: between double, up to the longest.
_LOOK_S, _FIRST_PAUSE_S, _LONGEST_PAUSE_S = 32.0, 240.0, 1920.0
#: Noise whose power changes by this factor is something new.
_CHANGE = 4.0
#: Fewer samples than this cannot be judged, and so are analysed.
_FEWEST = 16


class IdleDetector:
    """Withholds the phase while it stays the same noise. Anything else passes at once."""

    def __init__(self) -> None:
        self.is_idle = False
        self._power = math.nan
        self._idle_from_s, self._pause_s = _QUIET_S, _FIRST_PAUSE_S

    def gate(self, phase: Phase, now_s: float, seen_s: float) -> Phase:
        """Return what is worth analysing of the step that ends at `now_s`.

        `seen_s` is the time of the latest trusted beat.
        """
        # The stream's last step ends at infinity. It is short, and is treated as the one before.
        if now_s < math.inf:
            self._judge(phase.value, now_s, seen_s)
        return NO_PHASE if self.is_idle else phase

    def _judge(self, phase: Floats, now_s: float, seen_s: float) -> None:
        if seen_s > now_s - _AFTER_BEAT_S or not self._is_noise(phase):
            self._idle_from_s, self._pause_s = now_s + _QUIET_S, _FIRST_PAUSE_S
        elif now_s > self._idle_from_s + self._pause_s:
            self._idle_from_s = now_s + _LOOK_S
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        self.is_idle = now_s > self._idle_from_s

    def _is_noise(self, phase: Floats) -> bool:
        if len(phase) < _FEWEST:
            return False
        steps = phase[1:] - phase[:-1]
        power, before = float(steps.dot(steps)) / len(steps), self._power
        self._power = power
        is_same = power <= _CHANGE * before and before <= _CHANGE * power
        return is_same and is_white_noise(phase, len(phase) * power)
