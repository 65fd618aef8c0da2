"""Binds a problem and its arrays to the C kernel, or to the NumPy version where there is none."""

from pyradar import native
from pyradar.buffers import Floats
from pyradar.decomposition.problem import Problem, Solver
from pyradar.decomposition.reference import ReferenceSolver
from pyradar.errors import RunError


class KernelSolver:
    """The C solver, in a workspace that NumPy owns. The GIL is released while it runs."""

    def __init__(self, problem: Problem, y: Floats, a: Floats, b: Floats, x: Floats) -> None:
        ffi, lib = native.ffi, native.lib
        code = lib.PR_FFT if problem.solver == "fft" else lib.PR_EXACT
        described = ffi.new(
            "pr_problem *",
            (code, problem.length, problem.sigma, problem.weight, problem.epsilon, *problem.effort),
        )
        self._memory = native.memory(lib.pr_filter_size(described))
        self._filter = lib.pr_filter_init(self._memory, native.handle(), described)
        self._y, self._a, self._b, self._x = (
            native.doubles(array, problem.length) for array in (y, a, b, x)
        )
        self._result = ffi.new("pr_result *")
        self.residual, self.iterations, self.converged = 0.0, 0, True

    def run(self, shift: int) -> None:
        result = self._result
        native.lib.pr_filter_run(self._filter, self._y, self._a, self._b, shift, self._x, result)
        self.residual, self.iterations = result.residual, result.iterations
        self.converged = bool(result.converged)


def bind(problem: Problem, y: Floats, a: Floats, b: Floats, x: Floats) -> Solver:
    """A solver that reads y, a and b, and writes x, each time it runs."""
    if native.available():
        return KernelSolver(problem, y, a, b, x)
    if problem.solver == "exact":
        raise RunError(
            "the exact solver needs the C kernel; use the 'fft' solver, or install a compiler "
            "(sudo apt install gcc python3-dev) and then install pyradar again"
        )
    return ReferenceSolver(problem, y, a, b, x)
