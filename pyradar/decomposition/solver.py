"""Binds a problem and its arrays to the C kernel, or to the NumPy version where there is none."""

from dataclasses import replace

from pyradar import native
from pyradar.buffers import Floats
from pyradar.decomposition.problem import EXACT_EFFORT, Problem, Solver
from pyradar.decomposition.reference import ReferenceSolver
from pyradar.errors import RunError
from pyradar.native.solver import KernelSolver

#: The most Douglas-Rachford iterations before the polish, which is the interior-point refinement.
#: More of them leave fewer Newton steps to take.
_BEFORE_POLISH = 192
#: A problem with more samples or basis functions than this is not polished, because each of the
#: five steps could take 50 MB.
_MOST_POLISHED = 100_000


def _in_kernel(problem: Problem, y: Floats, a: Floats, b: Floats, x: Floats) -> KernelSolver:
    numbers = {"sigma": problem.sigma, "weight": problem.weight, "epsilon": problem.epsilon}
    return KernelSolver(problem.solver, y, a, b, x, **numbers, **problem.effort._asdict())


class PolishedSolver:
    """Finds roughly which bounds are active with Douglas-Rachford, then refines by Newton steps.

    Douglas-Rachford alone can stall several percent from the optimum for thousands of iterations.
    """

    def __init__(self, problem: Problem, *arrays: Floats) -> None:
        effort = problem.effort._replace(max_iterations=_BEFORE_POLISH)
        self._rough = _in_kernel(replace(problem, effort=effort), *arrays)
        self._fine = _in_kernel(replace(problem, solver="exact", effort=EXACT_EFFORT), *arrays)
        self._tolerance = effort.tolerance
        self.residual, self.iterations, self.converged = 0.0, 0, True

    def run(self, shift: int) -> None:
        rough = best = self._rough
        rough.run(shift)
        if rough.iterations:
            self._fine.polish(rough)
            best = self._fine
        self.residual, self.iterations = best.residual, rough.iterations
        self.converged = best.residual <= self._tolerance


def bind(
    problem: Problem, y: Floats, a: Floats, b: Floats, x: Floats, *, is_polished: bool = True
) -> Solver:
    """Return a solver that reads y, a and b, and writes x, each time that it runs."""
    if native.available():
        size = max(problem.length, 3 * problem.length / problem.sigma)
        polishes = problem.solver == "fft" and is_polished and size <= _MOST_POLISHED
        return (PolishedSolver if polishes else _in_kernel)(problem, y, a, b, x)
    if problem.solver == "exact":
        raise RunError(
            "the exact solver needs the C kernel; use the 'fft' solver, or install a compiler "
            "(sudo apt install gcc python3-dev) and then install pyradar again"
        )
    return ReferenceSolver(problem, y, a, b, x)
