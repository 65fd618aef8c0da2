"""Times for a device that sends none: an even grid, fitted to when its readings arrive."""

import math
import statistics

from firmware_io.notes import Log
from firmware_io.protocols.base import Reading
from firmware_io.samples import BREAK
from firmware_io.stream.timeline import Counters, Timeline

log = Log(__name__)

#: Readings wait this long for the first fit. Longer starts with a truer rate, and later.
_LEARN_S = 2.0
#: Late readings wait this long to show whether they were delayed or others were lost.
_DOUBT_S = 1.0
#: Arrivals that the fit remembers. More smooths better, and follows a drifting rate worse.
_MEMORY = 400
#: A period that has held for this many arrivals outranks a short new fit within 15% of it.
_PROVEN = 50
#: Lateness that any busy host shows, whatever the period.
_LEAST_TOLERANCE_S = 0.02
#: Arrivals further apart than this, and far more than their neighbours, have a gap between them.
_PAUSE_S = 0.3
#: At most this many readings are held: over twice what the highest rate gives in `_LEARN_S`.
_MAX_HELD = 10_000
_MIN_PERIOD_S = 1 / 2500


class ArrivalClock:
    """A line through (stamp, arrival), kept up by recursive least squares with fading memory.

    Only the last reading of each read is used, since the others have waited for an unknown time.
    """

    def __init__(self, timeline: Timeline, counters: Counters) -> None:
        self._timeline, self._counters = timeline, counters
        self._held: list[Reading] = []
        self._arrivals: list[tuple[float, float]] = []
        #: 0 until it is known.
        self.period_s = 0.0
        self._locked = self._warned = False
        #: A point on the line.
        self._stamp = self._host_s = 0.0
        self._weight = self._steady = 0
        self._variance = self._error_s = 0.0
        self._lag_s = math.inf

    def take(self, readings: list[Reading], host_s: float) -> list[Reading]:
        """Take new readings, and return all whose time is now settled, earlier ones included."""
        if not readings:
            return []
        stamp = readings[-1].stamp
        timed = self._refit() if self._paused(stamp, host_s) else []
        self._held += readings
        self._arrivals.append((stamp, host_s))
        if self._locked and self._follow(stamp, host_s):
            return timed + self._release()
        waited_s = host_s - self._arrivals[0][1]
        if waited_s >= (_DOUBT_S if self._locked else _LEARN_S) or len(self._held) > _MAX_HELD:
            timed += self._refit()
        return timed

    def flush(self) -> list[Reading]:
        """Settle what is held. What follows need not continue it."""
        timed = self._refit() if self._held else []
        self._locked = False
        return timed

    def _paused(self, stamp: float, host_s: float) -> bool:
        """Return whether there is a gap before this reading. No line can be fitted across one."""
        if not self._arrivals:
            return False
        (first_stamp, first_s), (last_stamp, last_s) = self._arrivals[0], self._arrivals[-1]
        period_s = self.period_s or (last_s - first_s) / max(last_stamp - first_stamp, 1)
        expected_s = (stamp - last_stamp) * period_s
        return period_s > _MIN_PERIOD_S and host_s - last_s > 2 * expected_s + _PAUSE_S

    def _follow(self, stamp: float, host_s: float) -> bool:
        """Move the line towards this arrival, if it is near enough to belong to it."""
        steps = stamp - self._stamp
        error_s = host_s - self._host_s - steps * self.period_s
        if abs(error_s) > max(0.6 * self.period_s, 3 * self._variance**0.5, _LEAST_TOLERANCE_S):
            return False
        n = self._weight = min(self._weight + 1, _MEMORY)
        self._steady += 1
        # Jitter is measured from one error to the next, so that a drift does not count as jitter.
        self._variance += ((error_s - self._error_s) ** 2 / 2 - self._variance) / min(n, _PROVEN)
        self._error_s = error_s
        self._host_s += steps * self.period_s + error_s * 2 * (2 * n - 1) / (n * (n + 1))
        self.period_s = max(self.period_s + error_s / steps * 6 / (n * (n + 1)), _MIN_PERIOD_S)
        self._stamp = stamp
        return True

    def _fitted_period_s(self) -> float:
        """Return the median slope over half the held arrivals, which late ones cannot move."""
        arrivals = self._arrivals
        if len(arrivals) < 3 or arrivals[-1][1] - arrivals[0][1] < _DOUBT_S / 2:
            return 0.0
        # An even distance also cancels the long-short rhythm in which some modules send.
        apart = max(len(arrivals) // 4 * 2, 1)
        pairs = zip(arrivals, arrivals[apart:], strict=False)
        return statistics.median((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs)

    def _refit(self) -> list[Reading]:
        fitted_s = self._fitted_period_s()
        proven = self._steady >= _PROVEN and abs(fitted_s - self.period_s) < 0.15 * self.period_s
        if fitted_s >= _MIN_PERIOD_S and not proven:
            self.period_s, self._weight = fitted_s, len(self._arrivals)
        if not self.period_s:
            self._discard()
            return []
        stamp = self._arrivals[-1][0]
        ends_s = [host_s + (stamp - at) * self.period_s for at, host_s in self._arrivals]
        end_s = statistics.median(ends_s)
        if self._locked:
            slip = (end_s - self._host_s) / self.period_s - (stamp - self._stamp)
            self._counters.lost += max(round(slip), 0) if proven else 0
        else:
            self._held[0].flags |= BREAK
        self._variance = (1.5 * statistics.median(abs(each - end_s) for each in ends_s)) ** 2
        self._stamp, self._host_s, self._locked, self._steady = stamp, end_s, True, 0
        return self._release()

    def _discard(self) -> None:
        if not self._warned:
            log.warning("readings came all at once, so their rate cannot be measured; give --rate")
        self._counters.lost += len(self._held)
        self._held, self._arrivals, self._warned = [], [], True

    def _release(self) -> list[Reading]:
        timed, self._held, self._arrivals = self._held, [], []
        timeline = self._timeline
        if self._lag_s == math.inf:
            first_s = self._host_s - (self._stamp - timed[0].stamp) * self.period_s
            self._lag_s = timeline.lag_s if timeline.started else first_s
        for reading in timed:
            time_s = self._host_s - (self._stamp - reading.stamp) * self.period_s - self._lag_s
            reading.time_s = max(time_s, timeline.latest_s + self.period_s / 2, timeline.floor_s)
            timeline.observe(reading.time_s, time_s + self._lag_s)
        self._counters.lost += round(timed[-1].stamp - timed[0].stamp) + 1 - len(timed)
        return timed
