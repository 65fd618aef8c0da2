"""The timing of beats in the kernel. The reference is pyradar/beats/timing_passes.py."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.native.binding import (
    Tuning,
    doubles,
    fastest_backend,
    lib,
    memory,
    require,
    singles,
    structure,
    tuned,
)
from pyradar.native.constants import INTERVAL_ORDER, MAX_BINS, SHIFT_PITCH


def _padded(rows: Floats) -> Any:
    """Return a pointer to rows with a value for each shift, each padded with zeros."""
    table = np.zeros((len(rows), SHIFT_PITCH), np.float32)
    table[:, : rows.shape[1]] = rows
    return singles(table, table.size)


class KernelPasses:
    """Runs the timing passes in C, in place on `beats`: one array for each field of `pr_beats`.

    `turns` is [shift, 2 × bin], the phasors that apply each time shift to a spectrum. `bands` is
    [bin, bin], the weights that average each bin with its neighbours.
    """

    def __init__(
        self,
        tunings: tuple[Tuning, Tuning],
        rate_hz: float,
        shifts_s: Floats,
        turns: Floats,
        bands: Floats,
        beats: Mapping[str, NDArray[Any]],
    ) -> None:
        bins, capacity = len(bands), len(beats["found_s"])
        require("the number of bins in a beat's spectrum", bins, 1, MAX_BINS)
        require("the number of shifts", len(shifts_s), 1, SHIFT_PITCH)
        template = tuned("pr_template_tuning", tunings[0])
        intervals = tuned("pr_interval_tuning", tunings[1])
        require("unseen", template.unseen, 0, 1)
        require("damping", intervals.damping, 0, 1)
        self._timing = structure(
            "pr_timing",
            backend=fastest_backend(),
            matching=template,
            intervals=intervals,
            rate_hz=rate_hz,
            bins=bins,
            shifts=_padded(shifts_s ** np.arange(3)[:, None]),
            turns=_padded(turns.T.reshape(2 * bins, len(shifts_s))),
            bands=doubles(bands, bins * bins),
            independent=1.0,
            filter=[0] * INTERVAL_ORDER + [1],
            variance=intervals.innovation_s**2,
            arrhythmia_s=[0, 0],
        )
        widths = {"breath": 2, "excerpts": 2 * bins, "aligned": 2 * bins, "messages": 3}
        rows = {
            name: doubles(values.view(float), capacity * widths.get(name, 1))
            for name, values in beats.items()
        }
        self._beats = structure("pr_beats", count=0, **rows)
        self._scratch = memory(lib.pr_timing_size(capacity, bins))
        self._timed = np.zeros((capacity, 3))

    def run(self, count: int, independent: float) -> Floats:
        """Make one pass over the first `count` beats. The next pass overwrites the result.

        `independent` is the number of independent bins that each bin of a tapered spectrum is
        worth.
        """
        require("the number of beats", count, 1, len(self._timed))
        self._beats.count, self._timing.independent, timed = count, independent, self._timed[:count]
        lib.pr_time_beats(self._scratch, self._timing, self._beats, doubles(timed, timed.size))
        return timed
