"""The only interface to the C kernel. Code outside this package sees only arrays and numbers.

Each class here checks at set-up that its sizes fit the kernel, and at each call that the arrays fit
what was set up. A stage calls `available` once, at its own set-up, and uses NumPy if that is False.
"""

import warnings

from pyradar.native import binding


def available() -> bool:
    """Return whether the C kernel is built. If it is not, warn that NumPy is used instead."""
    if binding.lib is None:
        warnings.warn(
            "the C kernel is not built, so a far slower NumPy version runs instead; install a "
            "compiler (sudo apt install gcc python3-dev), then install pyradar again",
            RuntimeWarning,
            stacklevel=1,
        )
    return binding.lib is not None


def backend() -> str:
    """Return the name of the kernel's back end in use. It is "numpy" without the C kernel.

    Example:
        >>> pyradar.backend() in ("avx2", "sse2", "neon", "scalar", "numpy")
        True
    """
    return next(iter(binding.backends()), "numpy")
