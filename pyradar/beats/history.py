"""The latest ticks of the whitened transient, in fixed memory."""

import numpy as np

from pyradar.beats.compiled import white_span
from pyradar.beats.confidence import RECENT
from pyradar.beats.matched_filter import REACH, WhiteSpan
from pyradar.beats.rhythm import LONGEST
from pyradar.beats.trellis import Trellis
from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.signals import CHANNELS, WhiteTicks


class History:
    """Holds the `length` ticks before `end`."""

    def __init__(self, length: int) -> None:
        self._white = np.zeros((CHANNELS, REACH + length), np.float32)
        self._valid, self._phase = np.zeros(length, bool), np.zeros(length)
        trellis = Trellis(length, LONGEST)
        self._recent, self._long = white_span(trellis, RECENT), white_span(trellis, length)
        self.length, self.end = length, 0

    def extend(self, ticks: WhiteTicks) -> None:
        """The ticks must start at `end` or before."""
        new = slice(self.end - ticks.start, None)
        self._append(ticks.white[:, new], ticks.valid[new], ticks.phase[new])

    def skip(self, count: int) -> None:
        """Nothing is known of so many ticks."""
        blank = np.zeros(min(count, self.length))
        self._append(np.tile(blank, (CHANNELS, 1)), blank, blank + self._phase[-1])
        self.end += count - len(blank)

    def _append(self, white: Floats, valid: Floats, phase: Floats) -> None:
        if len(phase) and not self._valid[-1]:
            # After a gap the phase's offset is arbitrary; move the past to meet it.
            self._phase += phase[0] - self._phase[-1]
        for channel in range(CHANNELS):
            shift_in(self._white[channel], white[channel])
        shift_in(self._valid, valid)
        shift_in(self._phase, phase)
        self.end += len(phase)

    def valid_since(self, start: int) -> int:
        return int(np.count_nonzero(self._valid[max(start - self.end + self.length, 0) :]))

    def recent(self) -> WhiteSpan:
        """Valid until the next call, or the next ticks."""
        return self._filled(self._recent, self.end - RECENT)

    def since(self, start: int) -> WhiteSpan:
        """Likewise, and as far back as it reaches."""
        return self._filled(self._long, start)

    def _filled(self, span: WhiteSpan, start: int) -> WhiteSpan:
        start = max(start, self.end - self.length, 0)
        back = start - self.end
        white = self._white[:, back - REACH :]
        return span.fill(start, white, self._valid[back:], self._phase[back:])
