"""The latest encoded ticks of each signal, in bounded memory."""

import numpy as np

from pyradar.beats.encoder import EncodedTicks, row_count
from pyradar.beats.matched_filter import REACH
from pyradar.beats.model import Model
from pyradar.beats.span import RECENT, SIGNALS, Span
from pyradar.buffers import reserve


class History:
    """Holds the `length` ticks before `end`. Signal 0, the chest's phase, sets `end`. The others
    are single cells, which count only where signal 0 is valid."""

    def __init__(self, model: Model, length: int) -> None:
        self.length, self.end = length, 0
        #: The buffers keep this many ticks, and are filled up to this index.
        self._kept = self._filled = REACH + length
        # With room for twice as many, their contents are seldom moved to the front.
        size = 2 * self._kept
        self._rows = reserve((SIGNALS, row_count(model), size), np.float32)
        self._valid, self._phase = reserve((SIGNALS, size), bool), reserve((SIGNALS, size))
        #: Only this many of the signals have ever been written.
        self._used = 1
        self._recent, self._long = Span(model, RECENT), Span(model, length)

    def begin_at(self, tick: int) -> None:
        """Forget everything, and go on from this tick."""
        self.skip(self._kept)
        self.end = tick

    def extend(self, ticks: EncodedTicks) -> None:
        """Append the ticks of signal 0. Those before `end` are left as they are."""
        fresh = ticks.since(self.end)
        self.skip(max(fresh.start + len(fresh.valid) - self.end, 0))
        self.write(0, fresh)

    def skip(self, count: int) -> None:
        """Append `count` ticks of which nothing is known."""
        self.end += count
        count, filled = min(count, self._kept), self._filled
        rows, valid, phase = buffers = [
            one[: self._used] for one in (self._rows, self._valid, self._phase)
        ]
        if filled + count > 2 * self._kept:
            for buffer in buffers:
                buffer[..., : self._kept] = buffer[..., filled - self._kept : filled]
            filled = self._kept
        new, self._filled = slice(filled, filled + count), filled + count
        rows[..., new], valid[:, new], phase[:, new] = 0, False, phase[:, filled - 1, None]

    def write(self, signal: int, ticks: EncodedTicks) -> None:
        """Write over those of a signal's ticks that the history holds."""
        ticks = ticks.since(self.end - self._kept + 1)
        if (count := min(len(ticks.valid), self.end - ticks.start)) <= 0:
            return
        first = self._filled - (self.end - ticks.start)
        own, phase = slice(first, first + count), self._phase[signal]
        valid = ticks.valid[:count] & self._valid[0, own] if signal else ticks.valid[:count]
        self._used = max(self._used, signal + 1)
        self._rows[signal, :, own], self._valid[signal, own] = ticks.rows[:, :count] * valid, valid
        if not self._valid[signal, first - 1]:
            # After a gap the phase's offset is arbitrary, so the past is moved to meet it.
            phase[:first] += ticks.phase[0] - phase[first - 1]
        phase[own], phase[own.stop : self._filled] = ticks.phase[:count], ticks.phase[count - 1]

    def clear(self, signal: int, start: int) -> None:
        """Forget a signal's ticks from `start` on."""
        own = slice(max(self._filled - max(self.end - start, 0), 0), self._filled)
        self._rows[signal, :, own], self._valid[signal, own] = 0, False
        self._phase[signal, own] = self._phase[signal, max(own.start - 1, 0)]

    def _indices_since(self, start: int) -> slice:
        return slice(self._filled - min(self.end - max(start, 0), self.length), self._filled)

    def valid_since(self, start: int) -> int:
        """Count the valid ticks from `start` on."""
        return int(np.count_nonzero(self._valid[0, self._indices_since(start)]))

    def recent(self) -> Span:
        """Return the last `RECENT` ticks. The next call overwrites them."""
        return self._fill(self._recent, self.end - RECENT)

    def since(self, start: int) -> Span:
        """Return the history from `start` on. The next call overwrites it."""
        return self._fill(self._long, start)

    def _fill(self, span: Span, start: int) -> Span:
        own, count = self._indices_since(start), self._used
        while count > 1 and not self._valid[count - 1, own].any():
            count -= 1
        rows = self._rows[:count, :, own.start - REACH : own.stop]
        span.fill(self.end, rows, self._valid[:count, own], self._phase[:count, own])
        return span
