"""The five constrained filters that split a window: the paper's Algorithms 3 and 1."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyradar.decomposition.problem import Effort, checked_problem
from pyradar.decomposition.solver import bind

#: The defaults for a chest's phase. Each triple is for the coarse envelopes, the fine envelopes and
#: the smooth part.
SIGMA_S = (4.0, 0.4, 0.8)
WEIGHT = (0.5, 0.3, 0.01)
EPSILON = 1e-6


class FiveSteps:
    """The workspace and the five solvers that decompose one window.

    Fill `y`, call `solve`, and read `curves`. `Decomposer` explains the parameters.
    """

    def __init__(
        self,
        length: int,
        rate_hz: float,
        solver: str,
        efforts: Sequence[Effort],
        sigma_s: Sequence[float] = SIGMA_S,
        weight: Sequence[float] = WEIGHT,
        epsilon: float = EPSILON,
        *,
        is_polished: bool,
        debias: bool = True,
    ) -> None:
        coarse, envelope, smooth = (
            checked_problem(length, rate_hz, one_sigma_s, one_weight, epsilon, solver, effort)
            for one_sigma_s, one_weight, effort in zip(sigma_s, weight, efforts, strict=True)
        )
        self.length, self._debias = coarse.length, debias
        #: The smooth part, and the fine envelopes below and above the signal.
        self.curves = np.zeros((3, self.length))
        self.smooth, self.lower, self.upper = self.curves
        #: The signal, and the coarse envelopes below and above it.
        self.y, self.floor, self.ceiling = np.zeros((3, self.length))
        self._below, self._above = np.zeros((2, self.length))

        bottom, top = np.full(self.length, -np.inf), np.full(self.length, np.inf)
        y, below, above = self.y, self._below, self._above
        step = partial(bind, is_polished=is_polished)
        self.solvers = (
            step(coarse, y, bottom, y, self.floor),
            step(coarse, y, y, top, self.ceiling),
            step(envelope, below, bottom, below, self.lower),
            step(envelope, above, above, top, self.upper),
            step(smooth, y, self.lower, self.upper, self.smooth),
        )

    def solve(self, shift: int | None) -> None:
        """Subtract the mean from `y` in place, and fit the curves to the result.

        With `shift`, the solvers start from the last solution, shifted by that many samples.
        """
        y, solvers = self.y, self.solvers
        start = -1 if shift is None else min(shift, self.length)
        # The prior has zero mean. Subtracting one sample first makes a constant signal exactly 0.
        y -= y.item(0)
        y -= y.sum() / self.length
        solvers[0].run(start)
        solvers[1].run(start)
        floor, ceiling = (self.floor, self.ceiling) if self._debias else (0.0, 0.0)
        np.subtract(y, ceiling, out=self._below)
        np.subtract(y, floor, out=self._above)
        solvers[2].run(start)
        solvers[3].run(start)
        self.lower += ceiling
        self.upper += floor
        # The last step needs lower <= upper, but an envelope can cross the signal slightly.
        np.minimum(self.lower, y, out=self.lower)
        np.maximum(self.upper, y, out=self.upper)
        solvers[4].run(start)
