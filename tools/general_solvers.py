"""The decomposition by general QP solvers, each given the sparse low-rank form.

With C = B Bᵀ + εI, x = B w + √ε v and the prior is ½‖w‖² + ½‖v‖²; the variables are w, v and x.
Only the solvers' own set-up and solve are timed, not the building of their matrices.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pyradar.buffers import Floats
from pyradar.decomposition.five_steps import SIGMA_S, WEIGHT

EPSILON = 1e-6
#: (P, q, A, lower, upper, tolerance): minimise ½ uᵀP u + qᵀu with A u = 0 and x, the end of u,
#: within its bounds. Returns u and the seconds taken.
Solve = Callable[[Any, Floats, Any, Floats, Floats, float], tuple[Floats, float]]


def bumps(length: int, sigma: float) -> Any:
    """Return the basis B of Gaussian bumps, for a kernel `sigma` samples wide."""
    spacing, reach = sigma / 3, 3.4 * sigma
    centres = spacing * np.arange(np.ceil(-reach / spacing), (length - 1 + reach) // spacing + 1)
    distance = np.arange(length)[:, None] - centres
    height = np.sqrt(2 * spacing / (sigma * np.sqrt(np.pi)))
    return sparse.csc_matrix(
        height * np.exp(-2 * (distance / sigma) ** 2) * (abs(distance) <= reach)
    )


def with_piqp(
    p: Any, q: Floats, a: Any, low: Floats, high: Floats, tolerance: float
) -> tuple[Floats, float]:
    import piqp

    solver, free = piqp.SparseSolver(), np.full(len(q) - len(low), np.inf)
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, tolerance)
    bounds = np.append(-free, low), np.append(free, high)
    start = time.perf_counter()
    solver.setup(p, q, a, np.zeros(len(low)), None, None, None, *bounds)
    solver.solve()
    return solver.result.x.copy(), time.perf_counter() - start


def _x_rows(total: int, length: int) -> Any:
    return sparse.eye(length, total, total - length, format="csr")


def with_clarabel(
    p: Any, q: Floats, a: Any, low: Floats, high: Floats, tolerance: float
) -> tuple[Floats, float]:
    import clarabel

    x, has_low, has_high = _x_rows(len(q), len(low)), np.isfinite(low), np.isfinite(high)
    rows = sparse.vstack((a, -x[has_low], x[has_high]), format="csc")
    limits = np.concatenate((np.zeros(len(low)), -low[has_low], high[has_high]))
    cones = [clarabel.ZeroConeT(len(low)), clarabel.NonnegativeConeT(len(limits) - len(low))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    start = time.perf_counter()
    solution = clarabel.DefaultSolver(p, q, rows, limits, cones, settings).solve()
    return np.array(solution.x), time.perf_counter() - start


def with_osqp(
    p: Any, q: Floats, a: Any, low: Floats, high: Floats, tolerance: float
) -> tuple[Floats, float]:
    import osqp

    rows, zeros = sparse.vstack((a, _x_rows(len(q), len(low))), format="csc"), np.zeros(len(low))
    limits = np.append(zeros, low), np.append(zeros, high)
    solver = osqp.OSQP()
    start = time.perf_counter()
    solver.setup(p, q, rows, *limits, eps_abs=tolerance, eps_rel=tolerance, verbose=False)
    return solver.solve(raise_error=False).x, time.perf_counter() - start


class GeneralDecomposer:
    """The paper's Algorithm 3. `seconds` adds up the time inside the solver."""

    def __init__(self, length: int, rate_hz: float, solve: Solve, tolerance: float) -> None:
        self._solve, self._tolerance = solve, tolerance
        self._bases = [bumps(length, sigma_s * rate_hz) for sigma_s in SIGMA_S]
        self.seconds = 0.0

    def _filter(self, step: int, y: Floats, low: Floats, high: Floats) -> Floats:
        basis, weight, one = self._bases[step], WEIGHT[step], sparse.eye(len(y))
        others = sum(basis.shape)
        p = sparse.diags(np.append(np.ones(others), np.full(len(y), weight)), format="csc")
        a = sparse.hstack((basis, np.sqrt(EPSILON) * one, -one), format="csc")
        q = np.append(np.zeros(others), -weight * y)
        answer, seconds = self._solve(p, q, a, low, high, self._tolerance)
        self.seconds += seconds
        return answer[others:]

    def transient(self, signal: Floats) -> Floats:
        y, far = signal - signal.mean(), np.full(len(signal), np.inf)
        floor, ceiling = self._filter(0, y, -far, y), self._filter(0, y, y, far)
        lower = ceiling + self._filter(1, y - ceiling, -far, y - ceiling)
        upper = floor + self._filter(1, y - floor, y - floor, far)
        return np.asarray(y - self._filter(2, y, np.minimum(lower, y), np.maximum(upper, y)))
