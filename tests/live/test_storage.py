"""Logging of beats survives a low disk, a size limit, a deleted capture and a deleted folder."""

import errno
import gc
import io
import json
import logging
import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import edfio
import numpy as np
import pytest

from firmware_io.records import Kind, Record, clock_record
from pyradar.commands.main import main
from pyradar.errors import RunError
from pyradar.live.run import Storage
from pyradar.pipeline import Pipeline
from pyradar.recordings import headers
from pyradar.runs import capturing, folder, paths
from pyradar.settings import Settings
from pyradar.simulation import transmission
from tests.commands.recorded import run_here, write_vitals
from tests.live.helpers import (
    ScriptedLink,
    assert_beats_are_true,
    frames,
    logged,
    replayed,
    run_session,
    true_beats,
)
from tests.runs.test_pruning import capture

SECONDS, UTC_US = 120, 1_800_000_000 * 10**6
SENT = list(transmission.records(frames(SECONDS), "ti-vital-signs", 20))[1:]
RECORDS = [clock_record(0, UTC_US), *SENT, Record(Kind.TICK, SECONDS * 10**6)]


def times_s(rows):
    return np.array([float(row.split(",")[0]) for row in rows])


def assert_whole(run):
    assert_beats_are_true([row.split(",") for row in logged(run)[0]], SECONDS)
    assert times_s(logged(run)[1]).tolist() == list(range(SECONDS))


def disk(monkeypatch, free):
    usage = lambda _: SimpleNamespace(total=32e9, free=free())  # noqa: E731
    monkeypatch.setattr(shutil, "disk_usage", usage)


def warnings_of(capsys, source, tmp_path, *words):
    assert run_here(capsys, "report", source, "--out", tmp_path / "r.json", *words)[0] == 0
    return " ".join(json.loads((tmp_path / "r.json").read_text())["notes"])


def test_captures_give_way_and_resume_and_the_run_stays_whole(
    tmp_path, monkeypatch, caplog, capsys
):
    caplog.set_level(logging.INFO)
    link, old = ScriptedLink(RECORDS), capture(tmp_path / "2020-01-01_00-00-00", 90)
    disk(monkeypatch, lambda: 0.9e9 if 30 < link.now_s() < 60 else 6e9)
    run = run_session(link, Storage(tmp_path))
    assert (caplog.text.count("captures stop"), caplog.text.count("captures resume")) == (1, 1)
    assert re.search(
        r"hold 9\.\d days of captures, at 5\d\d MB a day, and then 91 more", caplog.text
    )
    assert old.exists()
    assert_whole(run)
    # What was captured replays at the run's own times.
    again_s, true_s = times_s(replayed(run)[0]), times_s(logged(run)[0])
    assert not ((again_s > 31) & (again_s < 59)).any()
    assert (again_s > 60).sum() > 55
    assert np.abs(again_s[again_s > 62, None] - true_s).min(axis=1).max() < 0.03
    assert "No capture was kept for 30 s" in warnings_of(capsys, run, tmp_path)
    assert run_here(capsys, "export", run, "--out", tmp_path / "a.edf")[0] == 0
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert sum(note.text == "Beat" for note in edf.annotations) == len(true_s)
    assert edf.signals[3].data.mean() == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("limit", [{"keep_days": 30}, {"keep_bytes": 1e6}])
def test_deleting_old_captures_makes_room(tmp_path, monkeypatch, caplog, limit):
    old = capture(tmp_path / "2020-01-01_00-00-00", 90)
    os.truncate(old, 2_000_000)
    os.utime(old, (0, old.stat().st_mtime - 90 * 86400))
    disk(monkeypatch, lambda: 0.9e9 if old.exists() else 6e9)
    run = run_session(ScriptedLink(RECORDS[:20]), Storage(tmp_path, **limit))
    assert (caplog.text.count("captures stop"), (run / "capture.prc").exists()) == (0, True)


