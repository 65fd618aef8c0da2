"""Simulated recordings, and what the monitor makes of them."""

from typing import NamedTuple

import numpy as np

import pyradar
from pyradar.comparison.scoring import best_lag_s
from pyradar.simulation.chest import Chest, Scene
from tools.recordings import score_beats


def simulate(duration_s, rate_hz=20, beats_s=None, **scene):
    """(time_s, phase, true beat times)"""
    return Chest(Scene(**scene), rate_hz, beats_s).read(round(duration_s * rate_hz))


class Result(NamedTuple):
    beats: list
    rows: list

    @property
    def times_s(self):
        return np.array([beat.time_s for beat in self.beats])

    def score(self, truth_s):
        return score_beats(self.beats, truth_s)

    def lag_s(self, truth_s):
        return best_lag_s(self.times_s, truth_s)

    def between(self, start_s, end_s):
        rows = [row for row in self.rows if start_s <= row.time_s <= end_s]
        assert rows
        return rows


def monitor(phase, rate_hz=20, time_s=None, **options):
    rows = []
    one = pyradar.Monitor(rate_hz, on_vitals=rows.append, **options)
    return Result(one.feed(phase, time_s) + one.finish(), rows)


def assert_found(result, truth_s, sensitivity=0.93, interval_ms=8):
    score = result.score(truth_s)
    assert score.precision >= 0.99
    assert score.sensitivity >= sensitivity
    assert score.interval_error_ms() <= interval_ms
    assert score.interval_error_ms(100) <= 60
