"""Turns the transient into a signal whose noise is white and of one level throughout.

A matched filter is then the best detector, and neither the unit nor a movement can sway it.
Every filter here has zero phase, so a change in the noise does not move a beat in time.
"""

import numpy as np

from pyradar.vitals.filters import Floats, local_mean, recurring, windows_of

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


def _predictor(transient: Floats, sound: Floats, rate_hz: float) -> Floats:
    """The prediction-error filter, fitted with loud and quiet stretches weighing the same."""
    steps = np.diff(transient, prepend=transient[0])
    level = local_mean(steps**2, sound, _LEVEL_S[1] * rate_hz) + 1e-18
    rows = windows_of(transient, _ORDER + 1) * (sound / np.sqrt(level))[_ORDER:, None]
    products = rows.T @ rows
    products += (_RIDGE * products[0, 0] + 1e-18) * np.eye(_ORDER + 1)
    return np.append(-np.linalg.solve(products[:-1, :-1], products[:-1, -1]), 1)


def whiten(transient: Floats, sound: Floats, rate_hz: float) -> Floats:
    """Has a variance of about 1, and is 0 where `sound` is."""
    peak = np.abs(transient).max()
    if len(transient) <= 2 * _ORDER or peak == 0 or not sound.any():
        return np.zeros(len(transient))
    transient = transient / peak
    size = (len(transient) + round(rate_hz) + 63) // 64 * 64
    gain = np.abs(np.fft.rfft(_predictor(transient, sound, rate_hz), size))
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    spectrum = np.fft.rfft(transient, size) * gain * hz**2 / (hz**2 + _SLOWEST_HZ**2)
    low = 1 / (1 + (hz / _SPLIT_HZ) ** 6)
    white = np.zeros(len(transient))
    for share, level_s in zip((low, 1 - low), _LEVEL_S, strict=True):
        band = np.fft.irfft(spectrum * share)[: len(transient)]
        power = local_mean(band**2, sound, level_s * rate_hz)
        floor = _FLOOR * recurring(power, rate_hz)
        band = np.clip(band / (np.sqrt(power + floor) + 1e-12), -_CLIP, _CLIP) * sound
        white += band * np.sqrt(share.mean() * sound.sum() / (band @ band + 1e-12))
    return white
