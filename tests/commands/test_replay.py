import csv
import gzip
import io
import json
import logging
import os
import pty
import subprocess
import sys
import urllib.request
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from pyradar.commands import pacing, progress
from pyradar.commands.batch import result_names, run_each
from pyradar.comparison.scoring import score
from pyradar.simulation.chest import Chest, Scene
from tests.commands.recorded import run_here, true_beats, write_chest
from tests.outputs.programs import eventually
from tests.recordings.reading import write_csv

SECONDS = 45
TIME_S, PHASE, _ = Chest(Scene()).read(20 * SECONDS)


def column(text, name):
    return np.array([float(row[name] or "nan") for row in csv.DictReader(io.StringIO(text))])


def assert_true_beats(text, seconds=SECONDS, share=0.85):
    found = score(column(text, "time_s"), column(text, "ibi_ms"), true_beats(seconds))
    assert found.precision > 0.97
    assert found.sensitivity > share


@pytest.fixture
def chest(tmp_path):
    return write_chest(tmp_path / "chest.csv", SECONDS)


def test_files_standard_output_and_a_pipe_give_the_same_true_beats(cli, capsys, chest, tmp_path):
    out, vitals = tmp_path / "beats.csv", tmp_path / "vitals.csv"
    assert run_here(capsys, "replay", chest, "--out", out, "--vitals", vitals) == (0, "", "")
    assert_true_beats(out.read_text())
    assert column(vitals.read_text(), "time_s").tolist() == list(range(SECONDS))
    piped = cli("replay", "/dev/stdin", input=chest.read_text())
    assert (piped.stdout, piped.stderr) == (out.read_text(), "")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("millis,phase", (1000 * TIME_S, np.degrees(PHASE) % 360)),
        ("time,displacement_m", (TIME_S, 0.000393 * PHASE)),
        ("time_s,phase_rad", (TIME_S, 1000 * PHASE)),
        ("t,delta_phase", (TIME_S, np.diff(PHASE, prepend=0))),
        ("t,I,Q", (TIME_S, 900 * np.cos(PHASE), 900 * np.sin(PHASE))),
    ],
)
def test_every_form_of_a_chest_gives_its_beats(capsys, tmp_path, header, columns):
    assert_true_beats(run_here(capsys, "replay", write_csv(tmp_path / "a", header, *columns))[1])


def test_dates_fill_the_utc_column(capsys, tmp_path):
    out = run_here(capsys, "replay", write_chest(tmp_path / "a.csv", SECONDS, start_s=1.75e9))[1]
    utc = [
        datetime.fromisoformat(row["utc"]).timestamp() for row in csv.DictReader(io.StringIO(out))
    ]
    assert len(utc) > 30
    np.testing.assert_allclose(np.array(utc) - 1.75e9, column(out, "time_s"), atol=1e-3)


def test_no_interval_is_timed_across_a_restart(capsys, tmp_path):
    path = write_csv(tmp_path / "a.csv", "t,phase", np.tile(TIME_S, 2), np.tile(PHASE, 2))
    out = run_here(capsys, "replay", path, "--min-confidence", 0)[1]
    after = np.searchsorted(column(out, "time_s"), SECONDS + 1)
    assert 30 < after < len(column(out, "time_s")) - 30
    assert np.isnan(column(out, "ibi_ms")[after])


def test_no_beats_is_a_success_with_a_reason(cli, tmp_path):
    done = cli("replay", write_chest(tmp_path / "empty.csv", 30, absences=[(0, 30)]))
    assert (done.returncode, done.stdout) == (0, "time_s,utc,ibi_ms,hr_bpm,confidence\n")
    assert "no beats in" in done.stderr


def test_a_bad_line_late_in_the_file_leaves_the_earlier_output(capsys, tmp_path):
    path, out = write_chest(tmp_path / "a.csv", 400), tmp_path / "beats.csv"
    path.write_text(path.read_text() + "400,oops\n")
    out.write_text("earlier")
    status, _, err = run_here(capsys, "replay", path, "--out", out)
    assert (status, out.read_text()) == (2, "earlier")
    assert "line 8002" in err
    assert sorted(tmp_path.iterdir()) == [path, out]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("chest.csv --out chest.csv", "would overwrite an input"),
        ("chest.csv --vitals -", "two outputs"),
        ("missing.csv", "does not exist"),
        (".", "holds no capture"),
        ("chest.csv chest.csv", "give --dir"),
        ("chest.csv chest.csv --dir out", "given twice"),
        ("chest.csv --dir out --out a.csv", "leave out --out"),
        ("chest.csv --rate 5", "from 10 to 50000 Hz"),
        ("chest.csv --time-unit us", "Hz"),
        ("chest.csv --rate 20 --time-column 1", "one or the other"),
        ("chest.csv --jobs 0", "1 or more"),
        ("chest.csv --view-host 127.0.0.1", "add --view"),
    ],
)
def test_bad_usage_prints_only_its_cause(capsys, chest, monkeypatch, words, message):
    monkeypatch.chdir(chest.parent)
    before = chest.read_bytes()
    status, out, err = run_here(capsys, "replay", *words.split())
    assert (status, out, chest.read_bytes()) == (2, "", before)
    assert message in err


