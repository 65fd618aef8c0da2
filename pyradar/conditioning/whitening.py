"""Turns the transient into a signal whose noise is white and of one level throughout.

A matched filter is then the best detector, and neither the unit nor a movement can sway it.
Every filter here has zero phase, so a change in the noise does not move a beat in time.
"""

import math
from functools import lru_cache

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import blur, recurring

#: Of the linear predictor. A higher order would learn the heart's rhythm and cancel it.
_ORDER = 3
#: What is slower than any heart is taken out: an offset would count as evidence for every beat.
_SLOWEST_HZ = 0.4
#: Breathing disturbs the band below this and a faint echo the band above, at different times,
#: so each is levelled by itself.
_SPLIT_HZ = 4.0
#: The width of the level estimate in the low and the high band. Shorter mutes a disturbance
#: sooner, and flattens the beats too.
_LEVEL_S = (0.13, 0.18)
#: This many times the peak power that steadily recurs is added to the local power, so that the
#: quiet between clear beats stays quiet. Higher gives calm stretches less weight against others.
_FLOOR = 1.0
_CLIP = 3.0
#: Keeps the predictor's equations solvable, and caps its gain, on a signal with no noise.
_RIDGE = 1e-6


@lru_cache(maxsize=8)
def _bands(size: int, rate_hz: float) -> tuple[Floats, Floats]:
    """The two bands' gains by frequency, and each one's share of the amplitude."""
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    low = 1 / (1 + (hz / _SPLIT_HZ) ** 6)
    shares = np.array([low, 1 - low])
    return shares * hz**2 / (hz**2 + _SLOWEST_HZ**2), np.sqrt(shares.mean(axis=1))


def _predictor(transient: Floats, valid: Floats, level: Floats) -> Floats:
    """The prediction-error filter by the covariance method (Makhoul, Proc. IEEE, 1975), with loud
    and quiet stretches weighing the same."""
    rows = windows_of(transient, _ORDER + 1) * (valid / np.sqrt(level + 1e-18))[_ORDER:, None]
    products = rows.T @ rows
    products.flat[:: _ORDER + 2] += _RIDGE * products[0, 0] + 1e-18
    return np.append(-np.linalg.solve(products[:-1, :-1], products[:-1, -1]), 1)


def whiten(transient: Floats, valid: Floats, rate_hz: float) -> Floats:
    """Has a variance of about 1, and is 0 where `valid` is."""
    peak, count = np.abs(transient).max(), valid.sum()
    white = np.zeros(len(transient))
    if len(transient) <= 2 * _ORDER or peak == 0 or count == 0:
        return white
    transient = transient / peak
    widths = [level_s * rate_hz for level_s in _LEVEL_S]
    weights = [blur(valid, width) + 1e-9 for width in widths]
    steps = np.append(0, transient[1:] - transient[:-1])
    predictor = _predictor(transient, valid, blur(steps**2 * valid, widths[1]) / weights[1])

    size = (len(transient) + round(rate_hz) + 63) // 64 * 64
    gains, amplitudes = _bands(size, rate_hz)
    spectrum = np.fft.rfft(transient, size) * np.abs(np.fft.rfft(predictor, size))
    bands = np.fft.irfft(spectrum * gains)[:, : len(transient)] * valid
    for band, amplitude, width, weight in zip(bands, amplitudes, widths, weights, strict=True):
        power = blur(band**2, width) / weight
        band /= np.sqrt(power + (_FLOOR * recurring(power, rate_hz) + 1e-24))
        band = band.clip(-_CLIP, _CLIP)
        white += band * (amplitude * math.sqrt(count / (band @ band + 1e-12)))
    return white
