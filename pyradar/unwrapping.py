"""Recognises wrapped phase, and unwraps it."""

import math

import numpy as np

from pyradar.buffers import Floats

#: Values may exceed a turn's range by this factor, since they were rounded when written.
ROUNDING = 1.005
#: A jump of this share of a turn is a wrap beyond doubt. Lower would take movement for one.
_EVIDENT_TURNS = 0.75


class Unwrapper:
    """Unwraps only a signal that has stayed within one turn and has jumped by most of one.

    So a signal that is already unwrapped, or is in another unit, passes unchanged, with its steps.
    If `turn` is given, the jump is not required.
    """

    def __init__(self, turn: float | None = None) -> None:
        #: The size of a full turn, 2π or 360. Unless it was given, it is None until the first wrap.
        self.turn = turn
        self._low, self._high = math.inf, -math.inf
        self._last = math.nan
        self._turns = 0.0

    def _stayed_within(self, turn: float) -> bool:
        centred = max(-self._low, self._high) <= turn / 2 * ROUNDING
        return centred or (self._low >= 0 and self._high <= turn * ROUNDING)

    def __call__(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        seen = values[known]
        if not len(seen):
            return values
        steps = np.nan_to_num(np.diff(seen, prepend=self._last))
        self._last = seen[-1]
        self._low, self._high = min(self._low, seen.min()), max(self._high, seen.max())
        for turn in (2 * math.pi, 360.0) if self.turn is None else ():
            if self._stayed_within(turn) and np.abs(steps).max() > _EVIDENT_TURNS * turn:
                self.turn = turn
        if self.turn is None:
            return values
        turns = self._turns - np.cumsum(
            np.round(steps / self.turn) * self._stayed_within(self.turn)
        )
        self._turns = turns[-1]
        unwrapped = values.copy()
        unwrapped[known] += turns * self.turn
        return unwrapped
