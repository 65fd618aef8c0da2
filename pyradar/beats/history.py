"""The latest encoded ticks of one signal, in fixed memory."""

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.encoder import EncodedTicks, row_count
from pyradar.beats.matched_filter import REACH
from pyradar.beats.model import Model
from pyradar.beats.span import RECENT, Span
from pyradar.buffers import Floats, Singles

#: The buffers have room for so many ticks more than they keep, so they are seldom moved up.
_SLACK = 2048


class History:
    """Holds the `length` ticks before `end`."""

    def __init__(self, model: Model, length: int) -> None:
        self.length, self.end = length, 0
        #: The buffers keep this many ticks, and are filled up to this index.
        self._kept = self._filled = REACH + length
        size = self._kept + _SLACK
        self._rows = np.zeros((row_count(model), size), np.float32)
        self._valid, self._phase = np.zeros(size, bool), np.zeros(size)
        self._recent, self._long = Span(model, RECENT), Span(model, length)

    def extend(self, ticks: EncodedTicks) -> None:
        """Append the ticks, which must start at `end` or before it."""
        for first in range(self.end - ticks.start, len(ticks.valid), _SLACK):
            new = slice(first, first + _SLACK)
            self._append(ticks.rows[:, new], ticks.valid[new], ticks.phase[new])

    def skip(self, count: int) -> None:
        """Append so many ticks of which nothing is known."""
        end = self.end + count
        for left in range(min(count, self._kept), 0, -_SLACK):
            blank = np.zeros(min(left, _SLACK), bool)
            self._append(blank.astype(np.float32), blank, blank + self._phase[self._filled - 1])
        self.end = end

    def _append(self, rows: Singles, valid: NDArray[np.bool_], phase: Floats) -> None:
        if self._filled + len(valid) > len(self._valid):
            for buffer in (self._rows, self._valid, self._phase):
                buffer[..., : self._kept] = buffer[..., self._filled - self._kept : self._filled]
            self._filled = self._kept
        if not self._valid[self._filled - 1]:
            # After a gap the phase's offset is arbitrary, so the past is moved to meet it.
            self._phase += phase[0] - self._phase[self._filled - 1]
        new = slice(self._filled, self._filled + len(valid))
        self._rows[:, new], self._valid[new], self._phase[new] = rows, valid, phase
        self._filled, self.end = new.stop, self.end + len(valid)

    def _indices_since(self, start: int) -> slice:
        return slice(self._filled - min(self.end - max(start, 0), self.length), self._filled)

    def valid_since(self, start: int) -> int:
        """Count the valid ticks from `start` on."""
        return int(np.count_nonzero(self._valid[self._indices_since(start)]))

    def recent(self) -> Span:
        """Return the last `RECENT` ticks. The next call overwrites them."""
        return self._fill(self._recent, self.end - RECENT)

    def since(self, start: int) -> Span:
        """Return the history from `start` on. The next call overwrites it."""
        return self._fill(self._long, start)

    def _fill(self, span: Span, start: int) -> Span:
        own = self._indices_since(start)
        rows = self._rows[:, own.start - REACH : own.stop]
        span.fill(self.end, rows, self._valid[own], self._phase[own])
        return span