def test_one_bad_file_does_not_stop_the_others(cli, capsys, chest, tmp_path):
    bad, packed, results = tmp_path / "bad.csv", tmp_path / "packed.csv.gz", tmp_path / "results"
    bad.write_text("a,b,c\n1,2,3\n")
    packed.write_bytes(gzip.compress(chest.read_bytes()))
    done = cli("replay", bad, chest, packed, "--dir", results, "--jobs", 2)
    assert done.returncode == 2
    assert f"1 of 3 failed: {bad}" in done.stderr
    assert sorted(folder.name for folder in results.iterdir()) == ["chest", "packed"]
    alone = run_here(capsys, "replay", chest)[1]
    assert_true_beats(alone)
    assert [(folder / "beats.csv").read_text() for folder in results.iterdir()] == [alone] * 2


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_crash_does_not_stop_the_others(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    status = run_each(lambda path: os._exit(9) if path.name == "a" else path.touch(), paths, 1)
    assert (status, sorted(tmp_path.iterdir())) == (1, paths[1:])


def test_results_of_files_with_one_name_are_kept_apart(tmp_path):
    paths = [tmp_path / name for name in ("a/x.csv", "b/x.csv", "b/x.npy")]
    assert len(set(result_names(paths))) == 3


def test_pacing_takes_the_recordings_time_and_changes_no_result(capsys, tmp_path, monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    clock.sleep = lambda seconds: setattr(clock, "now_s", clock.now_s + seconds + 1e-4)
    monkeypatch.setattr(pacing, "time", clock)
    path = write_chest(tmp_path / "a.csv", 80, without=(35, 50))
    results = []
    for flags in ((), ("--speed", 2)):
        out = run_here(capsys, "replay", path, "--vitals", tmp_path / "v.csv", *flags)[1]
        results.append((out, (tmp_path / "v.csv").read_text()))
    assert_true_beats(results[0][0], 80, share=0.6)
    assert results[1] == results[0]
    assert clock.now_s == pytest.approx(40, abs=0.2)


def test_the_view_shows_a_replay(tmp_path):
    words = ["replay", write_chest(tmp_path / "a.csv", 1200), "--view", "0", "--speed", "20"]
    command = [sys.executable, "-m", "pyradar", *words]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as replay:
        try:
            url = replay.stderr.readline().decode().split()[-1]

            def tracking():
                state = json.load(direct.open(url + "state.json"))
                return state["vitals"] and state["vitals"]["hr_bpm"] and state

            state = eventually(tracking)
        finally:
            replay.kill()
    assert state["vitals"]["hr_bpm"] == pytest.approx(66, abs=5)
    assert (state["note"], bool(state["traces"])) == ("Replay of a recording", True)
    assert len(state["beats_s"]) > 3


def test_progress_shows_on_a_terminal_and_is_erased(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    with open(terminal, "w") as stderr, open(screen, "rb", 0) as reader:
        monkeypatch.setattr(sys, "stderr", stderr)
        assert list(progress.with_progress([0.25])) == [0.25]
        shown = b""
        while not shown.endswith(b"to go \r\x1b[K"):
            shown += reader.read(100)
        monkeypatch.undo()
    assert b"25%" in shown


def test_a_plain_replay_imports_no_extra(chest):
    script = (
        "import sys; from pyradar.commands.main import main; main(sys.argv[1:]);"
        "print({'matplotlib', 'paho', 'scipy', 'h5py', 'http', 'wfdb'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "replay", chest, "--out", os.devnull]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.slow
def test_every_real_users_file_gives_a_result_or_its_cause(data, capsys, caplog):
    caplog.set_level(logging.INFO)
    paths = [p for p in (data / "captures/user-files").iterdir() if p.suffix != ".md"]
    assert len(paths) >= 7
    for path in paths:
        status, out, err = run_here(capsys, "replay", path)
        if "give --rate" in err:
            status, out, err = run_here(capsys, "replay", path, "--rate", 20)
        assert status == 0, err
        assert len(out.splitlines()) > 1 or f"no beats in {path}" in caplog.text


def test_best_guesses_are_not_advised_where_there_are_none(tmp_path, capsys, caplog):
    """The only rhythm in this recording comes from the harmonics of the breathing."""
    path = write_chest(tmp_path / "breath.csv", 40, heart_rad=0.03, noise_rad=0.03)
    said = run_here(capsys, "replay", path, "--min-confidence", 0)[2] + caplog.text
    assert "nothing in the signal recurs like a heartbeat" in said
    assert "--min-confidence" not in said
