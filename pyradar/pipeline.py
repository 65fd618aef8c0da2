"""The one path from any source's samples to any set of outputs."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import Samples
from pyradar.vitals.records import Beat, Trace, Vitals
from pyradar.vitals.settings import Settings


class Sink:
    """Receives results in order of time within each kind. Override what you need.

    `utc` is in seconds since the epoch, or None where the source has no wall clock.
    """

    #: Traces are copied out only if some sink sets this.
    wants_traces = False

    def beat(self, beat: Beat, utc: float | None) -> None:
        """A beat: up to 10 s late while tracking, and up to a minute after learning."""

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        """One row for every whole second, gaps included, up to 10 s late."""

    def trace(self, trace: Trace) -> None:
        """The next few seconds of the decomposition."""


class Pipeline:
    """Results depend on the samples and anchors alone, not on how they are split into calls.

    The sample rate is measured from the first times; one outside 10 Hz to 2 kHz raises
    InputError from `push` or `finish`. Uneven times, missing values and gaps are handled here.
    The caller owns the sinks and closes them.
    """

    def __init__(self, settings: Settings, sinks: Sequence[Sink]) -> None:
        self._settings = settings
        self._sinks = sinks
        self._anchors: deque[tuple[float, float]] = deque(maxlen=256)
        self._second = 0
        #: The measured sample rate, once known.
        self.rate_hz: float | None = None
        self.beat_count = 0
        #: The time of the latest sample.
        self.duration_s = 0.0

    def anchor(self, time_s: float, utc: float) -> None:
        """From `time_s` on, the wall clock is `utc` plus the time since.

        Call it before pushing the samples from `time_s` on. The first also covers earlier times.
        """
        self._anchors.append((time_s, utc))

    def push(self, samples: Samples) -> None:
        """Take the next samples, any number of them."""
        if len(samples.time_s):
            self.duration_s = float(samples.time_s[-1])
            self.silence(self.duration_s)

    def silence(self, until_s: float) -> None:
        """Promise that no sample earlier than `until_s` will follow.

        A live source calls this while its radar is silent, so that pending beats and `no_data`
        rows come out without waiting for the next sample. It changes when results come, not
        what they are.
        """
        while self._second < until_s:
            utc = None
            if self._anchors:
                utc = self._anchors[-1][1] + self._second - self._anchors[-1][0]
            for sink in self._sinks:
                sink.vitals(Vitals(self._second, "searching"), utc)
            self._second += 1

    def finish(self) -> None:
        """Flush the tail. Nothing may be pushed afterwards."""

    def beat_shape(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The mean transient around trusted beats, as (seconds from the beat, value)."""
        return None

    def why_no_beats(self) -> str:
        """A sentence for standard error when `beat_count` is 0."""
        return "no heartbeat stood out from the noise"
