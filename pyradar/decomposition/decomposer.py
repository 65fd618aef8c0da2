"""The public interface to the smooth/transient decomposition of one window."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyradar.buffers import Floats
from pyradar.decomposition.five_steps import EPSILON, SIGMA_S, WEIGHT, FiveSteps
from pyradar.decomposition.problem import Effort, Status, copy_checked, require_finite
from pyradar.errors import InputError

#: The stopping rules of Douglas-Rachford for the coarse envelopes, the fine envelopes and the
#: smooth part. The tolerances trade time against distance from the optimum. The iteration caps
#: bound the time of the worst window when no interior-point refinement follows.
_EFFORTS = Effort(1.5e-3, 1200, 0.1), Effort(1e-3, 720, 0.015), Effort(2e-3, 4800, 4e-3)


@dataclass(frozen=True, slots=True)
class Parts:
    """The result of `Decomposer.run`. The arrays are read-only views into the workspace, and are
    valid until the next run.

    Attributes:
        signal: The input, which is `smooth + transient`.
        smooth: The smooth part. In a chest's phase, this is the breathing.
        transient: The rest of the signal. In a chest's phase, this holds the heartbeat.
        lower: The envelope below the signal.
        upper: The envelope above the signal.
        trend: The mean of the two coarse envelopes.
        normalized: `signal - trend` divided by half the gap between the coarse envelopes. It lies
            from -1 to 1.
        residual: The largest of the steps' optimality residuals, which is 0 at the optimum.
        status: "converged", or "iteration_limit" if a step stopped at its cap. The parts are then
            rougher, but usable.

    Example:
        >>> parts = pyradar.Decomposer(400, 20).run(pyradar.read("chest.csv").values[:400])
        >>> numpy.allclose(parts.smooth + parts.transient, parts.signal)
        True
    """

    signal: Floats
    smooth: Floats
    transient: Floats
    lower: Floats
    upper: Floats
    trend: Floats
    normalized: Floats
    residual: float
    status: Status


def _checked_triple(name: str, values: Sequence[float]) -> Sequence[float]:
    if np.ndim(values) != 1 or len(values) != 3:
        raise InputError(f"{name} must be three numbers (coarse, envelope, smooth), not {values!r}")
    return values


class Decomposer:
    """Splits windows of one length into a smooth and a transient part.

    The constructor allocates the whole workspace. One thread at a time may use an instance.

    Args:
        length: The number of samples in a window.
        rate_hz: The sample rate.
        sigma_s: The width of the smoothness prior: for the coarse envelopes, for the fine ones,
            and for the smooth part. The defaults suit a chest.
        weight: The weight of the data term, for the same three steps. More gives a closer fit.
        epsilon: The white-noise variance that is added to the diagonal of the prior's covariance.
        solver: "fft" or "exact".
        debias: If False, the fine envelopes are fitted to the signal itself (the paper's
            Algorithm 1), and not to its distance from the opposite coarse envelope.

    Example:
        >>> decomposer = pyradar.Decomposer(length=400, rate_hz=20)
        >>> windows = pyradar.read("chest.csv").values.reshape(-1, 400)
        >>> heart = [decomposer.run(window).transient.copy() for window in windows]
    """

    def __init__(
        self,
        length: int,
        rate_hz: float,
        sigma_s: Sequence[float] = SIGMA_S,
        weight: Sequence[float] = WEIGHT,
        epsilon: float = EPSILON,
        solver: str = "fft",
        *,
        debias: bool = True,
    ) -> None:
        model = _checked_triple("sigma_s", sigma_s), _checked_triple("weight", weight), epsilon
        self._steps = steps = FiveSteps(
            length, rate_hz, solver, _EFFORTS, *model, is_polished=True, debias=debias
        )
        self.length = steps.length
        self.rate_hz = float(rate_hz)

        self._signal, self._transient, self._trend, self._normalized = np.zeros((4, self.length))
        self._half_gap, self._distance = np.zeros((2, self.length))
        parts = self._signal, steps.smooth, self._transient, steps.lower, steps.upper
        self._views = [part.view() for part in (*parts, self._trend, self._normalized)]
        for view in self._views:
            view.flags.writeable = False

    def run(self, y: ArrayLike, *, warm_shift: int | None = None) -> Parts:
        """Split `y`. The result depends on `y` alone unless `warm_shift` is given.

        Args:
            y: A window of `length` finite samples.
            warm_shift: How many samples after the last window this one starts. The FFT solver
                then starts from the last window's solution.

        Example:
            >>> phase, decomposer = pyradar.read("chest.csv").values, pyradar.Decomposer(400, 20)
            >>> first = decomposer.run(phase[:400]).smooth.copy()
            >>> decomposer.run(phase[80:480], warm_shift=80).status
            'converged'
        """
        if warm_shift is not None and not (
            isinstance(warm_shift, numbers.Integral) and warm_shift >= 0
        ):
            raise InputError(f"warm_shift must be a whole number from 0 up, not {warm_shift!r}")
        steps = self._steps
        copy_checked("y", y, steps.y)
        require_finite(steps.y)
        np.copyto(self._signal, steps.y)
        steps.solve(None if warm_shift is None else int(warm_shift))
        self._normalize()
        np.subtract(steps.y, steps.smooth, out=self._transient)
        for part in (steps.smooth, steps.lower, steps.upper, self._trend):
            part -= steps.y
            part += self._signal
        converged = all(solver.converged for solver in steps.solvers)
        signal, smooth, transient, lower, upper, trend, normalized = self._views
        residual = max(solver.residual for solver in steps.solvers)
        status: Status = "converged" if converged else "iteration_limit"
        return Parts(signal, smooth, transient, lower, upper, trend, normalized, residual, status)

    def _normalize(self) -> None:
        steps, half_gap = self._steps, self._half_gap
        np.add(steps.floor, steps.ceiling, out=self._trend)
        self._trend *= 0.5
        np.subtract(steps.ceiling, self._trend, out=half_gap)
        np.subtract(steps.y, self._trend, out=self._normalized)
        # An envelope can cross the signal by its residual, and a constant leaves no gap at all.
        np.maximum(half_gap, np.abs(self._normalized, out=self._distance), out=half_gap)
        self._normalized /= np.maximum(half_gap, 1e-300, out=half_gap)
