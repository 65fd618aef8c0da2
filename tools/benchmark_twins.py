"""The benchmark of what the timing's C twin saves, by running that one stage in NumPy."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import pyradar
from tools.benchmark_pipeline import spliced, spliced_in_cells
from tools.recordings import print_table

_ROUNDS = 3


def _processor_s(night: pyradar.Recording, *, has_twin: bool) -> float:
    with mock.patch("pyradar.beats.timing_passes.native", mock.Mock(available=lambda: has_twin)):
        start_s = time.process_time()
        pyradar.process(night)
        return time.process_time() - start_s


def _extra_time(night: pyradar.Recording) -> str:
    rounds = [[_processor_s(night, has_twin=one) for one in (True, False)] for _ in range(_ROUNDS)]
    in_kernel_s, in_numpy_s = map(min, zip(*rounds, strict=True))
    return f"{in_numpy_s / in_kernel_s - 1:+.0%}"


def twins(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        one_phase = pyradar.read(spliced(data, Path(folder, "phase"), "--minutes", "60"))
        cells = pyradar.read(spliced_in_cells(data, Path(folder, "cells")))
    row = ["Timing", _extra_time(one_phase), _extra_time(cells)]
    print_table(["Stage in NumPy", "One phase", "Nine cells"], [row])
