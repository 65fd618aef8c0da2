"""Plays records into a pipeline. The live logger and replay both use it, and so agree."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from firmware_io.notes import Log
from firmware_io.protocols.base import Reading
from firmware_io.records import (
    Kind,
    Record,
    Source,
    checked_offset_us,
    clock_offset_us,
    from_json,
)
from firmware_io.samples import RadarStatus, Samples, TwoChests
from firmware_io.stream.receiver import SILENCE_S, Receiver
from firmware_io.stream.timeline import Counters, Timeline

log = Log(__name__)

#: The utc column is corrected when it is off by this much. Less would follow the link's jitter.
_ANCHOR_ERROR_S = 0.05
#: A longer pause between two records is shortened to this, since each second of it costs a row.
MAX_PAUSE_S = 86400.0
#: Silence is promised up to this long ago, since a later frame may still be on its way.
_IN_FLIGHT_S = 1.0
_MAX_WAITING = 4096
#: The first frames may have waited in the port. Their samples are held for this long, until fresh
#: ones have shown how old they are.
_BACKLOG_S = 1.0


class Target(Protocol):
    """The part of pyradar's Pipeline that a source uses."""

    def anchor(self, time_s: float, utc: float) -> None: ...
    def push(self, samples: Samples) -> None: ...
    def silence(self, until_s: float) -> None: ...


