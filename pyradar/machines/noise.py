"""Estimates the noise around a steady source, in time and frequency. The heart counts as noise."""

import math

import numpy as np

from pyradar.buffers import Floats, Indices
from pyradar.filters import blur, middle

#: Each sample is weighted by the inverse of the local power, smoothed over about this long. A real
#: echo fades with each breath, and a source shows best in the quiet moments.
_LEVEL_S = 0.1
#: This fraction of the median power is added to the local power, which bounds the weights.
_FLOOR = 0.12
#: The noise's spectrum is the median of bands this wide. A narrow line does not move a median.
_BAND_HZ = 1.0
#: The FFT is zero-padded to at least this many times the signal's length.
OVERSAMPLING = 3


def acceleration(phase: Floats) -> Floats:
    """Return the second difference along the last axis, with a 0 at each end."""
    found = np.zeros_like(phase)
    found[..., 1:-1] = phase[..., 2:] - 2 * phase[..., 1:-1] + phase[..., :-2]
    return found


def aliases(bins: Indices, size: int) -> Indices:
    """Return where these bins, however high, fall in the spectrum of a real FFT of this size."""
    return np.abs((bins + size // 2) % size - size // 2)


class Noise:
    """Measures the noise in `phase`, of which only the samples where `valid` is 1 count."""

    def __init__(self, phase: Floats, valid: Floats, rate_hz: float) -> None:
        own = acceleration(phase) * valid
        power = blur(own * own, _LEVEL_S * rate_hz)
        #: The weight of each sample's acceleration.
        self.weights = valid / np.sqrt(
            power + _FLOOR * middle(power) + 1e-3 * power.mean() + 1e-300
        )
        self._size = 256 * math.ceil(OVERSAMPLING * len(phase) / 256)
        self.rate_hz, self.bin_hz = rate_hz, rate_hz / self._size
        spectrum = np.fft.rfft(own * self.weights, self._size)
        power, width = spectrum.real**2 + spectrum.imag**2, round(_BAND_HZ / self.bin_hz)
        bands = np.sort(power[: len(power) // width * width].reshape(-1, width))
        # Gaussian noise has a median power of ln 2 times its mean.
        means = bands[:, width // 2] / math.log(2) + 1e-9
        floor = np.interp(np.arange(len(power)) / width - 0.5, np.arange(len(means)), means)
        #: The power in each bin, as a multiple of the noise's.
        self.prominence = power / floor
        # The bins at 0 Hz and near the Nyquist frequency are real, so noise varies too much there.
        self.prominence[0] = self.prominence[-OVERSAMPLING:] = 0
        self._gains = np.sqrt(valid.sum() / floor)

    def gains_at(self, hz: Floats) -> Floats:
        """Return how much `whiten` scales a weighted acceleration at these frequencies."""
        return np.asarray(
            self._gains[aliases(np.rint(hz / self.bin_hz).astype(np.intp), self._size)]
        )

    def whiten(self, phases: Floats) -> Floats:
        """Return each row after the filter that turns this noise into white noise of variance 1."""
        spectra = np.fft.rfft(acceleration(phases) * self.weights, self._size)
        return np.fft.irfft(spectra * self._gains)[..., : len(self.weights)]
