"""The separate phases of a few of the cells that move with the chest.

The chest's phase adds up its cells by how much they move, which is mostly by breathing. A heart can
be clearer in a single cell, so the tracker is given several of those as well.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import ECHOES, Floats
from firmware_io.stream.circle import Points

#: A cell is worth a slot if its phase's acceleration differs from the chest's by this share. A near
#: copy would cost time and add nothing.
_DIFFERENT = 0.3
#: A cell loses its slot after this many reviews of not being worth one. Fewer follows a change
#: of posture sooner, and throws away more of what has been learned of each cell.
_IDLE_REVIEWS = 30
#: A slot then stays empty for this many reviews, which tells the pipeline that its cell has gone.
_EMPTY_REVIEWS = 3


@dataclass
class _Slot:
    cell: int | None = None
    centre: complex = 0j
    #: The reviews since its cell was last worth it, or since it was emptied.
    idle: int = _EMPTY_REVIEWS
    last: complex = 0j
    phase: float = 0.0


class Echoes:
    def __init__(self) -> None:
        self._slots = [_Slot() for _ in range(ECHOES)]

    @property
    def cells(self) -> list[int]:
        return [slot.cell for slot in self._slots if slot.cell is not None]

    def review(self, cells: list[int], points: Points, chest_steps: Floats) -> None:
        """Fill the slots from these cells, the best first.

        `points` is [frame, cell] about each one's centre, and `chest_steps` are the steps of the
        chest's phase between the same frames.
        """
        worthy = []
        if len(cells) > 1 and len(points) > 2:
            steps = np.angle(points[1:] * points[:-1].conj()) - chest_steps[:, None]
            bends = np.sort(np.abs(np.diff(np.column_stack((chest_steps, steps)), axis=0)), axis=0)
            usual, *differences = bends[len(bends) // 2].tolist()
            worthy = [
                k for k, by in zip(cells, differences, strict=True) if by > _DIFFERENT * usual
            ]
        waiting = [cell for cell in worthy if cell not in self.cells]
        for slot in self._slots:
            slot.idle = 0 if slot.cell in worthy else slot.idle + 1
            if slot.cell is not None and slot.idle > _IDLE_REVIEWS:
                slot.cell, slot.idle = None, 0
            elif slot.cell is None and slot.idle >= _EMPTY_REVIEWS and waiting:
                slot.cell, slot.idle, slot.last = waiting.pop(0), 0, 0j

    def move_centres(self, centres: dict[int, complex]) -> None:
        for slot in self._slots:
            slot.centre = 0j if slot.cell is None else centres[slot.cell]

    def measure(self, points: NDArray[np.complex64]) -> Floats:
        """Return [frame, slot], given [frame, cell] for `cells`. A point of 0 is missing."""
        phases = np.full((len(points), ECHOES), np.nan)
        used = [k for k, slot in enumerate(self._slots) if slot.cell is not None]
        for k, column in zip(used, points.T.tolist(), strict=True):
            phases[:, k] = [_advance(self._slots[k], point) for point in column]
        return phases


def _advance(slot: _Slot, point: complex) -> float:
    """Return the slot's next phase. A step is measured about one centre, so no jump can enter."""
    if not point:
        return math.nan
    if slot.last:
        turn = (point - slot.centre) * (slot.last - slot.centre).conjugate()
        slot.phase += math.atan2(turn.imag, turn.real)
    slot.last = point
    return slot.phase
