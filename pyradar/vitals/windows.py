"""Decomposes a stream on overlapping windows of one length, and keeps their settled middles."""

import math
from dataclasses import dataclass

import numpy as np

from pyradar.decomposition.decomposer import Decomposer
from pyradar.decomposition.problem import Effort
from pyradar.vitals.filters import Floats, blur, interpolate, shift_in
from pyradar.vitals.grid import Run
from pyradar.vitals.records import Trace
from pyradar.vitals.repair import repair
from pyradar.vitals.rhythm import TICK_HZ
from pyradar.vitals.whitening import whiten

#: Longer steadies the whitening, and costs time in proportion.
WINDOW_S = 16.0
#: The newest part of a window waits for the next. Longer is more exact, and later.
EDGE_S = 1.0
#: A stream's first window is solved once it holds this much; its past is filled in as still.
_FIRST_S = 3.0
#: Made-up samples spoil their neighbours up to this far away.
_SPOILT_S = 0.1


@dataclass(frozen=True, slots=True)
class Piece:
    """The next stretch of the stream, final and without overlap."""

    trace: Trace
    time_s: Floats
    sound: Floats
    #: Rows of the whitened transient, its soundness and the phase, from `first_tick` on.
    first_tick: int
    on_ticks: Floats


class _LiveDecomposer(Decomposer):
    """Stops sooner. The beats are the same as at the optimum, and a window costs half."""

    _EFFORTS = (Effort(5e-3, 480), Effort(2e-3, 360), Effort(3e-2, 720))


class Windows:
    """Takes runs of one unbroken stream at a time; `flush` ends it."""

    def __init__(self, rate_hz: float, solver: str) -> None:
        self._rate_hz = rate_hz
        self._window = np.zeros((3, round(WINDOW_S * rate_hz)))
        self._decomposer = _LiveDecomposer(self._window.shape[1], rate_hz, solver=solver)
        #: Samples in the window, those not yet given out, and those since the last solve.
        self._filled = self._waiting = self._unsolved = 0
        #: The last repaired value given out, which the next piece continues from.
        self._last_value: float | None = None

    def push(self, run: Run) -> Piece | None:
        """A run must be shorter than half a window."""
        shift_in(self._window, np.array(run))
        self._filled = min(self._filled + len(run.value), self._window.shape[1])
        self._waiting += len(run.value)
        self._unsolved += len(run.value)
        edge = round(EDGE_S * self._rate_hz)
        if self._filled < _FIRST_S * self._rate_hz or self._waiting <= edge:
            return None
        return self._settle(edge)

    def flush(self) -> Piece | None:
        """Whatever still waits, edge and all."""
        piece = self._settle(0) if self._waiting > 1 else None
        self._filled = self._waiting = 0
        self._last_value = None
        return piece

    def _split(self, phase: Floats) -> tuple[Floats, Floats, Floats]:
        """The lower envelope, the upper envelope and the smooth part."""
        missing = self._decomposer.length - len(phase)
        window = np.concatenate((np.full(missing, phase[0]), phase))
        shift = None if self._last_value is None else self._unsolved
        parts = self._decomposer.run(window, warm_shift=shift)
        self._unsolved = 0
        return parts.lower[missing:], parts.upper[missing:], parts.smooth[missing:]

    def _settle(self, edge: int) -> Piece:
        time_s, raw, sound = self._window[:, -self._filled :]
        phase = repair(raw, self._rate_hz)
        lower, upper, smooth = self._split(phase)
        sound = (blur(sound, _SPOILT_S * self._rate_hz / 2) > 0.98).astype(float)
        white = whiten(phase - smooth, sound, self._rate_hz)

        start, end = self._filled - self._waiting, self._filled - edge
        self._waiting = edge
        offset = 0.0 if self._last_value is None else self._last_value - phase[start - 1]
        self._last_value = phase[end - 1] + offset
        parts = (part[start:end] + offset for part in (phase, lower, upper, smooth))

        first_tick = math.floor(time_s[max(start - 1, 0)] * TICK_HZ) + 1
        ticks = np.arange(first_tick, math.floor(time_s[end - 1] * TICK_HZ) + 1)
        at = np.interp(ticks / TICK_HZ, time_s, np.arange(len(time_s)))
        on_ticks = (
            interpolate(white, at),
            sound[np.rint(at).astype(np.intp)],
            np.interp(ticks / TICK_HZ, time_s, phase) + offset,
        )
        trace = Trace(float(time_s[start]), self._rate_hz, *parts)
        return Piece(
            trace, time_s[start:end].copy(), sound[start:end], first_tick, np.array(on_ticks)
        )
