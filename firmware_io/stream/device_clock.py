"""Times from the device's own frame counter or clock."""

import statistics
from itertools import pairwise

from firmware_io.protocols.base import Decoder, Reading
from firmware_io.samples import BREAK
from firmware_io.stream.losses import Losses
from firmware_io.stream.timeline import Counters, Timeline

#: Readings held at the start to measure the period. More is steadier, and slower to start.
_FIRST_READINGS = 16
#: A stamp that jumps is believed if the next one follows within this many steps.
_CONFIRMING_STEPS = 8.5
#: A jump this far beyond the host's clock is a restart. Buffers on the way explain shorter ones.
_MAX_LEAD_S = 60.0
#: A jump this long is a restart in a file of raw bytes, which has no host's clock.
_MAX_UNTIMED_JUMP_S = 3600.0
#: The pause put between two runs of the counter where their arrival does not show it.
_RESTART_GAP_S = 0.5


class DeviceClock:
    """Times readings by their stamps.

    A stamp may be damaged, so one that jumps waits for the next to confirm it.
    """

    def __init__(
        self, decoder: Decoder, timeline: Timeline, counters: Counters, host_timed: bool
    ) -> None:
        self._decoder, self._timeline, self._counters = decoder, timeline, counters
        self._host_timed = host_timed
        self._max_lead_s = _MAX_LEAD_S if host_timed else _MAX_UNTIMED_JUMP_S
        self._first: list[tuple[Reading, float]] = []
        self._doubted: Reading | None = None
        #: Only for stamps that are times. Those that count frames show each loss at once.
        self._losses: Losses | None = None
        self._unit_s = 0.0
        #: The usual step of the stamps; 0 until it has been measured.
        self._step = 0.0
        self._stamp = self._origin_stamp = float("nan")
        self._origin_s = self._host_s = 0.0

    @property
    def period_s(self) -> float:
        """The time between two frames, or 0 until it has been measured."""
        return self._step * self._unit_s

    def take(self, readings: list[Reading], host_s: float) -> list[Reading]:
        """Take new readings, and return all whose time is now settled, earlier ones included."""
        timed: list[Reading] = []
        for reading in readings:
            if self._step:
                # The earlier readings of one read arrived before its last reading did.
                waited_s = (readings[-1].stamp - reading.stamp) * self._unit_s * self._host_timed
                self._place(reading, host_s - waited_s * (0 < waited_s < _RESTART_GAP_S), timed)
            else:
                self._first.append((reading, host_s))
                if len(self._first) == _FIRST_READINGS:
                    self._measure(timed)
        return timed

    def flush(self) -> list[Reading]:
        """Settle what is held, without waiting for more."""
        timed: list[Reading] = []
        self._measure(timed)
        if self._doubted:
            if self._follows(self._doubted.stamp, self._stamp):
                self._accept(self._doubted, self._host_s, timed)
            else:
                self._counters.damaged += 1
            self._doubted = None
        if self._losses:
            self._losses.flush()
        return timed

    def _measure(self, timed: list[Reading]) -> None:
        first, self._first = self._first, []
        readings = [reading for reading, _ in first]
        steps = [b.stamp - a.stamp for a, b in pairwise(readings) if b.stamp > a.stamp + 1e-6]
        if not steps:
            self._counters.damaged += len(first)
            return
        self._unit_s = self._decoder.stamp_unit_s(readings)
        is_count = isinstance(steps[0], int)
        self._step = 1 if is_count else statistics.median_low(steps)
        self._losses = None if is_count else Losses(self._counters, self._step)
        for reading, host_s in first:
            self._place(reading, host_s, timed)

    def _follows(self, stamp: float, earlier: float) -> bool:
        return 0.01 * self._step < stamp - earlier < _CONFIRMING_STEPS * self._step

    def _place(self, reading: Reading, host_s: float, timed: list[Reading]) -> None:
        next_in_line = 0.01 * self._step < reading.stamp - self._stamp < 1.5 * self._step
        if doubted := self._doubted:
            self._doubted = None
            if self._follows(reading.stamp, doubted.stamp) and not self._stray(doubted, reading):
                earlier_s = min((reading.stamp - doubted.stamp) * self._unit_s, _RESTART_GAP_S)
                self._accept(doubted, host_s - earlier_s, timed)
                next_in_line = reading.stamp - self._stamp < 1.5 * self._step
            else:
                self._counters.damaged += 1
        if next_in_line:
            self._accept(reading, host_s, timed)
        else:
            self._doubted = reading

    def _stray(self, doubted: Reading, following: Reading) -> bool:
        """Return whether the count went back for one reading only, as after a flipped bit."""
        return doubted.stamp <= self._stamp + 0.01 * self._step < following.stamp

    def _accept(self, reading: Reading, host_s: float, timed: list[Reading]) -> None:
        timeline = self._timeline
        step = reading.stamp - self._stamp
        time_s = self._origin_s + (reading.stamp - self._origin_stamp) * self._unit_s
        if (
            time_s > timeline.latest_s
            and time_s >= timeline.floor_s
            and time_s < host_s - timeline.lag_s + self._max_lead_s
        ):
            if self._losses:
                self._losses.take(step)
            else:
                self._counters.lost += round(step) - 1
        else:
            # The counter restarted or stood still, so only the host knows how long that took.
            time_s = host_s - timeline.lag_s
            if timeline.is_resumed and time_s < timeline.latest_s + _RESTART_GAP_S:
                time_s = timeline.latest_s + self.period_s
            elif not time_s > timeline.latest_s + self.period_s / 2:
                time_s = timeline.latest_s + _RESTART_GAP_S
            time_s = max(time_s, timeline.floor_s)
            self._origin_s, self._origin_stamp = time_s, reading.stamp
            reading.flags |= BREAK
        reading.time_s, self._stamp, self._host_s = time_s, reading.stamp, host_s
        timeline.observe(time_s, host_s)
        timed.append(reading)
