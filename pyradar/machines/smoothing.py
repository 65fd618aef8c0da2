"""Smooths noisy measurements of something that changes slowly, and learns how slowly."""

import math
from functools import lru_cache

import numpy as np

from pyradar.buffers import Floats


@lru_cache(maxsize=8)
def _roughness(count: int, order: int) -> Floats:
    differences = np.diff(np.eye(count), order, axis=0)
    return np.asarray(differences.T @ differences)


class Smoother:
    """The model is a random walk of some order, whose steps have one of the sizes `changes`.

    Until it has learned which, it takes the first. Weights are inverse variances.
    """

    def __init__(self, order: int, changes: tuple[float, ...]) -> None:
        self._order, self._changes, self._odds = order, changes, np.zeros(len(changes))

    def _matrix(self, weights: Floats, change: float) -> Floats:
        prior = _roughness(len(weights), self._order) / change**2
        return np.asarray(prior + np.diag(weights + 1e-6 * weights.max() + 1e-3))

    def smooth(self, values: Floats, weights: Floats) -> Floats:
        """Return the posterior mean."""
        matrix = self._matrix(weights, self._changes[self._odds.argmax()])
        return np.asarray(np.linalg.solve(matrix, weights * values))

    def learn(self, values: Floats, weights: Floats, memory: float = 0.0) -> None:
        """Add each size's marginal likelihood to this share of what is known."""
        self._odds *= memory
        for k, change in enumerate(self._changes):
            matrix, weighted = self._matrix(weights, change), weights * values
            self._odds[k] += weighted @ (np.linalg.solve(matrix, weighted) - values)
            self._odds[k] -= np.linalg.slogdet(matrix)[1]
            self._odds[k] -= 2 * (len(values) - self._order) * math.log(change)
        self._odds -= self._odds.max()
