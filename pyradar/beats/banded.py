"""Gaussian chains, whose precision matrices are banded. Row i of a band holds A[i, i + k]."""

import numpy as np

from pyradar import native
from pyradar.buffers import Floats


def solve_in_numpy(band: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The reference for kernels/band.c, and its stand-in."""
    count, width = band.shape
    rows = np.arange(count)[:, None]
    columns = rows + np.arange(width)
    upper = np.zeros((count, count + width))
    upper[rows, columns] = band
    inverse = np.linalg.inv(upper[:, :count] + np.triu(upper[:, :count], 1).T)
    return np.pad(inverse, ((0, 0), (0, width)))[rows, columns], sides @ inverse


def solve(band: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The band of a positive-definite matrix's inverse, and that inverse times each row of `sides`.

    What the band holds beyond the matrix's last column must be 0.
    """
    count, width = band.shape
    if not native.available() or width > native.lib.PR_MAX_BAND:
        return solve_in_numpy(band, sides)
    band, sides = band.copy(), sides.copy()
    native.lib.pr_band_solve(
        native.pointer(band, np.float64, count * width),
        count,
        width,
        native.pointer(sides, np.float64, len(sides) * count),
        len(sides),
    )
    return band, sides
