"""The streaming interface for programs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_io.samples import RadarStatus, Samples
from firmware_io.stream.chest_finder import MAX_CELLS, ChestFinder
from pyradar.buffers import Floats
from pyradar.conditioning.steps import check_times
from pyradar.errors import InputError
from pyradar.pipeline import Pipeline
from pyradar.results import Beat, Vitals
from pyradar.settings import HEART_RANGE_BPM, TRUSTED, Settings
from pyradar.sink import Sink
from pyradar.unwrapping import Unwrapper

#: Longer gaps are refused. Each second of a gap gets a row, so an epoch time that was given by
#: mistake would keep the monitor busy for days.
_LONGEST_GAP_S = 7 * 86_400
_WRAPPED = (
    "The phase seems to be wrapped, and beats near each wrap are lost. Feed numpy.unwrap of it, or "
    "give the whole recording to pyradar.process."
)


class _Relay(Sink):
    """The sink that collects the beats for `Monitor`, and passes the vitals to its callback."""

    def __init__(self, on_vitals: Callable[[Vitals], None] | None) -> None:
        self._on_vitals = on_vitals
        self._beats: list[Beat] = []
        self._error: Exception | None = None

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.append(beat)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        """Call `on_vitals`. Its error is deferred, since it would leave a step half finished."""
        try:
            if self._on_vitals:
                self._on_vitals(vitals)
        except Exception as error:
            self._error = self._error or error

    def take(self) -> list[Beat]:
        """Return the collected beats, or raise the first error of `on_vitals` and keep them."""
        error, self._error = self._error, None
        if error:
            raise error
        beats, self._beats = self._beats, []
        return beats


class Monitor:
    """Finds the heartbeats in a stream of samples, in bounded memory.

    The beats do not depend on how the samples are split among calls. While tracking they come
    within 10 s. Beats from the time spent learning come together, up to two minutes late. A monitor
    repairs neither times nor wrapped phase: for a whole recording, use `process`.

    Args:
        rate_hz: The sample rate, from 10 to 2,000.
        min_confidence: Only beats with at least this confidence are returned.
        solver: The decomposition's solver, "fft" or "exact".
        heart_range_bpm: The slowest and the fastest heart to look for, from 30 to 200.
        on_vitals: A function that gets each second's `Vitals`. If it raises, so does `feed`,
            once all of its samples have been taken; the next call returns their beats.

    Example:
        >>> monitor, beats = pyradar.Monitor(rate_hz=20), []
        >>> for second in pyradar.read("chest.csv").values.reshape(-1, 20):
        ...     beats += monitor.feed(second)
        >>> len(beats + monitor.finish())
        132
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        min_confidence: float = TRUSTED,
        solver: str = "fft",
        heart_range_bpm: tuple[float, float] = HEART_RANGE_BPM,
        on_vitals: Callable[[Vitals], None] | None = None,
    ) -> None:
        self._rate_hz = float(rate_hz)
        self._relay = _Relay(on_vitals)
        settings = Settings(min_confidence, solver, heart_range_bpm)
        self._pipeline = Pipeline(settings, [self._relay], self._rate_hz, every_second=True)
        #: The next sample without a time lies `_count` sample periods after `_origin_s`.
        self._count, self._origin_s = 0, 0.0
        #: The shape of a frame, which is () for plain samples, and the latest time.
        self._shape: tuple[int, ...] | None = None
        self._latest_s = -math.inf
        self._finder: ChestFinder | None = None
        #: The exception that interrupted the analysis in the middle of a step, if any.
        self._broken_by: str | None = None
        #: The unwrapper only detects wrapped phase, which cannot be seen before the first wrap.
        self._unwrapper = Unwrapper()

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what else has been in view so far, such as a machine or a second person,
        and on a phase that seems to be wrapped."""
        return self._pipeline.notes + (_WRAPPED,) * bool(self._unwrapper.turn)

    def feed(self, values: ArrayLike, time_s: ArrayLike | None = None) -> list[Beat]:
        """Take one sample or many, and return the beats that have become final.

        Args:
            values: Unwrapped phase or displacement in any unit, or complex I + jQ. NaN or a mask
                marks a missing one. A complex array of more axes is frames: time comes first, and
                the chest is found among the cells of the others.
            time_s: Rising seconds from the first sample, if the samples are uneven or have gaps.

        Example:
            >>> recording = pyradar.read("chest.csv")
            >>> pyradar.Monitor(20).feed(recording.values, recording.time_s)[0]
            Beat(time_s=..., ibi_ms=None, confidence=0.9...)
        """
        value = np.atleast_1d(np.asarray(values))
        self._check(value)
        if np.ma.is_masked(values):
            value = np.where(np.ma.getmaskarray(np.ma.asarray(values)), np.nan, value)
        if time_s is None:
            times = self._origin_s + (self._count + np.arange(len(value))) / self._rate_hz
        else:
            times = np.atleast_1d(np.asarray(time_s, float))
            if times.shape != value.shape[:1]:
                raise InputError(f"{len(value)} values need as many times, not {times.shape}")
            if np.diff(times, prepend=self._origin_s).max(initial=0) > _LONGEST_GAP_S:
                raise InputError(
                    "times count in seconds from the first sample, with gaps of at most a week"
                )
        with self._guard_against_interruption():
            self._push(times, value)
        if time_s is None:
            self._count += len(value)
        elif len(times):
            self._count, self._origin_s = 1, float(times[-1])
        return self._relay.take()

    def _check(self, value: NDArray[Any]) -> None:
        if value.dtype.kind not in ("fiuc" if value.ndim == 1 else "c"):
            raise InputError(
                "values must be a row of numbers, or complex frames with time first, not "
                f"{value.dtype} {value.shape}"
            )
        if not 0 < math.prod(value.shape[1:]) <= MAX_CELLS:
            raise InputError(f"a frame has 1 to {MAX_CELLS} cells, not {value.shape[1:]}")
        if len(value) and self._shape not in (None, value.shape[1:]):
            raise InputError(
                f"values have had the shape (n, {', '.join(map(str, self._shape or ()))}), not "
                f"{value.shape}; a single frame needs its axis of time too"
            )

    @contextmanager
    def _guard_against_interruption(self) -> Iterator[None]:
        """Record an interruption, and refuse later calls, since a step cannot be resumed."""
        if self._broken_by:
            raise InputError(f"this monitor was interrupted by {self._broken_by}; make a new one")
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            self._broken_by = repr(error)
            raise

    def _push(self, time_s: Floats, value: NDArray[Any]) -> None:
        try:
            check_times(time_s, self._latest_s)
        except InputError as error:
            raise InputError(f"{error}; pyradar.process repairs a recording's times") from None
        if value.dtype.kind == "f" and not self._unwrapper.turn:
            self._unwrapper(value)
        samples = Samples(time_s, value, np.zeros(len(value), np.uint8))
        if len(value):
            self._shape, self._latest_s = value.shape[1:], time_s[-1]
            if value.ndim > 1:
                self._finder = self._finder or ChestFinder(self._rate_hz, value[0].size)
                samples = self._finder.push(time_s, value.reshape(len(value), -1), samples.flags)
                radar = RadarStatus(two_chests=self._finder.second_chest.two_chests)
                samples = replace(samples, radar=radar)
        self._pipeline.push(samples)

    def finish(self) -> list[Beat]:
        """End the stream, and return the beats that were still waiting.

        Example:
            >>> monitor = pyradar.Monitor(20)
            >>> earlier = monitor.feed(pyradar.read("chest.csv").values)
            >>> round(monitor.finish()[-1].time_s)
            1...
        """
        with self._guard_against_interruption():
            if finder := self._finder:
                self._finder = None
                self._pipeline.push(finder.flush())
            self._pipeline.finish()
        return self._relay.take()
