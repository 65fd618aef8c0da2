"""The public interface to one constrained filter, the building block of the decomposition."""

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

#: This stopping rule is stricter than the decomposition's, because nothing here runs in real time.
_EFFORT = Effort(3e-4, 20_000)


@dataclass(frozen=True, slots=True)
class Filtered:
    """The result of `constrained_filter`.

    Attributes:
        x: The filtered signal, which can cross a bound by about the residual.
        residual: The optimality residual, which is 0 at the optimum.
        status: "converged", or "iteration_limit" if the solver stopped at its cap.

    Example:
        >>> pyradar.constrained_filter(numpy.sin(range(99)), 20, sigma_s=0.4, weight=0.3).status
        'converged'
    """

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
    """Return the smoothest signal near `y` that stays between two bounds.

    It minimises `weight/2 ‖y − x‖² + ½ xᵀC⁻¹x`, where C is a Gaussian covariance of width
    `sigma_s` plus `epsilon` on the diagonal. That prior has zero mean, so subtract y's mean first.

    Args:
        y: The samples, all finite.
        rate_hz: The sample rate.
        sigma_s: The width of the smoothness prior.
        weight: The weight of the data term. More gives a closer fit.
        lower: The lower bound: one number or one for each sample. It may be infinite.
        upper: The upper bound, in the same form as `lower`.
        epsilon: The white-noise variance that is added to the diagonal of the prior's covariance.
        solver: "fft" or "exact".

    Example:
        >>> y = numpy.sin(numpy.arange(200) / 3)
        >>> envelope = pyradar.constrained_filter(y, 20, sigma_s=0.4, weight=0.3, lower=y).x
        >>> bool((envelope > y - 0.01).all())
        True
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
