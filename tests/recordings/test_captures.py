"""Replaying captures and raw bytes."""

import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pyradar
from firmware_io.capture import PREAMBLE, CaptureReader
from firmware_io.records import Kind
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions, captures
from pyradar.runs import logs
from pyradar.settings import Settings
from pyradar.simulation import transmission
from tests.firmware_io.helpers import Collector, chest_phase, error_rad
from tests.live.helpers import frames, logged, replayed

#: A simulated run, as the first release wrote it. It must open for ever, so never regenerate it.
FORMAT_1 = Path(__file__).parents[1] / "live/format_1"


def write(path, seconds=30, protocol="ti-vital-signs", run_id=0):
    with path.open("wb") as file:
        records = transmission.records(frames(seconds, protocol), protocol, 20)
        transmission.write_capture(file, records, run_id)
    return path


def samples_of(path, **flags):
    collector = Collector()
    fractions = list(captures.play(path, collector, ReadOptions(**flags)))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    return collector


def test_a_replay_says_when_another_version_logged_the_capture(cli):
    said = cli("replay", FORMAT_1).stderr
    assert f"logged by pyradar 0.1.0, and this is pyradar {pyradar.__version__}" in said


def test_a_run_of_format_1_opens_whole(caplog):
    with (FORMAT_1 / "capture.prc").open("rb") as file:
        kinds = {record.kind for record in CaptureReader(file)}
    assert kinds == set(Kind) - {Kind.DAMAGE, Kind.STALL}
    assert captures.capture_settings(FORMAT_1) == Settings(min_confidence=0.5)
    assert len(samples_of(FORMAT_1).time_s) == 40 + 800
    assert not [record for record in caplog.records if record.levelname == "WARNING"]

    assert (FORMAT_1 / "beats.csv").read_text().startswith(logs.BEATS_HEADER)
    assert (FORMAT_1 / "vitals.csv").read_text().startswith(logs.VITALS_HEADER)
    (old_beats, old_vitals), (beats, vitals) = logged(FORMAT_1), replayed(FORMAT_1)
    assert [row.split(",")[:2] for row in vitals] == [row.split(",")[:2] for row in old_vitals]
    # A later tracker may take another point of the beat, but must find the same intervals.
    old_s, new_s = (np.array([float(r.split(",")[0]) for r in rows]) for rows in (old_beats, beats))
    offsets_s = new_s - old_s[np.abs(new_s[:, None] - old_s).argmin(axis=1)]
    assert np.count_nonzero(np.abs(offsets_s - np.median(offsets_s)) < 0.03) > 0.7 * len(old_s)


def test_files_are_told_apart_by_content(tmp_path):
    write(tmp_path / "a.csv")
    (tmp_path / "b.prc").write_bytes(b"".join(frames(1))[100:])
    (tmp_path / "c.bin").write_bytes(b"".join(frames(9, "text-time-phase")))
    np.save(tmp_path / "d.npy", np.random.default_rng(0).integers(-2, 3, 100_000))
    paths = sorted(tmp_path.iterdir())
    assert [captures.is_capture(path) for path in paths] == [True, False, False, False]
    assert [captures.recognises(path, ReadOptions()) for path in paths[1:]] == [True, False, False]
    assert not captures.is_capture(tmp_path)
    assert captures.capture_settings(paths[1]) is None


@pytest.mark.parametrize("start", [len(PREAMBLE), 80_000], ids=["header", "middle"])
def test_damage_costs_its_records_and_draws_a_warning(tmp_path, caplog, start):
    data = bytearray(write(tmp_path / "a.prc").read_bytes())
    data[start : start + 4096] = random.Random(0).randbytes(4096)
    (tmp_path / "a.prc").write_bytes(data)
    # 4096 bytes touch up to four records of five frames.
    assert 580 <= len(samples_of(tmp_path / "a.prc").time_s) < 600
    assert "is damaged" in caplog.text


def test_captures_of_two_runs_are_not_joined(tmp_path):
    write(tmp_path / "capture.prc", 2, run_id=1)
    write(tmp_path / "capture_day002.prc", 2, run_id=2)
    with pytest.raises(InputError, match="from another run"):
        samples_of(tmp_path)


def test_a_day_that_a_power_cut_left_empty_is_named(tmp_path, caplog):
    write(tmp_path / "capture.prc", 2)
    (tmp_path / "capture_day002.prc").write_bytes(bytes(300))
    assert len(samples_of(tmp_path).time_s) == 40
    assert "capture_day002.prc does not begin as a capture" in caplog.text


def test_raw_bytes_without_times_need_a_rate(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"".join(frames(5, "mr60bha2")))
    with pytest.raises(InputError, match="--rate"):
        samples_of(tmp_path / "a.bin")
    assert samples_of(tmp_path / "a.bin", rate_hz=16.0).time_s[-1] == 99 / 16


def test_memory_does_not_grow_with_the_capture(tmp_path):
    class Nowhere:
        def push(self, samples):
            pass

    peaks = []
    for seconds in (100, 400):  # Both are long enough to fill the reader's buffers.
        path = write(tmp_path / "a.prc", seconds)
        tracemalloc.start()
        for _ in captures.play(path, Nowhere(), ReadOptions()):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 50_000


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ti_no_heat_map.dat", "record again with the heat map on"),
        ("ti_gui_dump_most_frames_missing.bin", "ran at 20 Hz, but most of its frames are missing"),
    ],
)
def test_a_ti_recording_without_usable_phase_says_why(data, cli, name, words):
    result = cli("replay", data / "field-cases" / name)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert "--config-port" not in result.stderr


def test_a_capture_of_labelled_text_opens_whole():
    """A sample of format 1 with the key `lines`. Never regenerate it."""
    got = samples_of(FORMAT_1.with_name("format_1_lines.prc"))
    np.testing.assert_allclose(got.time_s, np.arange(100) / 20, atol=1e-4)
    assert error_rad(got, chest_phase(5)).max() < 0.002
