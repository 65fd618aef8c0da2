"""The constrained filter alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyradar.buffers import Floats
from pyradar.decomposition.problem import (
    MAX_VALUE,
    Effort,
    Status,
    checked_problem,
    copy_checked,
    require_finite,
)
from pyradar.decomposition.solver import bind
from pyradar.errors import InputError

#: Tighter and longer than any step of the decomposition: nothing here runs against a clock.
_EFFORT = Effort(3e-4, 20_000)


@dataclass(frozen=True, slots=True)
class Filtered:
    """The answer `x`, which can cross a bound by about the residual, and how good it is."""

    x: Floats
    residual: float
    status: Status


def _bound(name: str, values: ArrayLike, length: int) -> Floats:
    bound = np.empty(length)
    copy_checked(name, np.full(length, values) if np.ndim(values) == 0 else values, bound)
    if np.isnan(bound).any():
        raise InputError(f"{name} holds NaN; use infinity where there is no bound")
    return bound


def constrained_filter(
    y: ArrayLike,
    rate_hz: float,
    *,
    sigma_s: float,
    weight: float,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    epsilon: float = 1e-6,
    solver: str = "fft",
) -> Filtered:
    """The smoothest signal near `y` that stays between two bounds.

    It minimises `weight/2 ‖y − x‖² + ½ xᵀC⁻¹x`, where C is a Gaussian covariance of width
    `sigma_s` plus `epsilon` on the diagonal. That prior has zero mean, so remove y's first.
    A bound is one number or one for each sample, and may be infinite.
    """
    problem = checked_problem(int(np.size(y)), rate_hz, sigma_s, weight, epsilon, solver, _EFFORT)
    signal, x = np.empty((2, problem.length))
    copy_checked("y", y, signal)
    require_finite(signal)
    a, b = _bound("lower", lower, len(x)), _bound("upper", upper, len(x))
    impossible = (a > b) | (a >= MAX_VALUE) | (b <= -MAX_VALUE)
    if impossible.any():
        at = int(np.argmax(impossible))
        raise InputError(f"no value lies between lower[{at}] = {a[at]} and upper[{at}] = {b[at]}")
    bound = bind(problem, signal, a, b, x)
    bound.run(-1)
    return Filtered(x, bound.residual, "converged" if bound.converged else "iteration_limit")
