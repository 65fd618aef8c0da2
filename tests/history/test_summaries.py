"""The summaries of the nights save work, and never change a result."""

import fcntl
import shutil

import numpy as np
import pytest

from pyradar.history import History, runs_in
from pyradar.outputs.report import past
from pyradar.outputs.report.five_minutes import five_minutes
from pyradar.outputs.report.nights import nights
from pyradar.outputs.report.past import NightIndex
from pyradar.outputs.report.summaries import FOLDER
from pyradar.runs.paths import day_name
from tests.commands.recorded import write_beats, write_night, write_vitals

NIGHT, DAY = 1.8e9, 86400


@pytest.fixture
def found(tmp_path, monkeypatch):
    """Return a function that gives the resting rates, and how many days' logs it had to read."""
    reads = []
    monkeypatch.setattr(past, "five_minutes", lambda *a: reads.append(a) or five_minutes(*a))

    def find():
        reads.clear()
        found = NightIndex(History(runs_in(tmp_path), tmp_path)).nights()
        return [round(night.lowest_hr_bpm.value) for night in found], len(reads)

    return find


def test_a_log_is_read_again_only_if_it_or_its_summary_has_changed(tmp_path, found):
    runs = [write_night(tmp_path, NIGHT + k * DAY, 5400, bpm) for k, bpm in enumerate((60, 50, 75))]
    assert (found(), found()) == (([60, 50, 75], 3), ([60, 50, 75], 0))
    kept = list((tmp_path / FOLDER).iterdir())
    assert {path.stat().st_mode & 0o077 for path in (*kept, tmp_path / FOLDER)} == {0}
    write_beats(runs[1] / "beats.csv", np.arange(0.25, 5400, 0.75), NIGHT + DAY)
    assert found() == ([60, 80, 75], 1)
    shutil.rmtree(runs[0])
    assert (found(), len(list((tmp_path / FOLDER).iterdir()))) == (([80, 75], 0), len(kept) - 2)
    for spoil in (lambda data: data[:-5], lambda data: bytes(len(data)), lambda data: b""):
        for path in (tmp_path / FOLDER).iterdir():
            path.write_bytes(spoil(path.read_bytes()))
        assert found() == ([80, 75], 2)
    shutil.rmtree(tmp_path / FOLDER)
    (tmp_path / FOLDER).touch()
    assert found() == found() == ([80, 75], 2)


def test_the_day_that_is_being_logged_has_no_summary(tmp_path, found):
    write_night(tmp_path, NIGHT, 5400)
    with (write_night(tmp_path, NIGHT + DAY, 5400, 50, events=["x"]) / "events.log").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert (found(), found()) == (([60, 50], 2), ([60, 50], 1))


@pytest.mark.parametrize("seed", range(3))
def test_nights_found_a_day_at_a_time_are_those_of_the_whole(tmp_path, seed):
    """One long run has stays and breaks of any length, from minutes to a day and a half."""
    rng, run = np.random.default_rng(seed), tmp_path / "run"
    edges_s = np.cumsum(np.exp(rng.uniform(np.log(600), np.log(1.5 * DAY), 40)))
    beats_s = np.arange(10, 9 * DAY, 60.0)
    is_there = edges_s.searchsorted(beats_s) % 2 == 1
    run.mkdir()
    for day in range(9):
        # A pair of beats a minute, with an interval of half a minute, keeps the files small.
        own_s = beats_s[is_there & (beats_s // DAY == day)]
        rows = "".join(f"{at},,,,1\n{at + 30},,30000,2,1\n" for at in own_s)
        path = write_beats(run / day_name("beats.csv", day + 1), [])
        path.write_text(path.read_text() + rows)
    write_vitals(run / "vitals.csv", [0], zero_utc=NIGHT)
    history = History([run], tmp_path)
    whole = nights(five_minutes(history, *history.span_s))
    assert len(whole) > 2
    assert [(night.start_s, night.end_s) for night in NightIndex(history).nights()] == [
        (night[0].start_s, night[-1].end_s) for night in whole
    ]
