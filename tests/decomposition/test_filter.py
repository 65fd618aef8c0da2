import numpy as np
import piqp
import pytest

import pyradar
from pyradar.decomposition.problem import Effort
from tests.backends import KERNELS, needs_kernel, use

SOLVERS = [("numpy", "fft"), *((name, solver) for name in KERNELS for solver in ("fft", "exact"))]


def by_piqp(y, sigma, weight, lower, upper, epsilon=1e-6):
    """On the dense covariance itself, sharing nothing with our solvers."""
    distance = np.subtract.outer(np.arange(len(y)), np.arange(len(y)))
    root = np.linalg.cholesky(np.exp(-((distance / sigma) ** 2)) + epsilon * np.eye(len(y)))
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
    bounded = np.isfinite(lower) | np.isfinite(upper)
    cost = np.asfortranarray(np.eye(len(y)) + weight * root.T @ root)
    rows = np.asfortranarray(root[bounded])
    solver.setup(cost, -weight * root.T @ y, None, None, rows, lower[bounded], upper[bounded])
    assert solver.solve() == piqp.PIQP_SOLVED
    return root @ solver.result.x


def problem(seed):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(20, 200))
    y = np.sin(np.arange(length) / rng.uniform(5, 20)) + 0.2 * rng.standard_normal(length)
    far = np.full(length, np.inf)
    lower, upper = [(-far, y), (y, far), (y - 0.7, y + 0.7), (np.full(length, -0.5), far)][seed % 4]
    return y, rng.uniform(1, 15), rng.uniform(0.01, 2), lower, upper


@pytest.mark.parametrize(("backend", "solver"), SOLVERS)
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_an_independent_solver(monkeypatch, backend, solver, seed):
    use(monkeypatch, backend)
    y, sigma, weight, lower, upper = problem(seed)
    wanted = by_piqp(y, sigma, weight, lower, upper)
    found = pyradar.constrained_filter(
        y, 10, sigma_s=sigma / 10, weight=weight, lower=lower, upper=upper, solver=solver
    )
    assert found.status == "converged"
    error = np.linalg.norm(found.x - wanted) / np.linalg.norm(y - wanted)
    assert error < (1e-4 if solver == "exact" else 5e-3)


@pytest.mark.parametrize(("backend", "solver"), SOLVERS)
def test_without_bounds_it_is_the_gaussian_process_mean(monkeypatch, backend, solver):
    use(monkeypatch, backend)
    y = np.random.default_rng(0).standard_normal(90)
    kernel = np.exp(-((np.subtract.outer(np.arange(90), np.arange(90)) / 6) ** 2))
    wanted = kernel @ np.linalg.solve(kernel + np.eye(90) / 0.5, y)
    found = pyradar.constrained_filter(y, 1, sigma_s=6, weight=0.5, solver=solver)
    np.testing.assert_allclose(found.x, wanted, atol=1e-3)


@needs_kernel
@pytest.mark.parametrize("solver", ["fft", "exact"])
def test_bounds_that_meet_or_lie_far_from_the_data(solver):
    pinned = np.cos(np.arange(60) / 9)
    options = {"sigma_s": 5, "weight": 1, "solver": solver}
    found = pyradar.constrained_filter(np.zeros(60), 1, lower=pinned, upper=pinned, **options)
    np.testing.assert_allclose(found.x, pinned, atol=2e-3)
    found = pyradar.constrained_filter(pinned, 1, lower=1e4, upper=1e200, **options)
    assert found.x.min() == pytest.approx(1e4, rel=2e-3)


@needs_kernel
def test_a_polish_that_does_not_finish_says_so(monkeypatch):
    monkeypatch.setattr("pyradar.decomposition.solver.EXACT_EFFORT", Effort(3e-5, 1))
    y, sigma, weight, lower, _ = problem(1)
    found = pyradar.constrained_filter(y, 1, sigma_s=sigma, weight=weight, lower=lower)
    assert found.status == "iteration_limit"
    assert np.isfinite(found.x).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lower": 1, "upper": 0}, r"lower\[0\] = 1.0 and upper\[0\] = 0.0"),
        ({"lower": np.inf}, "no value lies between"),
        ({"upper": np.nan}, "upper holds NaN"),
        ({"lower": [0, 0]}, "lower must have length 5"),
        ({"y": []}, "length must be"),
        ({"y": [[1, 2], [3, 4]]}, "shape"),
        ({"y": [1, np.nan]}, r"y\[1\] is nan"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"y": np.ones(5), "rate_hz": 1, "sigma_s": 2, "weight": 1} | change
    with pytest.raises(ValueError, match=message):
        pyradar.constrained_filter(**arguments)
