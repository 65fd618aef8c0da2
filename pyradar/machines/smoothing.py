"""Smooths noisy measurements of a slowly changing value, and learns how fast it changes."""

import math
from functools import lru_cache

import numpy as np

from pyradar.buffers import Floats


@lru_cache(maxsize=8)
def _roughness(count: int, order: int) -> Floats:
    differences = np.diff(np.eye(count), order, axis=0)
    return np.asarray(differences.T @ differences)


class Smoother:
    """A Gaussian smoother whose prior is a random walk of the given order.

    `step_sizes` are the candidates for the standard deviation of the walk's steps. The first is
    used until `learn` has chosen one. All weights are inverse variances.
    """

    def __init__(self, order: int, step_sizes: tuple[float, ...]) -> None:
        self._order, self._step_sizes, self._scores = order, step_sizes, np.zeros(len(step_sizes))

    def _matrix(self, weights: Floats, step_size: float) -> Floats:
        prior = _roughness(len(weights), self._order) / step_size**2
        return np.asarray(prior + np.diag(weights + 1e-6 * weights.max() + 1e-3))

    def smooth(self, values: Floats, weights: Floats) -> Floats:
        """Return the posterior mean."""
        matrix = self._matrix(weights, self._step_sizes[self._scores.argmax()])
        return np.asarray(np.linalg.solve(matrix, weights * values))

    def learn(self, values: Floats, weights: Floats, memory: float = 0.0) -> None:
        """Update each step size's score with the marginal likelihood of these values.

        The earlier scores are first multiplied by `memory`, so 0 forgets them.
        """
        self._scores *= memory
        for k, step_size in enumerate(self._step_sizes):
            matrix, weighted = self._matrix(weights, step_size), weights * values
            self._scores[k] += weighted @ (np.linalg.solve(matrix, weighted) - values)
            self._scores[k] -= np.linalg.slogdet(matrix)[1]
            self._scores[k] -= 2 * (len(values) - self._order) * math.log(step_size)
        self._scores -= self._scores.max()
