"""Models the motion of a steady source over one cycle, as a sum of harmonics."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.machines.noise import Noise, acceleration

#: Slower sources are ignored, because steady breathing would count as one. Harmonics that alias to
#: below this frequency are suppressed too.
SLOWEST_HZ = 0.55
#: A fitted source needs this log evidence to be accepted.
LEAST_EVIDENCE = 20.0
#: Harmonics are fitted up to this multiple of the sample rate, because a sharp knock has harmonics
#: above the Nyquist frequency, which appear as aliases.
_HIGHEST_SHARE = 1.25
#: The number of harmonics is kept within these limits.
_FEWEST_HARMONICS, _MOST_HARMONICS = 6, 48
#: A harmonic is left out unless it has this many times the power that noise gives it.
_NOISE_POWER = 2.0
#: A subset of the harmonics is significant if it has more than this fraction of the evidence.
_PART_SHARE = 0.15


def harmonics(cycles: Floats, count: int) -> NDArray[np.complex128]:
    """Return the first `count` harmonics as unit phasors, indexed [sample, harmonic]."""
    return np.cumprod(
        np.broadcast_to(np.exp(2j * np.pi * cycles[:, None]), (len(cycles), count)), 1
    )


class Waveform(NamedTuple):
    #: Each harmonic's complex amplitude, and roughly its log likelihood ratio against noise.
    amplitudes: NDArray[np.complex128]
    evidences: Floats

    @classmethod
    def flat(cls, hz: float, rate_hz: float) -> "Waveform":
        count = min(max(round(_HIGHEST_SHARE * rate_hz / hz), _FEWEST_HARMONICS), _MOST_HARMONICS)
        return cls(np.zeros(count, complex), np.zeros(count))

    def at(self, cycles: Floats) -> Floats:
        # A matrix product would wake BLAS's threads, which then spin on the other cores.
        waves = harmonics(cycles, len(self.amplitudes))
        return np.asarray(np.einsum("sh,h->s", waves, self.amplitudes).real)

    def could_be_faster(self, times: int) -> bool:
        """Return whether only the multiples of harmonic number `times` are significant."""
        total = self.evidences.sum()
        others = total - self.evidences[times - 1 :: times].sum()
        return bool(others <= _PART_SHARE * total + LEAST_EVIDENCE / 2)

    def refitted(self, phase: Floats, cycles: Floats, size: Floats, noise: Noise) -> "Waveform":
        """Return the weighted least-squares fit, given each sample's cycle count and size."""
        count, weights = len(self.amplitudes), noise.weights
        rows = acceleration(harmonics(cycles, count).view(float).T * size) * weights
        products = rows @ rows.T
        energies = products.diagonal().reshape(-1, 2).mean(axis=1)
        # The ridge penalty suppresses slow aliases, and splits the amplitude between aliases that
        # fall on one frequency.
        ridge = (2 * math.pi * SLOWEST_HZ / noise.rate_hz) ** 4 * float(weights @ weights)
        products += np.diag(ridge + 0.003 * products.diagonal() + 1e-300)
        found = np.linalg.solve(products, rows @ (acceleration(phase) * weights))
        amplitudes = found.view(complex).conj()

        # Noise alone gives a harmonic a power of 1. A Wiener gain keeps that out of the waveform.
        hz = (cycles[-1] - cycles[0]) / (len(cycles) - 1) * noise.rate_hz
        gains = noise.gains_at(hz * np.arange(1, count + 1, dtype=float))
        powers = np.abs(amplitudes) ** 2 * energies * gains**2 / 2
        usual = np.sqrt(powers * np.convolve(powers, np.ones(3) / 3, "same"))
        kept = np.maximum(1 - _NOISE_POWER / (usual + 1e-9), 0)
        return Waveform(kept * amplitudes, kept * powers)
