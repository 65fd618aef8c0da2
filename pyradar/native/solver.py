"""The constrained filter's two solvers in the kernel."""

from pyradar.buffers import Floats
from pyradar.native.binding import doubles, fastest_backend, ffi, lib, memory, require, structure


class KernelSolver:
    """A solver in C. Each run reads y, a and b, writes x, and releases the GIL while it works.

    `fields` are the fields of `pr_problem` in pyradar_kernels.h, except the solver and the length.
    """

    def __init__(
        self, solver: str, y: Floats, a: Floats, b: Floats, x: Floats, **fields: float
    ) -> None:
        require("the window's length", len(y), 1, 2**24)
        require("sigma, in samples,", fields["sigma"], 0.5, 2**24)
        code = lib.PR_FFT if solver == "fft" else lib.PR_EXACT
        problem = structure("pr_problem", solver=code, length=len(y), **fields)
        self._memory = memory(lib.pr_filter_size(problem))
        self._filter = lib.pr_filter_init(self._memory, fastest_backend(), problem)
        self._inputs, self._x = [doubles(one, len(y)) for one in (y, a, b)], doubles(x, len(y))
        self._result = ffi.new("pr_result *")
        self.residual, self.iterations, self.converged = 0.0, 0, True

    def run(self, shift: int) -> None:
        lib.pr_filter_run(self._filter, *self._inputs, shift, self._x, self._result)
        self._read_result()

    def polish(self, rough: "KernelSolver") -> None:
        """Run the exact solver from where the FFT solver has stopped on the same arrays."""
        lib.pr_filter_polish(self._filter, rough._filter, *self._inputs, self._x, self._result)
        self._read_result()

    def _read_result(self) -> None:
        result = self._result
        self.residual, self.iterations = result.residual, result.iterations
        self.converged = bool(result.converged)
