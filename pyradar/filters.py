"""Small zero-phase filters, in units of samples."""

from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, windows_of

#: A heartbeat recurs within this many seconds, even at 30 bpm.
RECURRING_S = 2.0
#: `low_pass` extends this many output samples each way. More gives a steeper cut-off.
_FILTER_REACH = 5


@lru_cache(maxsize=32)
def _gaussian(sigma: float) -> Floats:
    reach = max(round(3 * sigma), 1)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum())


def blur(values: NDArray[Any], sigma: float) -> Floats:
    """Return the values smoothed by a Gaussian, taking those beyond the ends as 0."""
    taps = _gaussian(sigma)
    return np.correlate(values, taps, "full")[len(taps) // 2 :][: len(values)]


@lru_cache(maxsize=4)
def low_pass(factor: float) -> Floats:
    """Return the taps of a Kaiser-windowed sinc filter, for decimating by `factor`."""
    reach = np.arange(-round(_FILTER_REACH * factor), round(_FILTER_REACH * factor) + 1)
    taps = np.sinc(0.97 * reach / factor) * np.kaiser(len(reach), 5)
    return np.asarray(taps / taps.sum())


@lru_cache(maxsize=32)
def _blurred_ones(length: int, sigma: float) -> Floats:
    return blur(np.ones(length), sigma) + 1e-9


def local_mean(values: Floats, sigma: float, weight: Floats | None = None) -> Floats:
    """Return the weighted mean around each sample, or 0 where nothing near has any weight."""
    if weight is None:
        return blur(values, sigma) / _blurred_ones(len(values), sigma)
    return blur(values * weight, sigma) / (blur(weight, sigma) + 1e-9)


def quick_fft_size(least: int) -> int:
    """Return the next multiple of 64 that has no prime factor above 5."""
    # Only such a number divides a high power of 2 × 3 × 5.
    return next(size for size in count(-(-least // 64) * 64, 64) if 30**30 % size == 0)


def middle(values: NDArray[Any]) -> float:
    """Return the median, or the upper middle value. On short arrays it is faster than NumPy's."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered[len(values) // 2])


def running_rank(values: Floats, width: int, rank: int, hop: int = 1) -> Floats:
    """Return the value that sorting puts at `rank` in each window, such as its median."""
    windows = windows_of(values, width, hop).copy()
    windows.sort()
    return windows[:, rank]


def recurring(sizes: Floats, every: float) -> float:
    """Return the typical height of the peaks that recur at least once in `every` samples.

    The result is far lower than that height if the peaks' heights vary.
    """
    width = min(round(every), len(sizes))
    tops = sorted(windows_of(sizes, width, max(width // 4, 1)).max(axis=1).tolist())
    low, high = tops[len(tops) // 8], tops[len(tops) * 3 // 4] + 1e-300
    return float(low * (low / high) ** 2)


def peak_offset(before: Any, peak: Any, after: Any) -> Any:
    """Return where the parabola through three values peaks, within 0.5 of the middle one."""
    return (
        0.5 * (after - before) / np.maximum(2 * peak - before - after, abs(after - before) + 1e-12)
    )
