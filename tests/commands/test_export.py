"""Every export is read back with the library that people will use."""

import io
from datetime import date, time

import edfio
import numpy as np
import pytest
import wfdb

from pyradar.outputs.exports.waveforms import Waveforms
from tests.commands.recorded import run_here, true_beats, write_beats, write_chest, write_vitals

ZERO_UTC = 1.75e9
BEATS_S = true_beats(200).round(4)
BEATS_S = BEATS_S[(BEATS_S > 5) & ((BEATS_S < 60) | (BEATS_S > 90))]
BEFORE_GAP = int(np.sum(BEATS_S < 60)) - 1


@pytest.fixture
def run(tmp_path):
    """Return a run with two days' files, whose captures have been deleted."""
    folder = tmp_path / "run"
    folder.mkdir()
    write_beats(folder / "beats.csv", BEATS_S[:100], ZERO_UTC)
    write_beats(folder / "beats_day002.csv", BEATS_S[100:], ZERO_UTC, BEATS_S[99])
    write_vitals(folder / "vitals.csv", range(210), (60, 90), ZERO_UTC)
    return folder


def test_intervals_carry_their_times(capsys, run):
    time_s, rr_s = np.loadtxt(io.StringIO(run_here(capsys, "export", run)[1])).T
    np.testing.assert_allclose(rr_s, np.delete(np.diff(BEATS_S), BEFORE_GAP), atol=1e-4)
    assert np.flatnonzero(np.abs(np.diff(time_s) - rr_s[1:]) > 0.001).tolist() == [BEFORE_GAP - 1]


def test_neurokit_sees_the_gap(capsys, run):
    import neurokit2

    time_s, rr_s = np.loadtxt(io.StringIO(run_here(capsys, "export", run)[1])).T
    found = neurokit2.hrv_time({"RRI": 1000 * rr_s, "RRI_Time": time_s})["HRV_RMSSD"][0]
    changes_ms = 1000 * np.delete(np.diff(rr_s), BEFORE_GAP - 1)
    assert found == pytest.approx(np.sqrt(np.mean(changes_ms**2)), rel=1e-6)


def test_wfdb_marks_beats_and_gaps(capsys, run, tmp_path):
    assert run_here(capsys, "export", run, "--out", tmp_path / "night 1.atr")[0] == 0
    found = wfdb.rdann(str(tmp_path / "night 1"), "atr")
    time_s, symbols = found.sample / found.fs, np.array(found.symbol)
    np.testing.assert_allclose(time_s[symbols == "N"], BEATS_S, atol=6e-4)
    gaps_s = [0, BEATS_S[0], *BEATS_S[BEFORE_GAP : BEFORE_GAP + 2], BEATS_S[-1], 210]
    np.testing.assert_allclose(time_s[symbols == "~"], gaps_s, atol=0.002)
    assert found.subtype[symbols == "~"].tolist() == [-1, 0] * 3
    assert "2025-06-15T15:06:40.000Z" in found.aux_note[found.symbol.index('"')]


def intervals_s(record):
    """Return a WFDB record's intervals, read in the way that the docs show."""
    marks = wfdb.rdann(str(record), "atr")
    kept = [k for k, symbol in enumerate(marks.symbol) if symbol in "N~"]
    time_s, is_beat = marks.sample[kept] / marks.fs, np.array(marks.symbol)[kept] == "N"
    return np.diff(time_s)[is_beat[1:] & is_beat[:-1]]


def test_logs_alone_make_a_whole_record_of_rates(capsys, run, tmp_path):
    for _ in range(2):
        assert run_here(capsys, "export", run, "--out", tmp_path / "night 1.atr")[0] == 0
    record = wfdb.rdrecord(str(tmp_path / "night 1"))
    assert (record.fs, record.sig_len, record.base_datetime.timestamp()) == (1, 210, ZERO_UTC)
    heart, breathing = record.p_signal.T
    assert np.isnan(heart[61:90]).all()
    assert heart[10:55].mean() == pytest.approx(66, abs=2)
    assert breathing[100] == pytest.approx(14, abs=0.01)
    expected_s = np.delete(np.diff(BEATS_S), BEFORE_GAP)
    np.testing.assert_allclose(intervals_s(tmp_path / "night 1"), expected_s, atol=0.0011)


def test_a_part_of_a_recording_is_a_record_of_its_waveforms(capsys, tmp_path):
    path = write_chest(tmp_path / "a.csv", 80, (50, 55))
    words = "--from", 30, "--to", 70
    assert run_here(capsys, "export", path, *words, "--out", tmp_path / "a.hea")[0] == 0
    record, marks = wfdb.rdrecord(str(tmp_path / "a")), wfdb.rdann(str(tmp_path / "a"), "atr")
    assert (record.fs, record.sig_len, record.sig_name[0]) == (20, 800, "Chest phase")
    assert np.isnan(record.p_signal[405:495]).all()
    phase = np.loadtxt(path, delimiter=",", skiprows=1)[600:980, 1]
    assert np.percentile(np.abs(np.diff(record.p_signal[:380, 0] - phase)), 95) < 0.001
    whole_s = np.loadtxt(io.StringIO(run_here(capsys, "export", path)[1]))[:, 0]
    beats_s = 30 + marks.sample[np.array(marks.symbol) == "N"] / marks.fs
    inside_s = whole_s[(whole_s >= 30) & (whole_s < 70)]
    assert len(inside_s) > 25
    assert np.abs(inside_s[:, None] - beats_s).min(axis=1).max() < 0.001


