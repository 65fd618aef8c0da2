import os
import time
from types import SimpleNamespace

import pytest

from firmware_io.capture import PREAMBLE
from pyradar.runs import pruning
from pyradar.runs.events import EVENTS_HEADER
from pyradar.runs.folder import RunFolder
from pyradar.runs.pruning import Pruner

DAY_S = 86400


@pytest.fixture
def clock(monkeypatch, tmp_path):
    """Fake the wall clock and the monotonic clock of a machine whose time is set."""
    now = SimpleNamespace(wall=time.time(), steady=0.0)
    fake = SimpleNamespace(time=lambda: now.wall, monotonic=lambda: now.steady)
    monkeypatch.setattr(pruning, "time", fake)
    monkeypatch.setattr(pruning, "_TIMESYNC", tmp_path / "timesync")
    return now


def capture(folder, days_old, name="capture.prc", content=PREAMBLE):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(content)
    os.utime(folder / name, (0, max(time.time() - days_old * DAY_S, 0)))
    return folder / name


def test_only_old_captures_of_our_own_are_deleted(tmp_path, clock):
    run, other = tmp_path / "2020-01-01_00-00-00", tmp_path / "study"
    running = RunFolder(tmp_path, 5)
    doomed = [capture(run, 9), capture(run, 8, "capture_day002.prc")]
    kept = [capture(run, 6, "capture_day004.prc"), capture(other, 9), capture(running.path, 9)]
    kept += [capture(run, 9, name) for name in ("beats.csv", "mine.prc")]
    kept += [capture(run, 9, "capture_day003.prc", b"something else")]
    (tmp_path / "2020-01-02_00-00-00").symlink_to(other)
    Pruner(tmp_path, None, None).prune()
    assert all(path.exists() for path in doomed)
    Pruner(tmp_path, 7, None).prune()
    assert [path for path in doomed + kept if path.exists()] == kept
    running.close(is_whole=True)


@pytest.mark.parametrize("doubt", ["1970", "set later", "never set", "not set now", "leap"])
def test_a_date_that_is_not_trusted_deletes_nothing_until_the_days_have_passed(
    tmp_path, clock, doubt
):
    run, pruner = tmp_path / "2020-01-01_00-00-00", Pruner(tmp_path, 7, None)
    path = capture(run, {"1970": 1e6, "leap": 1}.get(doubt, 21))
    if doubt == "set later":
        capture(run, 0, "capture_day002.prc")
    elif doubt == "never set":
        (run / "events.log").write_text(EVENTS_HEADER + "0,,clock_not_set,1\n")
    elif doubt == "not set now":
        (tmp_path / "timesync").mkdir()
    elif doubt == "leap":
        clock.wall += 400 * DAY_S
    pruner.prune()
    assert path.exists()
    clock.steady += 7.1 * DAY_S
    pruner.prune()
    assert not path.exists()
