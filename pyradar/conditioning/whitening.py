"""Turns the transient into a signal whose noise is white, with disturbances muted.

A matched filter is then the best detector, and neither the unit nor a movement can sway it.
Every filter here has zero phase, so a change in the noise does not move a beat in time.
"""

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import RECURRING_S, local_mean, quick_fft_size, recurring

#: The linear predictor looks back this long, and at least this many samples. Longer would learn
#: the heart's rhythm and cancel it.
_ORDER_S, _LEAST_ORDER = 0.1, 3
#: What is slower than any heart is taken out: an offset would count as evidence for every beat.
_SLOWEST_HZ = 0.4
#: Breathing disturbs the lowest band and a faint echo the higher ones, at different times, so each
#: is levelled by itself.
_SPLITS_HZ = (4.0, 10.0, 24.0)
#: The level is estimated over `_LOW_LEVEL_S` in the lowest band, and over `_LEVEL_S` in the others.
#: Shorter mutes a disturbance sooner, and flattens the beats too.
_LOW_LEVEL_S, _LEVEL_S = 0.17, 0.22
#: The local power is raised by this share of the peak power that steadily recurs, so that the quiet
#: between clear beats stays quiet. Higher gives calm stretches less weight.
_FLOOR = 1.0
#: A levelled band is cut off at this size. Lower tames spikes, and flattens clear beats.
_CLIP = 3.0
#: A loud stretch is muted further, by its power to this exponent, since its beats are no louder. At
#: 0.5 the weights would be those of least squares, were the power known exactly.
_MUTING = 0.3
#: This keeps the predictor's equations solvable, and caps its gain, on a signal with no noise.
_RIDGE = 1e-6


class Whitener:
    """Takes windows of up to `capacity` samples."""

    def __init__(self, rate_hz: float, capacity: int) -> None:
        self._rate_hz, self._order = rate_hz, max(_LEAST_ORDER, round(_ORDER_S * rate_hz))
        # The second that is added gives the filters room to ring.
        self._size = quick_fft_size(capacity + round(rate_hz))
        hz = np.fft.rfftfreq(self._size, 1 / rate_hz)
        below = [1 / (1 + (hz / split) ** 6) for split in _SPLITS_HZ if split < 0.41 * rate_hz]
        shares = np.diff([0 * hz, *below, 0 * hz + 1], axis=0)
        #: Each band's gain at each frequency, and its share of the amplitude.
        self._gains = shares * hz**2 / (hz**2 + _SLOWEST_HZ**2)
        self._amplitudes = np.sqrt(shares.mean(axis=1))
        self._widths = [_LOW_LEVEL_S * rate_hz] + [_LEVEL_S * rate_hz] * len(below)

    def _predictor(self, transient: Floats, weight: Floats) -> Floats:
        """Fit the prediction-error filter by the covariance method (Makhoul, Proc. IEEE, 1975)."""
        rows = windows_of(transient, len(transient) - self._order) * weight[self._order :]
        products = rows @ rows.T
        products.flat[:: self._order + 2] += _RIDGE * products.item(0) + 1e-18
        return np.concatenate((np.linalg.solve(products[:-1, :-1], -products[:-1, -1]), (1,)))

    def whiten(self, transient: Floats, valid: Floats) -> Floats:
        """Return the whitened transient. Its size is of the order of 1, and 0 where `valid` is."""
        peak, count = np.abs(transient).max(), np.count_nonzero(valid)
        if len(transient) <= 2 * self._order or peak == 0 or count == 0:
            return np.zeros(len(transient))
        transient, mask = transient / peak, None if count == len(valid) else valid
        # Loud and quiet stretches weigh the same in the predictor.
        steps = transient - np.concatenate((transient[:1], transient[:-1]))
        loudness = np.sqrt(local_mean(steps**2, _LEVEL_S * self._rate_hz, mask) + 1e-18)
        predictor = self._predictor(transient, valid / loudness)
        both = np.zeros((2, self._size))
        both[0, : len(transient)], both[1, : len(predictor)] = transient, predictor
        spectrum, response = np.fft.rfft(both)
        bands = np.fft.irfft(spectrum * np.abs(response) * self._gains)[:, : len(transient)] * valid

        powers = [local_mean(*one, mask) for one in zip(bands**2, self._widths, strict=True)]
        floors = [[_FLOOR * recurring(one, RECURRING_S * self._rate_hz) + 1e-24] for one in powers]
        levels = np.add(powers, floors)
        bands = (bands / np.sqrt(levels)).clip(-_CLIP, _CLIP) * (floors / levels) ** _MUTING
        energies = np.einsum("bt,bt->b", bands, bands) + 1e-12
        return np.asarray((self._amplitudes * np.sqrt(count / energies)).dot(bands))