def test_another_programs_record_is_left_alone(capsys, caplog, run, tmp_path):
    (tmp_path / "ecg.hea").write_text("ecg 1 360\n")
    assert run_here(capsys, "export", run, "--out", tmp_path / "ecg.atr")[0] == 0
    assert "only the annotations" in caplog.text
    assert sorted(path.name for path in tmp_path.glob("ecg.*")) == ["ecg.atr", "ecg.hea"]
    assert (tmp_path / "ecg.hea").read_text() == "ecg 1 360\n"


def test_a_run_without_beats_is_one_gap(capsys, tmp_path):
    write_vitals(tmp_path / "vitals.csv", range(30), (0, 30))
    beats = write_beats(tmp_path / "beats.csv", [])
    assert run_here(capsys, "export", beats)[:2] == (0, "")
    assert run_here(capsys, "export", beats, "--out", tmp_path / "a.atr")[0] == 0
    assert wfdb.rdann(str(tmp_path / "a"), "atr").symbol.count("~") == 2


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_edf_holds_the_waveforms_the_beats_and_the_gap(capsys, tmp_path, monkeypatch, zone, scale):
    zone("CET-1CEST,M3.5.0,M10.5.0/3")
    traces, keep = [], Waveforms.trace
    monkeypatch.setattr(Waveforms, "trace", lambda sink, t: traces.append(t) or keep(sink, t))
    scene = {"heart_rad": 0.25 * scale, "breath_rad": 6 * scale, "noise_rad": 0.01 * scale}
    path = write_chest(tmp_path / "a.csv", 100, (40, 55), ZERO_UTC, **scene)
    assert run_here(capsys, "export", path, "--out", tmp_path / "a.edf")[0] == 0
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.reserved, edf.duration) == ("EDF+C", 100)
    assert (edf.startdate, edf.starttime) == (date(2025, 6, 15), time(17, 6, 40))
    assert edf.local_recording_identification.endswith("pyradar UTC+0200 time_s=0")
    phase, breathing, heart, valid = (
        signal.data * float(signal.physical_dimension or 1) for signal in edf.signals
    )
    assert edf.signals[0].sampling_frequency == 20
    time_s = np.arange(len(phase)) / 20
    assert not valid[(time_s >= 40) & (time_s < 55)].any()
    assert valid[(time_s < 39) | (time_s > 56)].mean() > 0.99
    assert traces
    for trace in traces:
        at = round(20 * trace.start_s) + np.arange(len(trace.phase))
        np.testing.assert_allclose(phase[at], trace.phase, atol=1e-3 * scale)
        np.testing.assert_allclose(breathing[at], trace.smooth, atol=1e-3 * scale)
    np.testing.assert_allclose(breathing + heart, phase, atol=1e-3 * scale)
    beats_s = [note.onset for note in edf.annotations if note.text == "Beat"]
    logged = run_here(capsys, "replay", path)[1].splitlines()[1:]
    assert len(beats_s) > 60
    np.testing.assert_allclose(beats_s, [float(row.split(",")[0]) for row in logged], atol=2e-4)
    blank = max((n for n in edf.annotations if n.text == "No data"), key=lambda n: n.duration)
    assert (blank.onset, blank.duration) == pytest.approx((40, 15), abs=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --out a.edf", "has only its logged beats"),
        ("run --min-confidence 0", "needs the signal"),
        ("run --out a.csv", "give --format"),
        ("run --format wfdb", "binary format"),
        ("run --out run/beats.csv --format rr", "would overwrite an input"),
        ("run/beats.csv --out run/vitals.csv --format rr", "would overwrite an input"),
        ("run/vitals.csv", "holds vitals"),
    ],
)
def test_what_cannot_be_exported_is_refused(capsys, run, monkeypatch, words, message):
    monkeypatch.chdir(run.parent)
    status, _, err = run_here(capsys, "export", *words.split())
    assert status == 2
    assert message in err


def test_a_beat_deleted_by_hand_leaves_a_gap_and_a_torn_tail_is_passed_over(capsys, tmp_path):
    path = write_beats(tmp_path / "beats.csv", np.arange(1.0, 11))
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:5] + lines[6:]) + "11.0000,,10\0\0\0")
    time_s = np.loadtxt(io.StringIO(run_here(capsys, "export", path)[1]))[:, 0]
    assert time_s.tolist() == [2, 3, 4, 7, 8, 9, 10]
