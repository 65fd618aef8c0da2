"""Lets the analysis rest in an empty room, where the phase is white noise."""

import math

from pyradar.buffers import Floats
from pyradar.vitals.slots import Power

#: It dozes off after so long of noise without a beat. Less would give a faint heart less time.
_QUIET_S = 120.0
#: It wakes for a look this long, in case a heart hides in the noise, after naps that double.
_LOOK_S, _FIRST_NAP_S, _LONGEST_NAP_S = 32.0, 240.0, 1920.0
#: Noise whose power changes by this factor is something new.
_CHANGE = 4.0
_FEWEST = 16


class Doze:
    """Anything but the same noise wakes it at once."""

    def __init__(self) -> None:
        self._power = math.nan
        self._sleep_s, self._nap_s = _QUIET_S, _FIRST_NAP_S

    def is_asleep(self, phase: Floats, now_s: float, seen_s: float) -> bool:
        """For the step that ends now. `seen_s` is the time of the latest trusted beat."""
        if seen_s > now_s - _QUIET_S / 4 or not self._is_noise(phase):
            self._sleep_s, self._nap_s = now_s + _QUIET_S, _FIRST_NAP_S
        elif now_s > self._sleep_s + self._nap_s:
            self._sleep_s, self._nap_s = now_s + _LOOK_S, min(2 * self._nap_s, _LONGEST_NAP_S)
        return now_s > self._sleep_s

    def _is_noise(self, phase: Floats) -> bool:
        if len(phase) < _FEWEST:
            return False
        level, steps = phase - phase.sum() / len(phase), phase[1:] - phase[:-1]
        power, before = float(steps.dot(steps)) / len(steps), self._power
        self._power = power
        is_same = power <= _CHANGE * before and before <= _CHANGE * power
        return is_same and Power(len(phase), level.dot(level), len(phase) * power).is_featureless
