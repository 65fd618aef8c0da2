"""The link thread's clock, and its only way to wait."""

import os
import select
import time

from firmware_io.link.buffer import Buffer
from firmware_io.records import Kind, Record, clock_record

#: This clock keeps counting while a laptop sleeps, which the plain monotonic clock does not.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_TICK_S = 1.0
_CLOCK_RECORD_US = 60_000_000
#: A change of the wall clock by more than this is recorded at once.
_CLOCK_STEP_US = 100_000


class Stopped(Exception):
    """Raised out of any wait once the link is told to stop."""


class Recorder:
    """The writer that timestamps events and puts them into the buffer, in order of time."""

    def __init__(self, buffer: Buffer) -> None:
        self._buffer = buffer
        self._start_ns = time.clock_gettime_ns(_CLOCK)
        self._stop_fd, self._stop_writer = os.pipe()
        self._latest_us = self._clock_due_us = self._offset_us = 0
        #: When the thread last showed that it is not stuck.
        self.alive_us = 0

    def now_us(self) -> int:
        """Return the time since the link began."""
        return (time.clock_gettime_ns(_CLOCK) - self._start_ns) // 1000

    def now_s(self) -> float:
        return self.now_us() / 1e6

    def put(self, kind: Kind, payload: bytes = b"", time_us: int | None = None) -> None:
        """Record an event at `time_us`, or else now. A CLOCK record precedes it if one is due."""
        now_us = self.now_us()
        offset_us = time.time_ns() // 1000 - now_us
        at_us = self._latest_us = now_us if time_us is None else time_us
        stepped = abs(offset_us - self._offset_us) > _CLOCK_STEP_US
        if stepped or now_us >= self._clock_due_us or kind == Kind.CONNECT:
            self._clock_due_us, self._offset_us = now_us + _CLOCK_RECORD_US, offset_us
            self._buffer.put(clock_record(at_us, at_us + offset_us))
        if self._buffer.put(Record(kind, at_us, payload)):
            self._buffer.put(Record(Kind.STALL, at_us))

    def wait(self, fd: int | None, timeout_s: float, ticking: bool = True) -> bool:
        """Return whether `fd` became readable in time. Each second without data adds a TICK.

        Turn `ticking` off while bytes with earlier timestamps are still to be recorded.
        """
        watched = [self._stop_fd] if fd is None else [self._stop_fd, fd]
        while True:
            step_s = max(min(timeout_s, _TICK_S), 0)
            ready = select.select(watched, (), (), step_s)[0]
            self.alive_us = self.now_us()
            if self._stop_fd in ready:
                raise Stopped
            if ready:
                return True
            if ticking:
                self.tick()
            if (timeout_s := timeout_s - step_s) <= 0:
                return False

    def tick(self) -> None:
        """Record that time has passed, unless another record has just done so."""
        if self.now_us() - self._latest_us >= _TICK_S * 0.9e6:
            self.put(Kind.TICK)

    def stop(self) -> None:
        """Make every wait raise Stopped. Any thread may call this."""
        os.write(self._stop_writer, b"x")

    def close(self) -> None:
        """Close the stop pipe. Call this only after the thread has ended."""
        os.close(self._stop_fd)
        os.close(self._stop_writer)
