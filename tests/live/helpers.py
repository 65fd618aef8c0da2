from contextlib import closing

import numpy as np

from pyradar.live.session import Session
from pyradar.live.terminal import Status
from pyradar.pipeline import Pipeline
from pyradar.recordings import ReadOptions, captures
from pyradar.runs import logs
from pyradar.runs.paths import day_files
from pyradar.settings import Settings
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene
from pyradar.sink import Sink


def frames(seconds, protocol="ti-vital-signs"):
    return list(transmission.frames(Chest(Scene()), protocol, round(seconds * 20)))


def true_beats(seconds):
    return Chest(Scene()).read(round(seconds * 20))[2]


def assert_beats_are_true(rows, seconds):
    """Check the beats' times, allowing a constant lag since the tracker picks its own point."""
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
    """Return the rows of both logs, as `pyradar replay` gives them."""
    text = _Text()
    pipeline = Pipeline(captures.capture_settings(path) or Settings(), [text])
    for _ in captures.play(path, pipeline, ReadOptions()):
        pass
    pipeline.finish()
    return text.beat_rows, text.vitals_rows


def logged(run):
    """Return the rows of both logs, over all days."""
    return tuple(
        [row for path in day_files(run, name) for row in path.read_text().splitlines(True)[1:]]
        for name in ("beats.csv", "vitals.csv")
    )


class ScriptedLink:
    """A fake link that delivers records on its own clock, and calls `note(now_s)` at each step."""

    error, problem, is_stuck = None, None, False

    def __init__(self, records, note=lambda now_s: None):
        self._coming, self._now_s, self._note = list(records), 0.0, note

    @property
    def ended(self):
        return not self._coming

    def start(self):
        self._note(0.0)

    def now_s(self):
        return self._now_s

    def take(self, timeout_s):
        self._now_s += timeout_s
        # The worst moment for a cut: these records have arrived, and nothing has been done yet.
        self._note(self._now_s)
        due = [record for record in self._coming if record.time_us <= self._now_s * 1e6]
        del self._coming[: len(due)]
        return due

    def stop(self):
        return []


def run_session(link, storage, sinks=()):
    with closing(Status()) as status:
        return Session(link, storage, Settings(), sinks, status).run(lambda: False)
