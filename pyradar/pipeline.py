"""The one path from any source's samples to any set of outputs."""

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import Samples
from pyradar.vitals.aiming import Aim, Aiming
from pyradar.vitals.engine import Engine
from pyradar.vitals.records import Beat, State, Trace, Vitals
from pyradar.vitals.settings import Settings

#: Anchors must reach back as far as a beat can be late, and ahead as far as one push.
_ANCHORS = 1024
_SHORTEST_S = 15


class Sink:
    """Receives results in order of time within each kind. Override what you need.

    `utc` is in seconds since the epoch, or None where the source has no wall clock.
    """

    #: Traces are copied out only if some sink sets this.
    wants_traces = False
    #: Likewise the aim, which costs a search for the beat at every step.
    wants_aim = False

    def beat(self, beat: Beat, utc: float | None) -> None:
        """A beat: up to 10 s late while tracking, and up to a minute after learning."""

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        """One row for every whole second, gaps included, up to 10 s late."""

    def trace(self, trace: Trace) -> None:
        """The next few seconds of the decomposition."""

    def aim(self, aim: Aim) -> None:
        """How well the radar is aimed now."""


class Pipeline:
    """Results depend on the samples and anchors alone, not on how they are split into calls.

    The sample rate is measured from the first times; one outside 10 Hz to 2 kHz raises
    InputError from `push` or `finish`. Uneven times, missing values and gaps are handled here.
    The caller owns the sinks and closes them.
    """

    def __init__(self, settings: Settings, sinks: Sequence[Sink]) -> None:
        self._sinks = sinks
        self._tracers = [sink for sink in sinks if sink.wants_traces]
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_ANCHORS)
        trace = self._trace if self._tracers else None
        self._aimers = [sink for sink in sinks if sink.wants_aim]
        self._aiming = Aiming() if self._aimers else None
        self._engine = Engine(settings, None, self._beat, self._vitals, trace, self._aiming)
        self._states: Counter[State] = Counter()
        self.beat_count = 0

    @property
    def rate_hz(self) -> float | None:
        """The measured sample rate, once known."""
        return self._engine.front.rate_hz

    @property
    def duration_s(self) -> float:
        """The time of the latest sample."""
        return max(self._engine.latest_s, 0.0)

    def anchor(self, time_s: float, utc: float) -> None:
        """From `time_s` on, the wall clock is `utc` plus the time since.

        Call it before pushing the samples from `time_s` on. The first also covers earlier times.
        """
        self._anchors.append((time_s, utc))

    def push(self, samples: Samples) -> None:
        """Take the next samples, any number of them."""
        self._engine.push(samples)
        if self._aiming:
            for sink in self._aimers:
                sink.aim(self._aiming.aim)

    def silence(self, until_s: float) -> None:
        """Promise that no sample earlier than `until_s` will follow.

        A live source calls this while its radar is silent, so that pending beats and `no_data`
        rows come out without waiting for the next sample. It changes when results come, not
        what they are.
        """
        self._engine.silence(until_s)

    def finish(self) -> None:
        """Flush the tail. Nothing may be pushed afterwards."""
        self._engine.finish()

    def beat_shape(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The mean transient around trusted beats, as (seconds from the beat, value).

        It is kept only if some sink wants traces.
        """
        return self._engine.mean_beat.shape()

    @property
    def missing_frames(self) -> str:
        """Words for it, if most of the radar's frames are missing even where some came."""
        frame_hz, seconds = (
            self._engine.front.frame_hz,
            self._states.total() - self._states["no_data"],
        )
        came = (self._engine.usable + self._engine.saturated) / max((frame_hz or 0) * seconds, 1)
        if not frame_hz or came > 0.5 or self._states["absent"] > seconds / 2:
            return ""
        return f"the radar ran at {frame_hz:.3g} Hz, but most of its frames are missing"

    def why_no_beats(self) -> str:
        """A sentence for standard error when `beat_count` is 0."""
        seconds = self._states.total()
        if self._engine.saturated > self._engine.usable:
            return "the receiver is saturated; lower its gain or move the radar further away"
        if self._states["absent"] > seconds / 2:
            return "nobody seems to be in front of the radar"
        if not self._engine.usable:
            return "there was no usable sample"
        if self.missing_frames:
            return f"{self.missing_frames}; check the cable, and that nothing else reads the port"
        if seconds - self._states["no_data"] < _SHORTEST_S:
            return f"there is too little signal: learning a beat takes {_SHORTEST_S} s or more"
        if self._states["moving"] > seconds / 3:
            return "there was too much movement"
        return "no heartbeat stood out from the noise; --min-confidence 0 logs the best guess"

    def _utc(self, time_s: float) -> float | None:
        utc = None
        for anchor_s, anchor_utc in reversed(self._anchors):
            utc = anchor_utc + (time_s - anchor_s)
            if anchor_s <= time_s:
                break
        return utc

    def _beat(self, beat: Beat) -> None:
        self.beat_count += 1
        utc = self._utc(beat.time_s)
        for sink in self._sinks:
            sink.beat(beat, utc)

    def _vitals(self, vitals: Vitals) -> None:
        self._states[vitals.state] += 1
        utc = self._utc(vitals.time_s)
        for sink in self._sinks:
            sink.vitals(vitals, utc)

    def _trace(self, trace: Trace) -> None:
        for sink in self._tracers:
            sink.trace(trace)
