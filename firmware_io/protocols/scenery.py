"""What a virtual radar sees: a chest in a few range bins, and a brighter wall behind it."""

import cmath

import numpy as np

CHEST_CELL = 7
_CHEST_COUNTS, _WALL_COUNTS, _NOISE_COUNTS = 8000, 15000, 4


class Scenery:
    """A generator of complex range profiles. It gives the same ones on every run."""

    def __init__(self, bins: int, antennas: int = 1, wall_cell: int = 17) -> None:
        position = np.repeat(np.arange(bins), antennas)
        turn = np.exp(2.1j * np.arange(bins * antennas))
        self._chest = _CHEST_COUNTS * np.exp(-(((position - CHEST_CELL) / 1.3) ** 2)) * turn
        self._wall = _WALL_COUNTS * np.exp(-((position - wall_cell) ** 2.0)) * turn
        self._random = np.random.default_rng(0)

    def profile(self, phase_rad: float, imaginary_first: bool = False) -> bytes:
        """Return the range profile of a chest at `phase_rad`, as a pair of int16 for each cell."""
        cells = self._wall + self._chest * cmath.exp(1j * phase_rad)
        if imaginary_first:
            cells = 1j * cells.conj()
        pairs = cells.view(np.float64) + self._random.normal(0, _NOISE_COUNTS, 2 * len(cells))
        return bytes(pairs.astype("<i2").tobytes())
