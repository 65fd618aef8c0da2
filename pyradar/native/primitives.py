"""The kernel's primitives for networks, templates and interpolation, each with its NumPy reference.

A signal is a contiguous float32 array, indexed [row, time]. A call works on `count` time steps,
which must be a multiple of `TIME_TILE`, and the rows are longer than that. The references are used
if the kernel is not built.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyradar import native
from pyradar.buffers import Floats, Singles
from pyradar.native.binding import doubles, fastest_backend, lib, singles, structure
from pyradar.native.constants import TIME_TILE


def whole_tiles(count: int) -> int:
    """Round a number of time steps up to a multiple of `TIME_TILE`."""
    return -(-count // TIME_TILE) * TIME_TILE


def _check_room(signal: Singles, count: int, reach: int) -> None:
    if count % TIME_TILE or count < 0 or count + reach > signal.shape[1]:
        raise ValueError(f"{count} times do not fit whole tiles of a signal of {signal.shape[1]}")


class Layer(NamedTuple):
    """A dilated convolution along time with no padding, followed by a leaky rectifier."""

    #: [output, input, tap]
    weights: Singles
    biases: Singles
    dilation: int
    #: The rectifier's slope below 0. A slope of 1 makes the layer linear.
    slope: float
    #: Whether the layer has a skip connection, which adds the input at the middle tap to the
    #: output.
    is_residual: bool

    @property
    def reach(self) -> int:
        """The number of time steps that the layer reads beyond those that it writes."""
        return (int(self.weights.shape[2]) - 1) * self.dilation


def layer_in_numpy(layer: Layer, signal: Singles, count: int) -> Singles:
    """Return [output, time] for the first `count` time steps."""
    windows = sliding_window_view(signal[:, : count + layer.reach], layer.reach + 1, axis=1)
    sums = np.tensordot(layer.weights, windows[..., :: layer.dilation], ((1, 2), (0, 2)))
    sums += layer.biases[:, None]
    own = windows[..., layer.reach // 2] if layer.is_residual else 0
    return np.asarray(np.maximum(sums, layer.slope * sums) + own, np.float32)


class BoundLayer:
    """A layer together with the signal that it reads and the one that it writes."""

    def __init__(self, layer: Layer, source: Singles, target: Singles) -> None:
        outputs, inputs, taps = layer.weights.shape
        fits = (len(source), len(target)) == (inputs, outputs) and min(taps, layer.dilation) > 0
        if not fits or (layer.is_residual and (inputs != outputs or taps % 2 == 0)):
            raise ValueError("the layer's weights do not fit its signals")
        self._layer, self._source, self._target = layer, source, target
        self._arguments = None
        if native.available():
            described = structure(
                "pr_layer",
                inputs=inputs,
                outputs=outputs,
                taps=taps,
                dilation=layer.dilation,
                slope=layer.slope,
                is_residual=layer.is_residual,
                weights=singles(layer.weights, layer.weights.size),
                biases=singles(layer.biases, outputs),
            )
            self._arguments = (
                fastest_backend(),
                described,
                singles(source, source.size),
                source.shape[1],
                singles(target, target.size),
                target.shape[1],
            )
        self._capacity = min(source.shape[1] - layer.reach, target.shape[1])

    def run(self, count: int) -> None:
        """Write the target's first `count` time steps."""
        if count % TIME_TILE or not 0 <= count <= self._capacity:
            raise ValueError(f"{count} times do not fit whole tiles of this layer's signals")
        if self._arguments is None:
            self._target[:, :count] = layer_in_numpy(self._layer, self._source, count)
        else:
            lib.pr_layer_run(*self._arguments, count)


class Correlator:
    """Correlates one signal with filters, and sums weighted excerpts of that signal.

    The time axis is cut into equal parts, and each part has its own filters or its own sum. A call
    uses only the signal's first rows, as many as it has filters or sums for.
    """

    def __init__(self, signal: Singles) -> None:
        self._signal = signal
        self._pointer = singles(signal, signal.size) if native.available() else None
        self._backend = fastest_backend() if self._pointer else None

    def correlate(self, filters: Singles, first: int, out: Singles) -> None:
        """Write `out`, [group, time]: the correlations of each group of rows, added up.

        `filters` is [part, row, tap]. The first tap for time 0 lies on the signal's time `first`.
        """
        (parts, rows, taps), (groups, length) = filters.shape, out.shape
        count, signal = length // parts, self._signal[:rows]
        _check_room(signal, count, first + length - count + taps - 1)
        if rows != len(signal) or rows % groups or length % parts or first < 0:
            raise ValueError("the filters do not fit the signal")
        if self._pointer is None:
            for part, own in enumerate(filters):
                excerpt = signal[:, first + part * count :][:, : count + taps - 1]
                products = np.array(list(map(np.correlate, excerpt, own)))
                out[:, part * count :][:, :count] = products.reshape(groups, -1, count).sum(axis=1)
            return
        source = self._backend, self._pointer + first, signal.shape[1]
        sizes = parts, groups, rows // groups, taps
        taken, written = singles(filters, filters.size), singles(out, out.size)
        lib.pr_correlate(*source, taken, *sizes, written, count)

    def sum_around(self, weights: Singles, out: Singles) -> None:
        """Write `out`, [part, row, offset]: the sum of weights[t] * signal[row, t + offset]."""
        parts, rows, width = out.shape
        count, signal = len(weights) // parts, self._signal[:rows]
        _check_room(signal, width, len(weights) - 1)
        if rows != len(signal) or len(weights) % parts:
            raise ValueError("the weights or the sums do not fit the signal")
        if self._pointer is None:
            windows = sliding_window_view(signal, width, axis=1)
            for part, own in enumerate(weights.reshape(parts, count)):
                times = np.flatnonzero(own)
                out[part] = own[times] @ windows[:, part * count + times]
            return
        source = self._backend, self._pointer, signal.shape[1]
        taken, written = singles(weights, len(weights)), singles(out, out.size)
        lib.pr_sum_around(*source, taken, parts, rows, width, written, count)


class Interpolator:
    """A polyphase interpolation filter.

    `table` is [step, tap]: the filter's weights at evenly spaced offsets from 0 to 1 sample.
    """

    def __init__(self, table: Singles) -> None:
        if table.shape[1] % 4 or not table.size:
            raise ValueError("an interpolation filter needs a multiple of four taps")
        self._table = table
        self._pointer = singles(table, table.size) if native.available() else None

    def interpolate(self, values: Singles, at: Floats, out: Singles) -> None:
        """Write the filter's output with its first tap at each of these fractional indices."""
        steps, taps = len(self._table) - 1, self._table.shape[1]
        if len(values) < taps:
            raise ValueError("there are fewer values than the filter has taps")
        if self._pointer is None:
            parts, whole = np.modf(at.clip(0, len(values) - taps))
            weights = self._table[(parts * steps + 0.5).astype(np.intp)]
            out[:] = (sliding_window_view(values, taps)[whole.astype(np.intp)] * weights).sum(
                axis=1
            )
            return
        source = singles(values, len(values)), len(values), doubles(at, len(at))
        lib.pr_interpolate(self._pointer, steps, taps, *source, singles(out, len(at)), len(at))
