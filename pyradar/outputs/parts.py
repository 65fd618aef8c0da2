"""Decomposes samples at their own times, which may be uneven or have gaps."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import Any

import numpy as np

from firmware_io.samples import BREAK, Samples
from pyradar.buffers import Floats
from pyradar.conditioning.grid import measure_rate
from pyradar.decomposition.stream import decompose_stream
from pyradar.errors import InputError
from pyradar.unwrapping import Unwrapper

COLUMNS = ("time_s", "signal", "smooth", "transient", "lower", "upper", "trend", "normalized")
_CURVES = ("smooth", "lower", "upper", "trend", "normalized")
#: A gap of up to this many samples is interpolated. A longer one splits the signal in two.
BRIDGED_STEPS = 10
#: The rate is measured from this many samples.
_HEAD_SAMPLES = 4096
#: A step this near to a whole number of sample periods is taken as that number, since times in
#: files are rounded.
_ROUNDING = 0.05


def _whole_steps(steps: Floats) -> Floats:
    whole = np.maximum(np.round(steps), 1)
    return np.where(np.abs(steps - whole) < _ROUNDING, whole, steps)


class StretchDecomposer:
    """Decomposes a stream of samples, stretch by stretch.

    `options` are passed to Decomposer. Without `rate_hz`, the rate is measured.
    """

    def __init__(self, rate_hz: float | None, options: dict[str, Any]) -> None:
        self.rate_hz = rate_hz
        self._options = options
        #: The number of windows solved, and of those that stopped at the iteration limit.
        self.windows = self.unconverged = 0
        self.residual = 0.0

    def rows(self, runs: Iterable[Samples]) -> Iterator[tuple[int, Floats]]:
        """Yield (stretch number, block of COLUMNS), with a row for each sample that has a value."""
        runs, head = iter(runs), []
        for samples in runs:
            head.append(samples)
            if sum(len(held.time_s) for held in head) >= _HEAD_SAMPLES:
                break
        if self.rate_hz is None:
            time_s = np.concatenate([np.empty(0), *(held.time_s for held in head)])
            if len(time_s) < 2:
                raise InputError("the signal has fewer than two samples, so its rate is not known")
            self.rate_hz = measure_rate(time_s[:_HEAD_SAMPLES])
        pieces = self._pieces(chain(head, runs), self.rate_hz)
        for number, stretch in groupby(pieces, key=lambda piece: piece[0]):
            for rows in self._stretch((piece for _, piece in stretch), self.rate_hz):
                yield number, rows

    @staticmethod
    def _pieces(runs: Iterable[Samples], rate_hz: float) -> Iterator[tuple[int, Floats]]:
        """Yield (stretch number, rows of time, place on the stretch's even grid, and value)."""
        unwrap = Unwrapper(2 * math.pi)
        number, last_s, place, was_broken = 0, -math.inf, 0.0, False
        for samples in runs:
            value = samples.value
            value = unwrap(np.angle(value)) if value.dtype.kind == "c" else value
            known = np.isfinite(value)
            breaks = was_broken + np.cumsum(samples.flags & BREAK > 0)
            if not known.any():
                was_broken = was_broken or bool(breaks.any())
                continue
            was_broken = bool(breaks[-1] > breaks[known][-1])
            time_s, value = samples.time_s[known], value[known]
            steps = np.diff(time_s, prepend=last_s) * rate_hz
            starts = (steps > BRIDGED_STEPS + 1.5) | (np.diff(breaks[known], prepend=0) > 0)
            steps = _whole_steps(np.where(starts, 1, steps))
            last_s = time_s[-1]
            for part in np.split(np.arange(len(steps)), np.flatnonzero(starts[1:]) + 1):
                if starts[part[0]]:
                    number, place = number + 1, -1.0
                places = place + np.cumsum(steps[part])
                place = places[-1]
                yield number, np.column_stack([time_s[part], places, value[part]])

    def _stretch(self, pieces: Iterator[Floats], rate_hz: float) -> Iterator[Floats]:
        """Decompose one stretch on its even grid, and yield the parts at the samples' own times."""
        waiting: list[Floats] = []

        def on_grid() -> Iterator[Floats]:
            last, count = np.empty((0, 3)), 0
            for piece in pieces:
                waiting.append(piece)
                _, places, values = np.concatenate([last, piece]).T
                yield np.interp(np.arange(count, math.floor(places[-1]) + 1), places, values)
                last, count = piece[-1:], math.floor(places[-1]) + 1
            if last[0, 1] > count - 1:
                yield last[:, 2]

        # The last grid point of a window is kept, for samples that lie between two windows.
        edge, count = np.empty((len(_CURVES), 0)), 0
        for parts in decompose_stream(on_grid(), rate_hz, **self._options):
            self.windows += 1
            self.unconverged += parts.status != "converged"
            self.residual = max(self.residual, parts.residual)
            curves = np.hstack([edge, [getattr(parts, name) for name in _CURVES]])
            edge, count = curves[:, -1:], count + len(parts.signal)
            held = np.concatenate(waiting)
            ready = int(np.searchsorted(held[:, 1], count - 1, "right"))
            waiting[:] = [held[ready:]]
            time_s, places, signal = held[:ready].T
            grid = np.arange(count - curves.shape[1], count)
            smooth, lower, upper, *rest = (np.interp(places, grid, curve) for curve in curves)
            lower, upper = np.minimum(lower, signal), np.maximum(upper, signal)
            yield np.column_stack([time_s, signal, smooth, signal - smooth, lower, upper, *rest])
