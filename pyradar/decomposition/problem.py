"""The constrained filter's parameters, their limits, and the interface of its solvers."""

import math
import numbers
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pyradar.buffers import Floats
from pyradar.errors import InputError

Status = Literal["converged", "iteration_limit"]

MAX_LENGTH = 1_000_000
#: The limits of sigma, in samples. A narrower kernel does not smooth, and a wider one needs too
#: much padding.
SIGMA_RANGE = (0.5, 100_000.0)
WEIGHT_RANGE = (1e-6, 1e6)
#: With a smaller epsilon, the exact solver's Newton matrix is too ill-conditioned for doubles.
EPSILON_RANGE = (1e-12, 1.0)
#: Inputs must be smaller than this, so that sums over a window stay finite.
MAX_VALUE = 1e150


class Effort(NamedTuple):
    """A solver's stopping rule: it stops at this residual, or after this many iterations."""

    tolerance: float
    max_iterations: int
    #: The FFT solver also waits until its dual variable, at its current pace, would change by less
    #: than this fraction in as many iterations again.
    drift: float = math.inf


#: The interior-point method converges so fast at the end that one effort serves every use.
EXACT_EFFORT = Effort(3e-5, 80)


@dataclass(frozen=True, slots=True)
class Problem:
    """The parameters of one constrained filter, without its data. `sigma` is in samples."""

    length: int
    sigma: float
    weight: float
    epsilon: float
    solver: str
    effort: Effort


class Solver(Protocol):
    """Solves one problem for whatever the arrays it was given hold at the time."""

    residual: float
    iterations: int
    converged: bool

    def run(self, shift: int) -> None:
        """Solve from a cold start if `shift` is negative, and otherwise from the last solution,
        shifted by `shift` samples."""


def _number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}{unit}, not {value!r}")
    return float(value)


def checked_problem(
    length: object,
    rate_hz: object,
    sigma_s: object,
    weight: object,
    epsilon: object,
    solver: str,
    fft_effort: Effort,
) -> Problem:
    """Return the problem in samples, or raise an error that names the parameter at fault."""
    if not isinstance(length, numbers.Integral) or not 1 <= int(length) <= MAX_LENGTH:
        raise InputError(f"length must be a whole number from 1 to {MAX_LENGTH:,}, not {length!r}")
    if not isinstance(rate_hz, numbers.Real) or not 0 < float(rate_hz) < math.inf:
        raise InputError(f"rate_hz must be a positive number, not {rate_hz!r}")
    if solver not in ("fft", "exact"):
        raise InputError(f"solver must be 'fft' or 'exact', not {solver!r}")
    low_s, high_s = (samples / float(rate_hz) for samples in SIGMA_RANGE)
    return Problem(
        int(length),
        _number("sigma_s", sigma_s, low_s, high_s, f" s at {float(rate_hz):g} Hz") * float(rate_hz),
        _number("weight", weight, *WEIGHT_RANGE),
        _number("epsilon", epsilon, *EPSILON_RANGE),
        solver,
        fft_effort if solver == "fft" else EXACT_EFFORT,
    )


def copy_checked(name: str, values: ArrayLike, out: Floats) -> None:
    """Copy `values` into `out` with no temporary array. They must be real and have its shape."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.shape != out.shape:
        raise InputError(f"{name} must have length {len(out)}, but its shape is {array.shape}")
    np.copyto(out, array)


def require_finite(y: Floats) -> None:
    """Raise InputError if a value is too large or is NaN. One NaN makes min and max NaN too."""
    if not -MAX_VALUE < y.min() <= y.max() < MAX_VALUE:
        index = int(np.argmin(np.abs(y) < MAX_VALUE))
        raise InputError(
            f"y must be finite (no NaN) and below {MAX_VALUE:g}, but y[{index}] is {y[index]}"
        )
