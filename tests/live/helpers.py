import argparse

import numpy as np

from pyradar.chest import Chest, Scene
from pyradar.files import captures, logs
from pyradar.live import simulation
from pyradar.live.names import day_files
from pyradar.pipeline import Pipeline, Sink
from pyradar.vitals.settings import Settings


def frames(seconds, protocol="ti-vital-signs"):
    return list(simulation.frames(Chest(Scene()), protocol, round(seconds * 20)))


def true_beats(seconds):
    return Chest(Scene()).read(round(seconds * 20))[2]


def assert_beats_are_true(rows, seconds):
    """The tracker's point on the beat is its own, so a constant lag is allowed."""
    found_s, true_s = np.array([float(row[0]) for row in rows]), true_beats(seconds)
    assert len(found_s) > 0.7 * len(true_s)
    error_s = found_s - true_s[np.abs(found_s[:, None] - true_s).argmin(axis=1)]
    assert np.abs(error_s - np.median(error_s)).max() < 0.04


class _Text(Sink):
    def __init__(self):
        self.beat_rows, self.vitals_rows = [], []

    def beat(self, beat, utc):
        self.beat_rows.append(logs.beat_row(beat, utc))

    def vitals(self, vitals, utc):
        self.vitals_rows.append(logs.vitals_row(vitals, utc))


def replayed(path):
    """The rows of both logs, as `pyradar replay` gives them."""
    text = _Text()
    pipeline = Pipeline(captures.capture_settings(path) or Settings(), [text])
    for _ in captures.play(path, pipeline, argparse.Namespace()):
        pass
    pipeline.finish()
    return text.beat_rows, text.vitals_rows


def logged(run):
    """The rows of both logs, over all days."""
    return tuple(
        [row for path in day_files(run, name) for row in path.read_text().splitlines(True)[1:]]
        for name in ("beats.csv", "vitals.csv")
    )
