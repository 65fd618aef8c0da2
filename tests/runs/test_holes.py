"""A run whose captures lack some of the time that its logs have."""

import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from firmware_io.capture import MAGIC
from pyradar.live.terminal import Status
from pyradar.runs.pruning import Pruner
from tests.commands.recorded import run_here, write_run


@pytest.fixture(params=["in the middle", "at the end"])
def holed(request, tmp_path, capsys):
    """Return a run with a hole in its captures, and the words that should describe the hole."""
    if request.param == "in the middle":
        released = Path(__file__).parents[1] / "live/format_1_with_a_hole"
        return shutil.copytree(released, tmp_path / "run"), "from 30 to 50 s"
    capture = write_run(capsys, tmp_path / "run", 50) / "capture.prc"
    os.truncate(capture, capture.stat().st_size * 3 // 5)
    return capture.parent, "from 30 to 50 s"


def test_the_hole_is_named_and_the_fuller_logs_stay(holed, capsys, caplog):
    run, hole = holed
    assert run_here(capsys, "replay", run)[0] == 0
    assert f"has no capture {hole}" in caplog.text
    before = {path: path.read_bytes() for path in run.iterdir()}
    for flag, name in (("--out", "beats.csv"), ("--vitals", "vitals.csv")):
        status, _, err = run_here(capsys, "replay", run / "capture.prc", flag, run / name)
        assert (status, "is a run's own log" in err) == (2, True)
    assert {path: path.read_bytes() for path in run.iterdir()} == before


def test_a_whole_capture_may_replace_its_log(tmp_path, capsys, caplog):
    run = write_run(capsys, tmp_path / "run", 40)
    flags = "--out", run / "beats.csv", "--min-confidence", 1
    assert run_here(capsys, "replay", run / "capture.prc", *flags)[0] == 0
    assert (run / "beats.csv").read_text().count("\n") == 1
    assert "has no capture" not in caplog.text


def test_every_deleted_capture_is_named(tmp_path, caplog):
    caplog.set_level("INFO")
    for day in range(1, 7):
        (run := tmp_path / f"2025-01-0{day}_00-00-00").mkdir()
        (run / "capture.prc").write_bytes(MAGIC + bytes(1000))
    with closing(Status()):
        Pruner(tmp_path, None, 10).prune()
    assert caplog.text.count("deleted /") == 6
