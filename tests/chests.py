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
    notes: tuple = ()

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
    return Result(one.feed(phase, time_s) + one.finish(), rows, one.notes)


def assert_found(result, truth_s, sensitivity=0.93, interval_ms=8):
    score = result.score(truth_s)
    assert score.precision >= 0.99
    assert score.sensitivity >= sensitivity
    assert score.interval_error_ms() <= interval_ms
    assert score.interval_error_ms(100) <= 60


def ticking(time_s, per_min=84, size_rad=0.3):
    """A clock whose every tick rings briefly."""
    since_s = time_s % (60 / per_min)
    return size_rad * np.exp(-since_s / 0.08) * np.sin(2 * np.pi * 4.5 * since_s)


def two_in_bed(seconds, away=(0, 0)):
    """Return [frame, cell], the cells' distances, and the true beats of each of two people.

    The one at 0.6 m moves more, and is out of bed for the span `away`. The other lies at 1.4 m.
    """
    time_s, near, near_s = simulate(seconds, heart_bpm=58, breaths_per_min=12, seed=1)
    _, far, far_s = simulate(seconds, heart_bpm=78, breaths_per_min=17, seed=2)
    distance_m, is_there = np.arange(20) / 10, (time_s < away[0]) | (time_s >= away[1])
    cube = np.random.default_rng(0).normal(0, 2, (len(time_s), 40)).view(complex)
    for at_m, echo in ((0.6, 1500 * is_there * np.exp(1j * near)), (1.4, 700 * np.exp(1j * far))):
        cube += np.outer(echo, np.exp(-(((distance_m - at_m) / 0.12) ** 2)))
    return cube, distance_m, near_s, far_s
