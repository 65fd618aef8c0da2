"""RR intervals as text, for Kubios and NeuroKit2."""

from pathlib import Path

import numpy as np

from pyradar.runs.reading import Results
from pyradar.runs.writing import text_output


def write_intervals(results: Results, path: Path) -> None:
    """Write a line for each interval: when it ended and how long it was, both in seconds.

    The times show a reader where there is a gap between two intervals.
    """
    timed = np.isfinite(results.beats["ibi_ms"])
    rows = np.column_stack([results.beats["time_s"], results.beats["ibi_ms"] / 1000])[timed]
    with text_output(path) as file:
        np.savetxt(file, rows, "%.4f", "\t")
