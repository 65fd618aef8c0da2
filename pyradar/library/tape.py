"""Records a reader's calls to a pipeline, so that they can be replayed exactly."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import ABSENT, RadarStatus, Samples
from firmware_io.stream.player import Target
from pyradar.buffers import Floats
from pyradar.errors import InputError


class _Anchor(NamedTuple):
    time_s: float
    utc: float


class _Silence(NamedTuple):
    until_s: float


class _Push(NamedTuple):
    """A run of samples, without its times and its values."""

    rows: slice
    is_real: bool
    flags: NDArray[np.uint8]
    radar: RadarStatus
    echoes: Floats | None


class Tape:
    """A stand-in for a pipeline that records the calls it receives.

    The samples' times and values are handed over apart from the calls, so that the user can see and
    edit them before `play`.
    """

    def __init__(self) -> None:
        self._calls: list[_Anchor | _Silence | _Push] = []
        self._times_s: list[Floats] = []
        self._values: list[NDArray[Any]] = []
        self._count = self.lost_frames = 0
        #: How far the stream has come, by its samples or by its silence.
        self.reached_s = 0.0

    def anchor(self, time_s: float, utc: float) -> None:
        self._calls.append(_Anchor(time_s, utc))

    def silence(self, until_s: float) -> None:
        self._calls.append(_Silence(until_s))
        self.reached_s = max(self.reached_s, until_s)

    def push(self, samples: Samples) -> None:
        if not (count := len(samples.time_s)):
            return
        rows, self._count = slice(self._count, self._count + count), self._count + count
        echoes = None if samples.echoes is None else samples.echoes.copy()
        is_real = samples.value.dtype.kind != "c"
        self._calls.append(_Push(rows, is_real, samples.flags.copy(), samples.radar, echoes))
        self._times_s.append(samples.time_s.copy())
        # Where the radar reports an empty room, the value is only a placeholder.
        self._values.append(np.where(samples.flags & ABSENT, np.nan, samples.value))
        self.reached_s = max(self.reached_s, samples.time_s.item(-1))
        self.lost_frames = max(self.lost_frames, samples.radar.lost_frames)

    def take_samples(self) -> tuple[Floats, NDArray[Any]]:
        """Return all the times and all the values, which `play` must be given back."""
        times_s, values, self._times_s, self._values = self._times_s, self._values, [], []
        return np.concatenate([np.zeros(0), *times_s]), np.concatenate([np.zeros(0), *values])

    def play(self, time_s: Floats, values: NDArray[Any], target: Target) -> None:
        """Repeat the recorded calls on `target`, with these times and values as the samples."""
        if not np.shape(time_s) == np.shape(values) == (self._count,):
            raise InputError(
                "a Recording's arrays must keep their length; for a part of one, call "
                "process(recording.values[part], time_s=recording.time_s[part])"
            )
        for call in self._calls:
            match call:
                case _Anchor():
                    target.anchor(*call)
                case _Silence():
                    target.silence(call.until_s)
                case _Push(rows, is_real, flags, radar, echoes):
                    value = values[rows].real if is_real else values[rows]
                    target.push(Samples(time_s[rows], value, flags, radar, echoes))
