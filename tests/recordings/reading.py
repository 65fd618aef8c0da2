"""Reads a recording whole, for tests to look at."""

from types import SimpleNamespace

import numpy as np

from firmware_io.text.columns import Choice
from pyradar.recordings import ReadOptions, table


def read(path, rate_hz=None, is_chest=True, **columns):
    runs, anchors = [], []
    target = SimpleNamespace(push=runs.append, anchor=lambda *anchor: anchors.append(anchor))
    list(table.play(path, target, ReadOptions(rate_hz, Choice(**columns), is_chest=is_chest)))
    arrays = {
        name: np.concatenate([getattr(samples, name) for samples in runs])
        for name in ("time_s", "value", "flags")
    }
    assert np.all(np.diff(arrays["time_s"]) > 0)
    return SimpleNamespace(**arrays, anchors=anchors)


def write_csv(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows] if header else rows) + "\n")
    return path
