"""The constrained filter in plain NumPy. It is the reference for the C kernel, and its fallback.

This is the paper's Algorithm 2, on an ordinary circulant matrix and in double precision.
"""

import math

import numpy as np

from pyradar.buffers import Floats
from pyradar.decomposition.problem import Problem
from pyradar.native.constants import (
    BALANCE,
    FIRST_ALPHA,
    GAMMA,
    MAX_ALPHA,
    MIN_ALPHA,
    MOMENTUM,
    RESIDUAL_FLOOR,
    REVIEW_EVERY,
)


def _spectrum(problem: Problem) -> Floats:
    """Return the spectrum of a circulant matrix whose top left corner is C."""
    reach = math.ceil(4.8 * problem.sigma)
    least = max(problem.length + reach, 2 * reach + 1)
    size = min(factor << math.ceil(math.log2(least / factor)) for factor in (2, 3))
    size += size % 2
    distance = np.minimum(np.arange(size), size - np.arange(size))
    kernel = np.exp(-((distance / problem.sigma) ** 2))
    return np.maximum(np.fft.rfft(kernel).real, 0) + problem.epsilon


class ReferenceSolver:
    """A Douglas-Rachford solver that always starts cold, and allocates memory as it runs."""

    def __init__(self, problem: Problem, y: Floats, a: Floats, b: Floats, x: Floats) -> None:
        self._problem = problem
        self._arrays = y, a, b, x
        self._spectrum = _spectrum(problem)
        self.residual, self.iterations, self.converged = 0.0, 0, True

    def run(self, shift: int) -> None:
        y, a, b, out = self._arrays
        n, weight = self._problem.length, self._problem.weight
        scale = max(np.abs(y).max(), a.max(), -b.min()) or 1.0
        y, a, b = y / scale, a / scale, b / scale
        alpha = FIRST_ALPHA
        x = z = np.zeros(2 * len(self._spectrum) - 2)
        last_x, last_z, effort = x, z, self._problem.effort
        self.iterations = 0
        while True:
            u = z + alpha * x
            gain = self._spectrum / (1 + alpha * self._spectrum)
            for _ in range(REVIEW_EVERY):
                t = u - 2 * alpha * x
                t[:n] += 2 * alpha * np.clip((weight * y - t[:n]) / (weight + alpha), a, b)
                t[n:] *= -1
                u = GAMMA * u + (1 - GAMMA) * t
                x = np.fft.irfft(gain * np.fft.rfft(u))
            z = u - alpha * x

            mismatch = _rms(x[:n] - np.clip(y - z[:n] / weight, a, b))
            self.residual = mismatch / max(_rms(y - x[:n]), RESIDUAL_FLOOR)
            self.iterations += REVIEW_EVERY
            self.converged = self.residual <= effort.tolerance
            drift = _rms(z - last_z) / (_rms(z) + 1e-15) * self.iterations / REVIEW_EVERY
            if (
                self.converged and drift <= effort.drift
            ) or self.iterations >= effort.max_iterations:
                out[:] = scale * x[:n]
                return
            if _rms(x - last_x) > 0:
                wanted = BALANCE * _rms(z - last_z) / _rms(x - last_x)
                alpha = min(max(math.sqrt(alpha * wanted), MIN_ALPHA), MAX_ALPHA)
            x, last_x = x + MOMENTUM * (x - last_x), x
            z, last_z = z + MOMENTUM * (z - last_z), z


def _rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))
