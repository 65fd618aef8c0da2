"""The streaming interface for programs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from firmware_io.samples import Samples
from pyradar.errors import InputError
from pyradar.pipeline import Pipeline
from pyradar.results import Beat, Vitals
from pyradar.settings import TRUSTED, Settings
from pyradar.sink import Sink

#: Every second of a gap gets its row, so an epoch time by mistake would run for days.
_LONGEST_GAP_S = 7 * 86_400


class _Relay(Sink):
    def __init__(self, on_vitals: Callable[[Vitals], None] | None) -> None:
        self._on_vitals = on_vitals
        self._beats: list[Beat] = []

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.append(beat)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._on_vitals:
            self._on_vitals(vitals)

    def take(self) -> list[Beat]:
        beats, self._beats = self._beats, []
        return beats


class Monitor:
    """Is fed samples at 10 Hz to 2 kHz and gives back heartbeats, in fixed memory.

    The beats do not depend on how the samples are split among calls. While tracking they come
    within 10 s; those of the time spent learning come together, up to two minutes late.
    `on_vitals` is called with a summary of every second.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        min_confidence: float = TRUSTED,
        solver: str = "fft",
        on_vitals: Callable[[Vitals], None] | None = None,
    ) -> None:
        self._rate_hz = float(rate_hz)
        self._relay = _Relay(on_vitals)
        self._pipeline = Pipeline(Settings(min_confidence, solver), [self._relay], self._rate_hz)
        #: Untimed samples are this many periods after this time.
        self._count, self._origin_s = 0, 0.0

    def feed(self, values: ArrayLike, time_s: ArrayLike | None = None) -> list[Beat]:
        """Take one sample or many, and return the beats that have become final.

        Values are unwrapped phase or displacement in any unit, or complex I + jQ; NaN marks a
        missing one. Times, if given, are seconds from the first sample, and may have gaps.
        """
        value = np.atleast_1d(values)
        if value.ndim != 1 or value.dtype.kind not in "fiuc":
            raise InputError(f"values must be a row of numbers, not {value.dtype} {value.shape}")
        if time_s is None:
            times = self._origin_s + (self._count + np.arange(len(value))) / self._rate_hz
        else:
            times = np.atleast_1d(np.asarray(time_s, float))
            if times.shape != value.shape:
                raise InputError(f"{len(value)} values need as many times, not {times.shape}")
            if np.diff(times, prepend=self._origin_s).max(initial=0) > _LONGEST_GAP_S:
                raise InputError(
                    "times count in seconds from the first sample, with gaps of at most a week"
                )
        self._pipeline.push(Samples(times, value, np.zeros(len(value), np.uint8)))
        if time_s is None:
            self._count += len(value)
        elif len(times):
            self._count, self._origin_s = 1, float(times[-1])
        return self._relay.take()

    def finish(self) -> list[Beat]:
        """End the stream, and return the beats that were still waiting."""
        self._pipeline.finish()
        return self._relay.take()