def test_a_limit_by_size_deletes_the_oldest_and_then_stops(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(paths, "DAY_S", 35)
    run = run_session(ScriptedLink(RECORDS), Storage(tmp_path / "a", keep_bytes=450e3))
    assert sorted(p.name for p in run.glob("*.prc")) == ["capture_day003.prc", "capture_day004.prc"]
    assert "captures stop" not in caplog.text
    assert_whole(run)
    run = run_session(ScriptedLink(RECORDS), Storage(tmp_path / "b", keep_bytes=150e3))
    assert sum(path.stat().st_size for path in run.glob("*.prc")) <= 150e3
    assert "has reached --keep-gb" in caplog.text
    assert (run / "events.log").read_text().count("captures_resumed") == 3
    assert_whole(run)


def test_without_captures_there_are_only_the_logs(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    run = run_session(ScriptedLink(RECORDS), Storage(tmp_path, keeps_captures=False))
    assert sorted(path.name for path in run.iterdir()) == ["beats.csv", "vitals.csv"]
    assert "days of logs" in caplog.text
    assert_whole(run)


@pytest.mark.parametrize("most_rows", [1000, 10])
def test_on_a_full_disk_beats_wait_in_memory_up_to_a_limit(tmp_path, monkeypatch, most_rows):
    link, write = ScriptedLink(RECORDS), os.write

    def refusing(fd, data):
        if 40 < link.now_s() < 80:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(fd, data)

    monkeypatch.setattr(os, "write", refusing)
    monkeypatch.setattr(folder, "MAX_WAITING_ROWS", most_rows)
    if most_rows > 40:
        assert_whole(run_session(link, Storage(tmp_path)))
    else:
        with pytest.raises(RunError, match="No space"):
            run_session(link, Storage(tmp_path))


@pytest.mark.parametrize("mishap", ["deleted", "all deleted", "moved", "a log deleted"])
def test_logging_goes_on_in_a_new_folder_that_replays_by_itself(tmp_path, caplog, mishap):
    runs = tmp_path / "runs"

    def note(now_s):
        if now_s == 20:
            [run] = runs.iterdir()
            {
                "deleted": lambda: shutil.rmtree(run),
                "all deleted": lambda: shutil.rmtree(runs),
                "moved": lambda: run.rename(tmp_path / "kept"),
                "a log deleted": (run / "beats.csv").unlink,
            }[mishap]()

    run = run_session(ScriptedLink(RECORDS[:250], note), Storage(runs))
    assert caplog.text.count("logging goes on in a new folder") == 1
    beats, vitals = logged(run)
    assert len(vitals) in (42, 43)
    assert len(beats) > 35
    assert (beats, vitals) == replayed(run)
    if mishap == "moved":
        assert len(logged(tmp_path / "kept")[1]) == 20


def test_a_run_whose_folder_was_deleted_gives_its_memory_back(tmp_path):
    pipelines = []

    def note(now_s):
        if now_s == 20:
            shutil.rmtree(next(tmp_path.iterdir()))
        if now_s in (20, 30):
            pipelines.append(sum(type(one) is Pipeline for one in gc.get_objects()))

    # With the collector off, only the logger's own call can free a pipeline.
    gc.collect()
    gc.disable()
    try:
        run_session(ScriptedLink(RECORDS[:250], note), Storage(tmp_path))
    finally:
        gc.enable()
    assert pipelines[1] == pipelines[0] > 0


def test_a_deleted_capture_is_begun_again_and_a_later_day_has_the_runs_times(
    tmp_path, monkeypatch, capsys
):
    def note(now_s):
        if now_s == 70:
            next(tmp_path.glob("*/capture_day002.prc")).unlink()

    monkeypatch.setattr(paths, "DAY_S", 60.0)
    run = run_session(ScriptedLink(RECORDS, note), Storage(tmp_path))
    assert_whole(run)
    exported = run_here(capsys, "export", run / "capture_day002.prc")[1]
    found_s = np.loadtxt(io.StringIO(exported))[:, 0]
    assert (len(found_s) > 40, found_s[0] > 70) == (True, True)
    lags_s = found_s - true_beats(SECONDS)[np.abs(found_s[:, None] - true_beats(SECONDS)).argmin(1)]
    assert np.abs(lags_s).max() < 0.15
    assert times_s(replayed(run / "capture_day002.prc")[0])[0] < 10


def test_a_part_is_played_from_the_header_before_it(tmp_path, monkeypatch):
    monkeypatch.setattr(capturing, "_HEADER_INTERVAL_S", 20.0)
    run = run_session(ScriptedLink(RECORDS), Storage(tmp_path))
    assert logged(run) == replayed(run)
    path = run / "capture.prc"
    offsets = [headers.entry_point([path], time_s)[1] for time_s in (0, 10, 55, 500)]
    assert np.divide(offsets, path.stat().st_size / SECONDS) == pytest.approx(
        [0, 0, 40, 100], abs=2
    )


def test_a_report_says_how_the_run_went(tmp_path, capsys):
    records = [record for k, record in enumerate(RECORDS[:200] + RECORDS[-1:]) if k != 100]
    run = run_session(ScriptedLink(records), Storage(tmp_path / "a"))
    for source in (run, run / "capture.prc"):
        said = warnings_of(capsys, source, tmp_path)
        assert ("5 of the radar's frames" in said, "cut" in said, "SIM" in said) == (
            True,
            False,
            False,
        )
    os.truncate(run / "capture.prc", 100_000)
    assert "cut short" in warnings_of(capsys, run, tmp_path)

    def note(now_s):
        if now_s == 10:
            [run] = (tmp_path / "b").iterdir()
            assert main(["report", str(run), "--out", str(tmp_path / "live.json")]) == 0
            raise KeyboardInterrupt

    storage = Storage(tmp_path / "b", keeps_captures=False, is_simulated=True)
    with pytest.raises(KeyboardInterrupt):
        run_session(ScriptedLink(RECORDS, note), storage)
    assert "still being logged" in (tmp_path / "live.json").read_text()
    said = warnings_of(capsys, next((tmp_path / "b").iterdir()), tmp_path)
    assert ("cut short" in said, "SIMULATED" in said) == (True, True)


def test_the_kept_sample_of_a_run_with_a_hole_opens_whole(capsys, tmp_path):
    run = Path(__file__).with_name("format_1_with_a_hole")
    said = warnings_of(capsys, run, tmp_path)
    assert ("SIMULATED" in said, "No capture was kept for 20 s" in said) == (True, True)
    again_s, logged_s = times_s(replayed(run)[0]), times_s(logged(run)[0])
    assert (again_s > 52).sum() > 25
    assert np.abs(again_s[again_s > 52, None] - logged_s).min(axis=1).max() < 0.06


@pytest.mark.parametrize(("has_vitals", "expected_s"), [(True, 86400.35), (False, 86400)])
def test_a_header_without_the_runs_time_is_placed_by_its_day(tmp_path, has_vitals, expected_s):
    header = capturing.header_record(Settings(), 86_407_350_000, clock_offset_us=UTC_US)
    with (tmp_path / "capture_day002.prc").open("wb") as file:
        transmission.write_capture(file, [header])
    if has_vitals:
        write_vitals(tmp_path / "vitals_day002.csv", [86400, 86401], zero_utc=UTC_US / 1e6 + 7)
    assert headers.start_s(tmp_path / "capture_day002.prc") == pytest.approx(expected_s, abs=1e-3)
