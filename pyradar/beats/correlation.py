"""Sliding dot products, in the C kernel where that pays."""

import numpy as np

from pyradar import native
from pyradar.beats.trellis import BLOCK
from pyradar.buffers import Singles


def correlate(signal: Singles, hop: int, taps: Singles, count: int) -> Singles:
    """[row, t] each row of `taps` laid on `signal` at `row * hop + t`, for t up to `count`."""
    rows, width = taps.shape
    size = (rows - 1) * hop + count + width - 1
    if not native.available() or (count % BLOCK and width % BLOCK):
        parts = (signal[row * hop :][: count + width - 1] for row in range(rows))
        return np.array(list(map(np.correlate, parts, taps)))
    out = np.empty((rows, count), np.float32)
    native.lib.pr_correlate(
        native.handle(),
        native.pointer(signal[:size], np.float32, size),
        rows,
        hop,
        native.pointer(np.ascontiguousarray(taps), np.float32, rows * width),
        width,
        native.pointer(out, np.float32, rows * count),
        count,
    )
    return out
