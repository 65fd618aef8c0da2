"""Chooses among the signals of a file that has an ECG."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import Column, listed
from pyradar.buffers import Floats, Indices
from pyradar.comparison.references.attempts import first_that_works
from pyradar.comparison.references.choice import Holds, is_lead, named_as
from pyradar.comparison.references.ecg import Pieces, from_ecg
from pyradar.comparison.references.kinds import Reference
from pyradar.errors import InputError
from pyradar.tables.array_files import reading

_PIECE_FRAMES = 1 << 16


def pieces(
    path: Path, read: Callable[[int, int], Floats], frames: int, in_frame: int = 1
) -> Iterator[tuple[Indices, Floats]]:
    """Yield (sample numbers, values), a piece at a time. `read` takes a range of frames."""
    for start in range(0, frames, _PIECE_FRAMES):
        with reading(path), warnings.catch_warnings(action="ignore"):
            values = np.asarray(read(start, min(start + _PIECE_FRAMES, frames)), float)
        yield start * in_frame + np.arange(len(values)), values


def from_leads(
    path: Path, labels: list[str], wanted: str | None, read: Callable[[int], Pieces]
) -> Reference:
    """Try each signal that is named as an ECG, or only the one that is wanted."""
    signals = [Column(k, label, "number", np.zeros(0)) for k, label in enumerate(labels)]
    if wanted is not None:
        leads = [columns.find(columns.Header(signals), wanted)]
    else:
        # The R wave is usually tallest in the first two limb leads.
        leads = [
            c for c in signals if named_as(c.name) is Holds.ECG or c.name.upper() in ("I", "II")
        ]
        leads += [c for c in signals if c not in leads and is_lead(c.name)]
    if not leads and len(signals) != 1:
        cure = (
            f"if one of {listed(signals)} is, name it with --column" if signals else "it has none"
        )
        raise InputError(f"{path}: no signal is named as an ECG; {cure}")

    def attempt(lead: Column) -> Reference:
        return from_ecg(path, read(lead.index), f"signal {lead}")

    leads = leads or signals
    others = [signal for signal in signals if signal not in leads]
    return first_that_works(path, (partial(attempt, lead) for lead in leads), lambda: others)
