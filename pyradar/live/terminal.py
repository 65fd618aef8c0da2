"""The logger's console output: a status line on a terminal, and rate-limited messages."""

import logging
import os
import re
import sys
import time
from collections import OrderedDict
from contextlib import suppress

from firmware_io.notes import Log
from firmware_io.stream.timeline import Counters
from pyradar.notices import Board, Notice
from pyradar.results import Beat, Vitals
from pyradar.sink import Sink

log = Log(__name__)

_ERASE = "\r\x1b[K"
#: Each kind of message is shown at most `_BURST` times in `_WINDOW_S`.
_BURST, _WINDOW_S = 3, 600.0
_MAX_KINDS = 64


class RateLimit(logging.Filter):
    """A filter that suppresses repeated messages, and adds their count to the next one shown."""

    def __init__(self) -> None:
        super().__init__()
        #: For each message with its digits removed: when its window began, and its count since
        #: then.
        self._seen: OrderedDict[str, tuple[float, int]] = OrderedDict()

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "is_always_shown", False):
            return True
        message, now_s = record.getMessage(), time.monotonic()
        kind = re.sub(r"\d+", "", message)
        began_s, count = self._seen.pop(kind, (now_s, 0))
        if now_s - began_s >= _WINDOW_S:
            if count > _BURST:
                record.msg, record.args = f"{message} ({count - _BURST} more like it not shown)", ()
            began_s, count = now_s, 0
        self._seen[kind] = began_s, count + 1
        if len(self._seen) > _MAX_KINDS:
            self._seen.popitem(last=False)
        return count < _BURST


class Status(Sink):
    """A one-line status of the run. It is drawn only on a terminal, and erased before a message."""

    def __init__(self, drawn: bool = True) -> None:
        self._drawn = drawn and sys.stderr.isatty()
        self._vitals = Vitals(0, "searching")
        self._beats, self._board = 0, Board(keeps_past=True)
        self._shown = ""
        self._limit = RateLimit()
        self._handlers = list(logging.getLogger().handlers)
        for handler in self._handlers:
            handler.addFilter(self._limit)
            handler.addFilter(self._erase)

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats += 1

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._vitals = vitals

    def notice(self, notice: Notice, utc: float | None) -> None:
        known = self._board.sentences
        if (sentence := self._board.take(notice)) and sentence not in known:
            log.warning("%s", sentence)

    def line(self, time_s: float, counters: Counters, is_silent: bool) -> str:
        """Return the status line. It shows no rates while the radar is silent."""
        vitals = Vitals(time_s, "no_data") if is_silent else self._vitals
        heart, breath = (
            "--" if rate is None else f"{rate:.0f}"
            for rate in (vitals.hr_bpm, vitals.breaths_per_min)
        )
        minutes, seconds = divmod(int(time_s), 60)
        return (
            f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d} {vitals.state}, heart {heart}, "
            f"breath {breath}, {self._beats} beats | {counters.frames} frames, "
            f"{counters.lost} lost, {counters.reconnects} reconnects"
        )

    def draw(self, time_s: float, counters: Counters, is_silent: bool) -> None:
        if self._drawn and (line := self.line(time_s, counters, is_silent)) != self._shown:
            self._shown = line
            # A terminal that has gone away is no reason to stop logging.
            with suppress(OSError):
                width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                print(_ERASE + line[: width - 1], end="", file=sys.stderr, flush=True)

    def _erase(self, _record: object = None) -> bool:
        if self._shown:
            self._shown = ""
            with suppress(OSError):
                print(_ERASE, end="", file=sys.stderr, flush=True)
        return True

    def close(self) -> None:
        self._erase()
        for handler in self._handlers:
            handler.removeFilter(self._limit)
            handler.removeFilter(self._erase)
