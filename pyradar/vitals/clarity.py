"""How clearly a heart shows in the latest signal, for aiming the radar. It changes no beat."""

import math

import numpy as np

from pyradar.vitals.filters import shift_in
from pyradar.vitals.learning import learn
from pyradar.vitals.rhythm import LONGEST, TICK_HZ
from pyradar.vitals.stretch import Stretch
from pyradar.vitals.trellis import Trellis
from pyradar.vitals.windows import Piece

#: It looks this far back. Longer shows fainter hearts, and answers a move later.
SPAN_S = 24
#: With less signal than this there is no reading.
_LEAST_S = 10
#: The scale is 0 at this log evidence, which noise seldom passes, and rises so much per doubling.
_ZERO, _PER_DOUBLING, TOP = 5.0, 2.5, 10


class ClarityMeter:
    """Learns a beat afresh from the latest signal alone, so no earlier aim counts."""

    def __init__(self) -> None:
        self._rows = np.zeros((3, SPAN_S * TICK_HZ))
        self._trellis = Trellis(self._rows.shape[1], LONGEST)
        self._start = self._end = 0

    @property
    def is_settled(self) -> bool:
        """Whether it has seen a whole span. Until then it reads low."""
        return self._end - self._start >= self._rows.shape[1]

    def extend(self, piece: Piece) -> None:
        if piece.first_tick > self._end:
            self._start = piece.first_tick
        shift_in(self._rows, piece.on_ticks)
        self._end = piece.first_tick + piece.on_ticks.shape[1]

    def read(self, now_s: float) -> int | None:
        """From 0 to TOP, by the log evidence for the best beat that imitates nothing."""
        rows = self._rows[:, -max(self._end - self._start, 1) :]
        if rows[1].sum() < _LEAST_S * TICK_HZ or now_s - self._end / TICK_HZ > _LEAST_S / 2:
            return None
        guess = learn(Stretch(self._trellis, self._end - rows.shape[1], rows))
        evidence = max(guess.fit.evidence if guess else 0, _ZERO)
        return min(math.floor(_PER_DOUBLING * math.log2(evidence / _ZERO)), TOP)
