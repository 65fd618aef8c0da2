"""The chest finder in the C kernel. Its base class is the reference."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_io.samples import Samples
from firmware_io.stream.chest_finder import ChestFinder
from firmware_io.stream.motion import Cells
from pyradar import native
from pyradar.buffers import Floats


def _floats(frames: Cells) -> Any:
    return native.singles(frames.view(np.float32), 2 * frames.size)


class _InKernel(ChestFinder):
    def __init__(self, rate_hz: float, cells: int, full_scale: float) -> None:
        super().__init__(rate_hz, cells, full_scale)
        self._arrays = _floats(self._block), native.indices(self.reviews_at, cells)
        described = cells, self._stride, full_scale, self._longest_gap_s, *self._arrays
        self._chest = native.ffi.new("pr_chest *", described)
        self._memory = native.memory(native.lib.pr_chest_size(cells))
        native.lib.pr_chest_init(self._memory, self._chest)

    def _run(self, time_s: Floats, rows: Cells, flags: NDArray[np.uint8]) -> tuple[Samples, Any]:
        """Room for the samples, and the arguments with which the kernel fills it."""
        n = len(rows)
        if rows.shape != (n, self._chest.cells):
            raise ValueError("the frames have other cells than were set up for")
        samples = Samples(np.array(time_s, float), np.empty(n), flags.copy())
        outputs = native.doubles(samples.value, n), native.octets(samples.flags, n)
        return samples, (native.doubles(samples.time_s, n), _floats(rows), n, *outputs)

    def _follow(self, time_s: Floats, rows: Cells, flags: NDArray[np.uint8]) -> list[Samples]:
        samples, arguments = self._run(time_s, rows, flags)
        self._count = native.lib.pr_follow_chest(self._chest, self._count, *arguments)
        self._read_choice()
        return [samples]

    def _measure(self, time_s: Floats, rows: Cells, flags: NDArray[np.uint8]) -> Samples:
        samples, arguments = self._run(time_s, rows, flags)
        native.lib.pr_measure_chest(self._chest, *arguments)
        return samples

    def _review(self, block: Cells) -> None:
        native.lib.pr_review_cells(self._chest, len(block))
        self._read_choice()

    def _read_choice(self) -> None:
        if count := (chest := self._chest).used_count:
            self.cells, self.strongest = list(chest.used[0:count]), chest.strongest
            self.strength, self.is_chest = chest.strength, bool(chest.is_chest)


def chest_finder(rate_hz: float, cells: int, full_scale: float = math.inf) -> ChestFinder:
    return (_InKernel if native.available() else ChestFinder)(rate_hz, cells, full_scale)
