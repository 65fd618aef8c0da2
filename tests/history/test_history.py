"""A folder of runs as one history, through `report` and `export`."""

import csv
import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from pyradar.history import History
from pyradar.runs.logs import utc_text
from tests.commands.recorded import run_here, write_beats, write_night, write_run

#: NIGHT is 23:00 on a Monday. H and DAY are an hour and a day in seconds.
NIGHT, H, DAY = datetime(2027, 1, 4, 23, tzinfo=UTC).timestamp(), 3600, 86400
RELEASED = Path(__file__).parents[1] / "live"


@pytest.fixture
def home(tmp_path, zone):
    zone("UTC")
    return tmp_path / "runs"


@pytest.fixture
def report(capsys, tmp_path):
    def run(*words):
        status, _, err = run_here(capsys, "report", *words, "--out", tmp_path / "a.json")
        assert status == 0, err
        return json.loads((tmp_path / "a.json").read_text())

    return run


@pytest.fixture
def nights(capsys):
    def run(*sources, columns=("present_s", "lowest_hr_bpm")):
        status, out, err = run_here(capsys, "report", *sources, "--nights")
        assert status == 0, err
        return [tuple(row[name] for name in columns) for row in csv.DictReader(out.splitlines())]

    return run


def test_a_restart_in_the_night_is_one_night_with_the_restart_marked(home, report, capsys):
    first = write_night(home, NIGHT, 3000, events=["frames_lost"])
    second = write_night(home, NIGHT + 3090, 3000, events=["frames_lost", "end"])
    summary = report(home)
    assert (summary["present_s"], summary["beats"], summary["end_s"]) == (6000, 6000, 6090)
    assert summary["notes"] == [
        "The logger was restarted at 23:51 after a power cut or a crash, and was off for 90 s.",
        "2 of the radar's frames were lost.",
    ]
    assert report(second, first, first) == summary
    header, row = run_here(capsys, "report", home, "--nights")[1].splitlines()
    assert header.startswith(
        "night,start_utc,end_utc,present_s,coverage,hr_bpm,lowest_hr_bpm,rmssd_ms,sdnn_ms,"
        "breaths_per_min,"
    )
    assert row.startswith(f"2027-01-04,{utc_text(NIGHT)},{utc_text(NIGHT + 6090)},6000,0.985,60.0,")
    assert run_here(capsys, "report", home, "--out", home / "rows.csv")[0] == 0
    rows = list(csv.DictReader((home / "rows.csv").read_text().splitlines()))
    assert [row["utc"] for row in rows] == [utc_text(NIGHT + 300 * k) for k in range(21)]
    assert report(home, "--from", "00:00", "--to", "00:10")["beats"] == 600


def test_one_run_in_a_folder_is_that_run(home, report, nights):
    run = write_night(home, NIGHT, then_absent_s=600)
    assert report(home) | {"title": run.name, "nights": []} == report(run)
    assert nights(home) == nights(run) == [("7200", "60.0")]


def test_the_shells_list_of_a_folder_may_hold_its_reports(home, report, capsys, tmp_path):
    runs = [write_night(home, NIGHT + 100 * k, 60) for k in range(2)]
    (home / "report.html").touch()
    assert report(*home.glob("*"))["beats"] == 120
    for other, words in (
        (write_beats(tmp_path / "b.csv", [1]), "not a run's"),
        (home / "x", "no "),
    ):
        status, _, err = run_here(capsys, "report", *runs, other)
        assert (status, words in err) == (2, True)
    status, _, err = run_here(capsys, "report", home, "--out", runs[1] / "beats.csv")
    assert (status, "would overwrite an input" in err) == (2, True)


def test_time_that_two_runs_have_counts_once(home, report):
    first = write_night(home, NIGHT, 600)
    shutil.copytree(first, home / "copy")
    write_night(home, NIGHT + 100, 100, bpm=120)
    write_night(home, NIGHT + 400, 500, bpm=120)
    summary = report(home)
    assert (summary["present_s"], summary["end_s"], summary["beats"]) == (900, 900, 600 + 600)
    notes = " ".join(summary["notes"])
    assert (notes.count("another has all"), "overlaps the one before by 3 min" in notes) == (
        2,
        True,
    )


def test_a_run_whose_clock_stood_still_is_a_night_of_its_own(home, nights, report):
    """The Pi was off by day, and in the evening found no network."""
    write_night(home, NIGHT)
    write_night(home, NIGHT + 2 * H - 600, bpm=75, events=["clock_not_set", "end"])
    write_night(home, NIGHT + 2 * DAY, bpm=50)
    write_night(home, 100, bpm=80)
    assert nights(home, columns=("night", "present_s", "lowest_hr_bpm", "clock_set")) == [
        ("", "7200", "80.0", "0"),
        ("2027-01-04", "7200", "60.0", "1"),
        ("2027-01-05", "7200", "75.0", "0"),
        ("2027-01-06", "7200", "50.0", "1"),
    ]
    assert report(home)["start_utc"] == utc_text(NIGHT + 2 * DAY)


def test_a_run_without_a_clock_between_two_with_one_is_part_of_their_night(home, nights):
    write_night(home, NIGHT, 2400)
    write_night(home, NIGHT + 1000, 1200, events=["clock_not_set"])
    write_night(home, NIGHT + 3700, 2400)
    assert nights(home, columns=("present_s", "clock_set")) == [("6000", "0")]


