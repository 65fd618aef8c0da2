"""Reads a recording whole, for tests to look at."""

from types import SimpleNamespace

import numpy as np

from pyradar.files.recordings import Reading, read_recording


def read(path, **options):
    pieces = list(read_recording(path, Reading(**options)))
    arrays = {
        name: np.concatenate([getattr(piece.samples, name) for piece in pieces])
        for name in ("time_s", "value", "flags")
    }
    assert np.all(np.diff(arrays["time_s"]) > 0)
    return SimpleNamespace(**arrays, anchors=[a for piece in pieces for a in piece.anchors])


def write_csv(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows] if header else rows) + "\n")
    return path
