"""A window's repair and whitening in the C kernel, or in NumPy where there is none."""

import numpy as np

from pyradar import native
from pyradar.buffers import Floats
from pyradar.conditioning import whitening
from pyradar.conditioning.repair import remove_jumps
from pyradar.filters import LOBES, interpolate, lanczos
from pyradar.native import doubles


class Conditioner:
    """The references. A result is valid until the same method is called again."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz

    def remove_jumps(self, phase: Floats) -> Floats:
        return remove_jumps(phase, self._rate_hz)

    def whiten(self, transient: Floats, valid: Floats) -> Floats:
        return whitening.whiten(transient, valid, self._rate_hz)

    def envelope(self, white: Floats, valid: Floats) -> Floats:
        return whitening.envelope(white, valid, self._rate_hz)

    def interpolate(self, values: Floats, at: Floats, out: Floats) -> None:
        out[:] = interpolate(values, at)


class _InKernel(Conditioner):
    def __init__(self, rate_hz: float, length: int) -> None:
        super().__init__(rate_hz)
        self._length, self._plan = length, native.Plan(length + round(rate_hz))
        self._workspace = native.workspace(size := self._plan.length)
        gains, amplitudes = whitening.band_gains(size, rate_hz)
        self._held = (
            doubles(np.cos(2 * np.pi * self._plan.bins / size), size),
            self._plan.gain(gains),
            doubles(amplitudes, len(gains)),
            self._plan.gain(whitening.sound_gain(size, rate_hz)),
        )
        sizes = whitening.order_at(rate_hz), len(gains)
        described = self._plan.pointer, rate_hz, *sizes, *self._held
        power = whitening.envelope_power(rate_hz)
        self._whitening = native.ffi.new("pr_whitening *", (*described, power))
        self._results = np.zeros((3, length))
        self._outputs = [doubles(row, length) for row in self._results]
        self._table = doubles(lanczos(), lanczos().size)

    def _count(self, values: Floats) -> int:
        if len(values) > self._length:
            raise ValueError("the window is longer than was set up for")
        return len(values)

    def remove_jumps(self, phase: Floats) -> Floats:
        n, out = self._count(phase), self._outputs[0]
        native.lib.pr_remove_jumps(self._workspace, doubles(phase, n), n, self._rate_hz, out)
        return self._results[0, :n]

    def whiten(self, transient: Floats, valid: Floats) -> Floats:
        n = self._count(transient)
        inputs = doubles(transient, n), doubles(valid, n)
        native.lib.pr_whiten(self._workspace, self._whitening, *inputs, n, self._outputs[1])
        return self._results[1, :n]

    def envelope(self, white: Floats, valid: Floats) -> Floats:
        n = self._count(white)
        inputs = doubles(white, n), doubles(valid, n)
        native.lib.pr_envelope(self._workspace, self._whitening, *inputs, n, self._outputs[2])
        return self._results[2, :n]

    def interpolate(self, values: Floats, at: Floats, out: Floats) -> None:
        n, wanted, table = len(values), len(at), (self._table, len(lanczos()) - 1, LOBES)
        places = doubles(at, wanted), wanted, doubles(out, wanted)
        native.lib.pr_interpolate(doubles(values, n), n, *table, *places)


def conditioner(rate_hz: float, length: int) -> Conditioner:
    """For windows of up to `length` samples."""
    return _InKernel(rate_hz, length) if native.available() else Conditioner(rate_hz)