def test_the_runs_of_a_pi_that_is_never_online_are_joined_up_to_a_nights_length(home):
    for start_h, hours in ((0, 6), (6, 2), (8, 8), (16, 7)):
        run = write_night(home, NIGHT + start_h * H, 10, events=["clock_not_set"])
        write_beats(run / "beats.csv", [1, hours * H - 30], NIGHT + start_h * H)
    assert [run.is_gap_unknown for run in History(home.iterdir()).runs[1:]] == [False, True, True]


def test_a_clock_that_is_set_during_a_run_dates_all_of_it(home, nights):
    write_night(home, NIGHT, 3600)
    run, stale = write_night(home, NIGHT + 3660, 3600), write_night(home, NIGHT - DAY, 1000)
    for name in ("beats.csv", "vitals.csv"):
        early, late = ((one / name).read_text().splitlines(True) for one in (stale, run))
        (run / name).write_text("".join(early + late[len(early) :]))
    shutil.rmtree(stale)
    assert nights(home, columns=("present_s", "end_utc")) == [("7200", utc_text(NIGHT + 7260))]


@pytest.mark.parametrize(
    "tail", [b"72", b"7200,2027-01-05T01:0", b"7200,2" + bytes(5000), bytes(40_000)], ids=len
)
def test_a_run_that_was_cut_in_a_row_counts_up_to_there(home, nights, tail):
    run = write_night(home, NIGHT, events=["frames_lost"])
    with (run / "vitals.csv").open("ab") as file:
        file.write(tail)
    write_night(home, NIGHT + 7300, 100)
    assert nights(home) == [("7300", "60.0")]


def test_a_damaged_run_costs_only_itself(home, nights, report, caplog):
    for day in range(3):
        run = write_night(home, NIGHT + day * DAY, bpm=(60, 50, 75)[day])
        lines = (run / "beats.csv").read_text().splitlines(True)
        if day < 2:
            (run / "beats.csv").write_text(["not,ours\n1,2\n", "".join(lines + lines[3000:])][day])
    write_night(home, NIGHT + 3 * DAY, 0)
    for _ in range(2):
        assert nights(home) == [("7200", "75.0")]
        assert " ".join(report(home)["notes"]).count("cannot be read, and is left out") == 2
    caplog.clear()
    report(home)
    assert caplog.text.count("cannot be read, and is left out") == 2


def test_the_demos_runs_never_mix_with_real_ones(home, report):
    for start_s in (0, 10):
        write_night(home, NIGHT + start_s, 90, events=["simulated", "end"])
    summary = report(home)
    assert (summary["beats"], "SIMULATED" in summary["notes"][0]) == (180, True)
    write_night(home, NIGHT + 300, 50)
    summary = report(home)
    assert (summary["beats"], summary["notes"]) == (50, ["2 simulated runs are left out."])
    assert [len(History(home.iterdir(), None, kind).runs) for kind in (False, True)] == [1, 2]


def test_runs_of_released_versions_join_those_of_today(home, report):
    old = shutil.copytree(RELEASED / "format_1", home / "2026-12-21_04-29-08")
    end_utc = datetime.fromisoformat(report(old)["end_utc"]).timestamp()
    write_night(home, end_utc + 30, 100)
    assert report(home)["beats"] == report(old)["beats"] + 100
    hole = RELEASED / "format_1_with_a_hole"
    assert report(hole, hole)["beats"] == report(hole)["beats"] > 0


@pytest.mark.parametrize("seed", range(5))
def test_however_a_night_is_cut_its_intervals_keep_their_times(home, capsys, seed):
    rng = np.random.default_rng(seed)
    beats_s = 1 + np.cumsum(rng.uniform(0.8, 1.2, 600)).round(3)
    expected_s = []
    for number, part_s in zip(rng.permutation(6), np.split(beats_s, 6), strict=True):
        part_s, began_s = part_s[: rng.integers(2, 100)], part_s[0] - 0.5
        (home / str(number)).mkdir(parents=True)
        write_beats(home / str(number) / "beats.csv", part_s - began_s, NIGHT + began_s)
        expected_s += zip(part_s[1:] - beats_s[0] + 0.5, np.diff(part_s), strict=True)
    exported_s = np.loadtxt(run_here(capsys, "export", home)[1].splitlines())
    np.testing.assert_allclose(exported_s, expected_s, atol=0.005)


def test_the_waveforms_of_two_runs_lie_where_their_beats_do(home, capsys, tmp_path):
    home.mkdir()
    shutil.copytree(write_run(capsys, home / "a", 40), home / "b")
    assert run_here(capsys, "export", home, "--out", tmp_path / "a.edf")[0] == 0
    edf = edfio.read_edf(tmp_path / "a.edf")
    heart = edf.get_signal("Heart motion").data
    beats_s = np.array([note.onset for note in edf.annotations if note.text == "Beat"])
    assert (edf.duration, np.ptp(heart) > 0.1) == (80, True)
    np.testing.assert_allclose(heart[820:1580], heart[20:780], atol=1e-3)
    np.testing.assert_allclose(beats_s[beats_s > 40] - 40, beats_s[beats_s < 40], atol=1e-3)
