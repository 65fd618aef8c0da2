"""From samples to beats and vitals, in steps of the stream's own time.

Work is done only at the end of each step, on all the samples within it. So the results cannot
depend on how the samples were split into calls, or on when those were made.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from firmware_io.samples import ABSENT, BREAK, MAX_RATE_HZ, SATURATED, Samples
from pyradar.errors import InputError
from pyradar.vitals.activity import Activity
from pyradar.vitals.aiming import Aiming
from pyradar.vitals.arctangent import Arctangent
from pyradar.vitals.confidence import DOUBTFUL
from pyradar.vitals.decision import Found
from pyradar.vitals.filters import Floats
from pyradar.vitals.front import Front
from pyradar.vitals.heart_rate import HeartRate
from pyradar.vitals.mean_beat import MeanBeat
from pyradar.vitals.records import Beat, State, Trace, Vitals
from pyradar.vitals.rhythm import TICK_HZ
from pyradar.vitals.settings import TRUSTED, Settings
from pyradar.vitals.tracker import LOOK_AHEAD, Tracker
from pyradar.vitals.windows import EDGE_S, Piece

#: A step, the window's edge and the tracker's look-ahead add up to the delay of a beat, which
#: must stay under 10 s. Longer steps cost less.
STEP_S = 4.0
_ROW_DELAY_S = EDGE_S + LOOK_AHEAD / TICK_HZ
#: A step holds this many samples; should more come, it is worked off in parts.
_CAPACITY = round(1.2 * STEP_S * MAX_RATE_HZ)
#: Larger values would overflow in products of squares; they count as missing.
_MAX_VALUE = 1e60


class Engine:
    """Hands each result to its callback as soon as it is final."""

    def __init__(
        self,
        settings: Settings,
        rate_hz: float | None,
        on_beat: Callable[[Beat], None],
        on_vitals: Callable[[Vitals], None] | None,
        on_trace: Callable[[Trace], None] | None = None,
        aiming: Aiming | None = None,
    ) -> None:
        self._min_confidence = settings.min_confidence
        self._on_beat, self._on_vitals, self._on_trace = on_beat, on_vitals, on_trace
        self._aiming = aiming
        self._state: State = "searching"
        self._time_s = np.zeros(_CAPACITY)
        self._value = np.zeros(_CAPACITY, complex)
        self._flags = np.zeros(_CAPACITY, np.uint8)
        self._count = 0
        self._is_iq = self._broken = self._finished = False
        self._step_end_s = STEP_S
        self.latest_s = -math.inf

        self._arctangent = Arctangent()
        self.front = Front(rate_hz, settings.solver)
        self._tracker = Tracker()
        self._activity = Activity()
        self._heart = HeartRate()
        self.mean_beat = MeanBeat()
        self._previous = Found(0.0, False, 0.0)
        self._next_row = 0
        #: The recent seconds that had a usable sample, and those that the radar called empty.
        self._with_data: deque[int] = deque(maxlen=32)
        self._empty: deque[int] = deque(maxlen=32)
        #: How many samples were usable, and how many clipped.
        self.usable = self.saturated = 0

    def push(self, samples: Samples) -> None:
        time_s = samples.time_s
        if self._finished:
            raise InputError("samples came after the end of the stream")
        if not len(time_s):
            return
        if not (
            self.latest_s < time_s[0] >= 0 and time_s[-1] < math.inf and (np.diff(time_s) > 0).all()
        ):
            raise InputError("sample times must be finite, start from 0 or later, and increase")
        self._is_iq = samples.value.dtype.kind == "c"
        if self.latest_s == -math.inf:
            self.front.frame_hz = samples.radar.frame_hz
        if self._aiming:
            self._aiming.count(samples)
        start = 0
        while start < len(time_s):
            self.silence(time_s[start])
            end = int(time_s.searchsorted(self._step_end_s))
            end = min(end, start + _CAPACITY - self._count)
            to = slice(self._count, self._count + end - start)
            self._time_s[to], self._value[to] = time_s[start:end], samples.value[start:end]
            self._flags[to] = samples.flags[start:end]
            self._count, start = to.stop, end
            self.latest_s = float(time_s[end - 1])
            if self._count == _CAPACITY:
                self._step(self.latest_s)

    def silence(self, until_s: float) -> None:
        """No sample earlier than this will follow."""
        while until_s >= self._step_end_s:
            self._step(self._step_end_s)
            self._step_end_s += STEP_S

    def finish(self) -> None:
        if self._finished:
            return
        self._finished = True
        for piece in self.front.push(self._take_samples(), math.inf):
            self._take_piece(piece)
        self._report_beats(self._tracker.update(final=True))
        self._report_rows(max(self.latest_s, self._step_end_s - STEP_S - 1e-9))

    def _step(self, now_s: float) -> None:
        for piece in self.front.push(self._take_samples(), now_s):
            self._take_piece(piece)
        if self.front.idle:
            self._report_beats(self._tracker.wait_until(math.floor((now_s - EDGE_S) * TICK_HZ)))
        self._report_beats(self._tracker.update())
        # With nothing pending, the rows of a silent radar need not wait.
        settled = self.front.idle and self._tracker.settled
        self._report_rows(now_s - (1 if settled else _ROW_DELAY_S))
        if self._aiming:
            self._aiming.review(now_s, self._state)

    def _take_samples(self) -> Floats:
        """The usable samples of this step, as rows of time, phase and whether the offset broke."""
        count, self._count = self._count, 0
        if not count:
            return np.empty((3, 0))
        time_s, value, flags = self._time_s[:count], self._value[:count], self._flags[:count]
        usable = (np.abs(value) < _MAX_VALUE) & (flags & (SATURATED | ABSENT) == 0)
        seconds = np.rint(time_s).astype(np.int64)
        self._with_data.extend(dict.fromkeys(seconds[usable].tolist()))
        self._empty.extend(dict.fromkeys(seconds[flags & ABSENT != 0].tolist()))
        self.usable += int(usable.sum())
        self.saturated += int(np.count_nonzero(flags & SATURATED))
        # A break on a dropped sample passes to the next one kept.
        breaks = self._broken + np.cumsum(flags & BREAK != 0)
        kept = np.append(0, breaks[usable])
        self._broken = bool(breaks[-1] > kept[-1])
        time_s, value = time_s[usable], value[usable]
        phase = self._arctangent(time_s, value) if self._is_iq and len(value) else value.real
        return np.array([time_s, phase, np.diff(kept) > 0])

    def _take_piece(self, piece: Piece) -> None:
        self._activity.extend(piece)
        if self._aiming:
            self._aiming.meter.extend(piece)
        self._report_beats(self._tracker.wait_until(piece.first_tick))
        self._tracker.extend(piece.first_tick, piece.on_ticks)
        if self._on_trace:
            self.mean_beat.extend(piece)
            self._on_trace(piece.trace)

    def _report_beats(self, beats: list[Found]) -> None:
        for found in beats:
            alone = not found.follows or self._previous.confidence < TRUSTED
            moving = self._activity.moving(found.time_s, found.time_s)
            scale = DOUBTFUL if moving or (alone and self._activity.empty(found.time_s)) else 1
            # Rounded as the log has it, so that filtering a log equals raising the threshold.
            found = found._replace(confidence=round(found.confidence * scale, 3))
            previous, self._previous = self._previous, found
            both = min(found.confidence, previous.confidence) if found.follows else -1
            if both >= TRUSTED:
                self._heart.add(previous.time_s, found.time_s)
                if self._on_trace:
                    self.mean_beat.add(found.time_s)
            if found.confidence >= self._min_confidence:
                ibi_ms = 1000 * (found.time_s - previous.time_s)
                known = both >= self._min_confidence
                self._on_beat(Beat(found.time_s, ibi_ms if known else None, found.confidence))

    def _report_rows(self, until_s: float) -> None:
        while self._on_vitals and self._next_row <= until_s:
            row = self._row(self._next_row)
            self._state = row.state
            self._on_vitals(row)
            self._next_row += 1

    def _row(self, second: int) -> Vitals:
        heart = self._heart.at(second)
        if second not in self._with_data:
            blank: State = "absent" if second in self._empty else "no_data"
            return Vitals(second, blank, coverage=heart.coverage)
        absent, moving, breaths_per_min = self._activity.second(second)
        # Rows come late already, so a rate ends with the last beat, not some seconds after it.
        ended = self._tracker.seen_s < second and not self._finished
        # When a tracked heart goes as the breath does, the person has left and holds no breath.
        if breaths_per_min == 0 and heart.coverage > 0.5 and self._tracker.seen_s < second + 1:
            breaths_per_min = None if self._activity.empty(second + 2.5) else 0.0
        if moving or ended or heart.hr_bpm is None:
            state: State = "moving" if moving else "absent" if absent else "searching"
            return Vitals(second, state, None, breaths_per_min, coverage=heart.coverage)
        return Vitals(second, "tracking", heart.hr_bpm, breaths_per_min, *heart[1:])
