"""The work on a window in the C kernel, or in NumPy where there is none."""

import numpy as np

from pyradar import native
from pyradar.buffers import Floats
from pyradar.conditioning import whitening
from pyradar.conditioning.clipping import masks
from pyradar.conditioning.repair import remove_jumps
from pyradar.native import doubles


class Conditioner:
    """The references. A result is valid until the same method is called again."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz

    def masks(self, phase: Floats, measured: Floats) -> tuple[Floats, Floats, Floats]:
        return masks(phase, measured, self._rate_hz)

    def remove_jumps(self, phase: Floats) -> Floats:
        return remove_jumps(phase, self._rate_hz)

    def whiten(self, transient: Floats, valid: Floats) -> Floats:
        return whitening.whiten(transient, valid, self._rate_hz)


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
        )
        sizes = whitening.order_at(rate_hz), len(gains)
        described = self._plan.pointer, rate_hz, *sizes, *self._held
        self._whitening = native.ffi.new("pr_whitening *", described)
        self._results = np.zeros((5, length))
        self._outputs = [doubles(row, length) for row in self._results]

    def _count(self, values: Floats) -> int:
        if len(values) > self._length:
            raise ValueError("the window is longer than was set up for")
        return len(values)

    def masks(self, phase: Floats, measured: Floats) -> tuple[Floats, Floats, Floats]:
        n, results = self._count(phase), self._results
        inputs = doubles(phase, n), doubles(measured, n), n, self._rate_hz
        native.lib.pr_masks(self._workspace, *inputs, *self._outputs[2:])
        return results[2, :n], results[3, :n], results[4, :n]

    def remove_jumps(self, phase: Floats) -> Floats:
        n, out = self._count(phase), self._outputs[0]
        native.lib.pr_remove_jumps(self._workspace, doubles(phase, n), n, self._rate_hz, out)
        return self._results[0, :n]

    def whiten(self, transient: Floats, valid: Floats) -> Floats:
        n = self._count(transient)
        inputs = doubles(transient, n), doubles(valid, n), n
        native.lib.pr_whiten(self._workspace, self._whitening, *inputs, self._outputs[1])
        return self._results[1, :n]


def conditioner(rate_hz: float, length: int) -> Conditioner:
    """For windows of up to `length` samples."""
    return _InKernel(rate_hz, length) if native.available() else Conditioner(rate_hz)