class Player:
    """Decodes records, and gives their samples and the wall clock to a target.

    `overrides` replace fields of every Source. `host_timed` is false for raw bytes, which have no
    arrival times.
    """

    def __init__(
        self,
        target: Target,
        overrides: dict[str, Any] | None = None,
        host_timed: bool = True,
    ) -> None:
        self._target = target
        self._overrides = overrides or {}
        self._host_timed = host_timed
        self._timeline = Timeline()
        self._waiting: list[Reading] = []
        self._host_s: float | None = None
        self._skipped_s = self._heard_s = 0.0
        self._anchored_s = math.inf
        #: When the first samples came, and how late they seemed. Infinite until then.
        self._first_s = self._first_lag_s = math.inf
        self._is_holding = host_timed
        self._two_chests: TwoChests | None = None
        self.counters = Counters()
        #: When bytes last came, by the host's clock.
        self.data_s = 0.0
        #: The present connection, if there is one.
        self.receiver: Receiver | None = None
        #: The wall clock minus the records' clock, once known.
        self.clock_offset_us: int | None = None

    @property
    def time_s(self) -> float:
        """How far the run has got, silence included."""
        return max(self._timeline.latest_s, self._timeline.floor_s)

    @property
    def quiet_s(self) -> float:
        """How long there has been no sample, by the host's clock."""
        return (self._host_s or 0.0) - self._heard_s

    def state(self) -> dict[str, Any]:
        """Return what another player needs to go on from here. A capture keeps it in its header."""
        lag_s = self._skipped_s + self._timeline.lag_s
        return {
            "source": self.receiver and self.receiver.decoder.source.to_dict(),
            "clock_offset_us": self.clock_offset_us,
            "time_s": self.time_s,
            "lag_s": lag_s if lag_s < math.inf else None,
        }

    def resume_at(self, header: Record, time_s: float, lag_s: float) -> None:
        """Go on from a header, at the run's own time. The records before it are missing."""
        self._disconnect()
        state, earlier_s = from_json(header.payload), self.time_s
        self._timeline = timeline = Timeline()
        self._host_s, self._skipped_s = header.time_us / 1e6, 0.0
        if state.get("source") is not None:
            self._connect(state["source"], self._host_s)
        timeline.observe(max(time_s, earlier_s), max(time_s, earlier_s) + lag_s)
        timeline.is_resumed = True
        self._set_clock(checked_offset_us(state.get("clock_offset_us"), header))

    def feed(self, record: Record) -> None:
        """Take the next record. Its samples may wait until `deliver`."""
        host_s = self._advance(record.time_us)
        kind = record.kind
        if host_s > self._first_s + _BACKLOG_S:
            self._release()
        if kind == Kind.DATA:
            self.data_s = host_s
            self._receive(record.payload, host_s)
        elif kind == Kind.DAMAGE:
            self._receive(None, host_s)
        elif kind == Kind.CLOCK:
            self._set_clock(clock_offset_us(record))
        elif kind == Kind.CONNECT:
            self._connect(from_json(record.payload).get("source"), host_s)
        elif kind == Kind.DISCONNECT:
            self._disconnect()
        elif kind == Kind.STALL:
            self.counters.stalls += 1
        elif kind == Kind.HEADER and self.clock_offset_us is None:
            # A later day's file is being played alone, so the run's state comes from its header.
            header = from_json(record.payload)
            self._set_clock(checked_offset_us(header.get("clock_offset_us"), record))
            if header.get("source") is not None and self.receiver is None:
                self._connect(header["source"], host_s)
        # After a stall of our own the bytes are still to be read; only these show true silence.
        if host_s - self._heard_s > SILENCE_S and kind in (Kind.DATA, Kind.TICK):
            self._report_silence(host_s)

    def deliver(self) -> None:
        """Push the waiting samples to the target, unless the first ones have yet to be dated."""
        if self._is_holding:
            return
        readings, self._waiting = self._waiting, []
        readings += self.receiver.catch_up() if self.receiver else []
        if readings:
            echoes = [reading.echoes for reading in readings if reading.echoes is not None]
            self._target.push(
                Samples(
                    np.array([reading.time_s for reading in readings]),
                    np.array([reading.value for reading in readings]),
                    np.array([reading.flags for reading in readings], np.uint8),
                    self.receiver.status if self.receiver else RadarStatus(),
                    np.array(echoes) if echoes else None,
                )
            )

    def close(self) -> None:
        """End the stream, and deliver all that is still held."""
        self._disconnect()

    def _advance(self, time_us: int) -> float:
        host_s = time_us / 1e6 - self._skipped_s
        if self._host_s is not None:
            if host_s - self._host_s > MAX_PAUSE_S:
                log.warning("a pause of over a day is counted as one day in time_s")
                self._skipped_s += host_s - self._host_s - MAX_PAUSE_S
            host_s = min(max(host_s, self._host_s), self._host_s + MAX_PAUSE_S)
        self._host_s = host_s
        return host_s

    def _connect(self, stored: Any, host_s: float) -> None:
        self._disconnect()
        source = Source.from_dict(stored)
        if self._overrides.get("protocol", source.protocol) != source.protocol:
            source = replace(source, lines=None)
        source = replace(source, **self._overrides)
        self.receiver = Receiver(
            source, self._timeline, self.counters, self._host_timed, self._two_chests
        )
        self.counters.reconnects += self._timeline.started
        self._heard_s = host_s

    def _disconnect(self) -> None:
        if self.receiver:
            self._receive(None, self._host_s or 0.0)
            self._collect(self.receiver.flush())
            self._two_chests = self.receiver.status.two_chests
        # The next connection's values may be of another type.
        self._release()
        self.deliver()
        self.receiver = None

    def _receive(self, data: bytes | None, host_s: float) -> None:
        if self.receiver:
            latest_s = self._timeline.latest_s
            self._collect(self.receiver.feed(data, host_s))
            if self._timeline.latest_s > latest_s:
                self._heard_s = host_s

    def _collect(self, readings: list[Reading]) -> None:
        if readings and self._first_s == math.inf:
            self._first_s, self._first_lag_s = self._host_s or 0.0, self._timeline.lag_s
        self._waiting += readings
        if len(self._waiting) > _MAX_WAITING:
            self._release()
            self.deliver()

    def _release(self) -> None:
        """Date the first samples, and let them go."""
        if self._is_holding and self._waiting:
            lag_s = self._timeline.lag_s
            self._anchor(
                0.0, lag_s if lag_s < self._first_lag_s - _ANCHOR_ERROR_S else self._first_lag_s
            )
            self._is_holding = False

    def _set_clock(self, offset_us: int | None) -> None:
        if offset_us is not None:
            self.clock_offset_us = offset_us
            self._timeline.follow_drift()
            if self._first_s < math.inf and not self._is_holding:
                self._anchor(math.nextafter(self.time_s, math.inf), self._timeline.lag_s)

    def _anchor(self, time_s: float, lag_s: float) -> None:
        if self.clock_offset_us is not None:
            zero_utc = self.clock_offset_us / 1e6 + self._skipped_s + lag_s
            if abs(zero_utc - self._anchored_s) > _ANCHOR_ERROR_S:
                self.deliver()
                self._target.anchor(time_s, zero_utc + time_s)
                self._anchored_s = zero_utc

    def _report_silence(self, host_s: float) -> None:
        timeline = self._timeline
        if self.receiver:
            since_s = self.receiver.waiting_since_s
            if since_s is not None and host_s - since_s <= SILENCE_S:
                return
            self._collect(self.receiver.flush())
        until_s = host_s - timeline.lag_s - _IN_FLIGHT_S
        if until_s > self.time_s:
            self._release()
            self.deliver()
            timeline.floor_s = until_s
            self._target.silence(until_s)
