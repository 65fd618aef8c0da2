"""Infineon folders, Acconeer records and complex arrays; and all raw formats, end to end."""

import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io

import pyradar
from firmware_io.samples import BREAK, SATURATED
from pyradar.errors import InputError
from tests.commands.recorded import run_here
from tests.firmware_io.helpers import chest_phase
from tests.recordings import raw
from tests.recordings.raw import error_rad, profiles, read
from tools.recordings import load

PHASE = chest_phase(16)
CUBE = profiles(PHASE, antennas=3)
TICKS = 50 * np.arange(len(PHASE), dtype=np.int64)


@pytest.fixture(autouse=True)
def _everything_said(caplog):
    caplog.set_level("INFO")


def _hdf5(path, cube):
    with h5py.File(path, "w") as file:
        file.create_dataset("radar/cube", data=cube, compression="gzip")


def _matlab_7_3(path, cube):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["cube"] = np.rec.fromarrays([cube.T.real, cube.T.imag], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, cube: np.save(path, np.asfortranarray(cube)),
    "big_endian.npy": lambda path, cube: np.save(path, cube.astype(">c8")),
    "c.npz": lambda path, cube: np.savez_compressed(path, cube=cube, note="text", gain=3),
    "fortran.npz": lambda path, cube: np.savez(path, np.asfortranarray(cube)),
    "5.mat": lambda path, cube: scipy.io.savemat(path, {"radar": {"cube": cube}}),
    "7.3.mat": _matlab_7_3,
    "c.h5": _hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_complex_array_in_any_file_gives_one_phase(tmp_path, caplog, name):
    WRITERS[name](tmp_path / name, CUBE)
    np.save(tmp_path / "plain.npy", CUBE.astype(np.complex64))
    got = read(tmp_path / name, 20)
    np.testing.assert_array_equal(got.value, read(tmp_path / "plain.npy", 20).value)
    assert error_rad(got, PHASE) < 0.03
    assert ", 14]; its distance is not known" in caplog.text
    with pytest.raises(InputError, match="give --rate HZ"):
        read(tmp_path / name)


def test_times_and_distances_beside_an_array_are_used(tmp_path, caplog):
    path, time_ms = tmp_path / "c.npz", 1.8e12 + TICKS + 2000 * (TICKS > 9000)
    np.savez(path, iq=CUBE, time_ms=time_ms, distance_m=np.arange(20) / 10)
    got = read(path, range_m=(1.45, 3))
    assert got.time_s == pytest.approx((time_ms - time_ms[0]) / 1000, abs=1e-5)
    assert (got.anchors, np.flatnonzero(got.flags & BREAK).tolist()) == ([(0, 1.8e9)], [0, 181])
    assert "the chest is at 1.50 m" in caplog.text


def test_arrays_that_leave_a_doubt(tmp_path, caplog):
    path = tmp_path / "c.npz"
    np.savez(path, left=CUBE, right=CUBE[:, 0].T, fs=20)
    with pytest.raises(InputError, match="give --column with 'left', 'right'"):
        read(path, 20)
    with pytest.raises(InputError, match="'fs' = 20"):
        read(path, column="left")
    with pytest.raises(InputError, match="as distance_m"):
        read(path, 20, column="left", range_m=(0, 1))
    read(path, 20, column="right")
    assert "time must be its first axis" in caplog.text


def test_a_vector_that_is_asked_for_or_named_as_phase_is_still_the_signal(tmp_path):
    np.savez(tmp_path / "c.npz", cube=CUBE[:, 0], phase=PHASE)
    np.testing.assert_array_equal(read(tmp_path / "c.npz", 20).value, PHASE)
    np.testing.assert_array_equal(
        read(tmp_path / "c.npz", 20, column="cube:3").value, CUBE[:, 0, 2]
    )


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(repeats):
        np.save(tmp_path / "c.npy", np.tile(CUBE.astype(np.complex64), (repeats, 8, 1)))
        tracemalloc.start()
        read(tmp_path / "c.npy", 20)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(24) < 1.1 * peak_bytes(8)


def test_an_infineon_folder_its_radar_or_its_samples(tmp_path, caplog, capsys):
    folder = raw.write_infineon(tmp_path / "night", PHASE)
    radar = folder / "RadarIfxAvian_00"
    for path in (folder, radar, radar / "radar.npy"):
        got = read(path)
        assert error_rad(got, PHASE) < 0.03
        assert got.anchors == [(0, 1761592165)]
        assert got.distance_m == pytest.approx(14 * 0.0299, abs=1e-3)
    assert "overwrite" in run_here(capsys, "replay", folder, "--out", radar / "radar.npy")[2]
    assert "WARNING" not in caplog.text

    np.savetxt(radar / "radar_timestamp.csv", 1.02 * TICKS, header="time")
    (radar / "radar.npy").write_bytes((radar / "radar.npy").read_bytes()[:-1000])
    assert len(read(folder).value) == 318
    assert "holds 318 whole frames and not 320" in caplog.text
    assert "spans 326 frames but lists 320" in caplog.text

    shutil.copytree(radar, folder / "RadarIfxAvian_01")
    with pytest.raises(InputError, match=r"several radars.*RadarIfxAvian_00"):
        read(folder)
    config = radar / "config.json"
    config.write_text(config.read_text().replace('chirp": 64', 'chirp": 32'))
    with pytest.raises(InputError, match=r"says \(frames, receivers, 2, 32\)"):
        read(radar)
    config.write_text("{}")
    with pytest.raises(InputError, match="it has no 'device_config'"):
        read(radar)


def test_infineons_samples_alone_ask_for_their_settings_in_either_spelling(tmp_path):
    radar = raw.write_infineon(tmp_path / "night", PHASE) / "RadarIfxAvian_00"
    alone = shutil.copy(radar / "radar.npy", tmp_path / "frames.npy")
    with pytest.raises(InputError, match=r"looks like Infineon's radar\.npy.*config\.json"):
        read(alone, 20)
    older = (
        (radar / "config.json").read_text().replace("start_", "lower_").replace("end_", "upper_")
    )
    (tmp_path / "config.json").write_text(older)
    np.testing.assert_array_equal(read(alone).value, read(radar).value)
    assert read(alone).distance_m == read(radar).distance_m


@pytest.mark.parametrize("name", ["cube", "sessions/session_0/group_0/entry_0/result/frame"])
def test_a_huge_dataset_that_was_never_written_is_refused(tmp_path, name):
    if name != "cube":
        raw.write_acconeer(tmp_path / "a.h5", PHASE, TICKS)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file.pop(name, None)
        file.create_dataset(name, (1_000_000, 128, 1000), "c8", chunks=(1, 128, 1000))
    with pytest.raises(InputError, match="declares 128,000,000,000 values"):
        read(tmp_path / "a.h5", 20)


def test_an_acconeer_record_keeps_its_ticks_flags_and_sessions(tmp_path):
    ticks, path = 2**32 - 4000 + TICKS + 500 * (TICKS >= 10_000), tmp_path / "r.h5"
    raw.write_acconeer(path, PHASE, ticks % 2**32, saturated=[7])
    got = read(raw.write_acconeer(path, PHASE, TICKS, session=1))
    assert got.time_s[:320] == pytest.approx((ticks - ticks[0]) / 1000)
    assert np.flatnonzero(got.flags & BREAK).tolist() == [0, 200, 320]
    assert np.flatnonzero(got.flags & SATURATED).tolist() == [7]
    assert (len(got.value), got.distance_m) == (640, pytest.approx(1.14))
    with pytest.raises(InputError, match="an Acconeer record; leave out --samples"):
        read(path, samples=4)
    with h5py.File(path, "a") as file:
        del file["sessions/session_0/group_0/entry_0/result/tick"]
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_the_other_commands_read_raw_recordings(tmp_path, capsys):
    path = raw.write_acconeer(tmp_path / "r.h5", chest_phase(30), 50 * np.arange(600))
    assert run_here(capsys, "decompose", path)[1].count("\n") == 601
    assert run_here(capsys, "export", path, "--range", "0.5:1.5")[1].count("\n") > 25
    assert run_here(capsys, "report", path, "--out", tmp_path / "r.svg")[0] == 0


def test_a_real_infineon_folder(data, caplog):
    [folder] = (data / "raw-radars/infineon-fusion").glob("2_*")
    got = read(folder)
    assert (len(got.value), got.time_s[1]) == (128, pytest.approx(0.07726884633))
    assert "nothing moves like a chest; the strongest echo is at 0.33 m" in caplog.text


@pytest.mark.parametrize(
    ("name", "frames", "span_s", "place"),
    [
        ("breathing-sitting", 773, 38.598482, "0.66 m (cell [6])"),
        ("xm125_session_20251211_111745", 1078, 53.807, "0.52 m (cell [1])"),
        ("xm125_session_20251211_120806", 657, 32.761, "0.52 m (cell [1])"),
    ],
)
def test_real_acconeer_records(data, caplog, name, frames, span_s, place):
    got = read(data / f"raw-radars/acconeer-h5/{name}.h5")
    assert (len(got.value), got.time_s[-1]) == (frames, pytest.approx(span_s, abs=1e-3))
    assert f"the chest is at {place}" in caplog.text
    assert not got.flags[1:].any()


@pytest.mark.parametrize(("name", "last_rad"), [("p07_007", 0.1796), ("p09_001", -13.9962)])
def test_cells_that_leave_the_chest_and_return_give_the_released_phase(data, name, last_rad):
    """The last value is the sum of all steps, as version 0.1.0 gives it."""
    assert read(data / f"ti-bins/{name}.npy", 20).value[-1] == pytest.approx(last_rad, abs=1e-3)


def test_a_real_record_that_was_never_closed(data):
    with pytest.raises(InputError, match="was never closed"):
        read(data / "raw-radars/acconeer-h5/never_closed_170251.h5")


def _beats_s(values, rate_hz, time_s=None, **options):
    monitor = pyradar.Monitor(rate_hz, **options)
    return np.array([one.time_s for one in monitor.feed(values, time_s) + monitor.finish()])


@pytest.mark.slow
def test_real_cubes_give_the_beats_of_their_best_point_and_the_belts_breathing(data):
    paths, ours, alone = sorted((data / "raw-radars/acconeer-cubes").glob("*.npz")), 0, 0
    for path in paths:
        stored, rows = np.load(path), []
        ours += len(_beats_s(read(path, 20).value, 20, on_vitals=rows.append))
        alone += len(_beats_s(stored["iq"][:, 0], 20))
        belt = np.genfromtxt(path.with_suffix(".belt.csv"), delimiter=",", skip_header=1)
        start_s = stored["seated_s"] + 40
        breaths = [row.breaths_per_min for row in rows[int(start_s) :] if row.breaths_per_min]
        assert np.median(breaths) == pytest.approx(
            np.nanmedian(belt[belt[:, 0] > start_s, 3]), abs=2
        )
    assert len(paths) == 12
    assert ours > 0.95 * alone > 1000


@pytest.mark.slow
def test_a_real_chest_behind_a_brighter_wall_gives_the_beats_of_its_phase(data, tmp_path):
    phase = load(data / "ti-ecg")[0].value[:6000]
    np.save(tmp_path / "c.npy", profiles(phase, 2))
    raw.dca_words(raw.adc(phase), "iiqq").tofile(tmp_path / "2.bin")
    raw.dca_words(raw.adc(phase), "4-lane-real").tofile(tmp_path / "4.bin")
    raw.write_cfg(tmp_path / "2.cfg", 50), raw.write_cfg(tmp_path / "4.cfg", 50, form=0)
    raw.write_infineon(tmp_path / "infineon", phase, 50)
    raw.write_acconeer(tmp_path / "a.h5", phase, 20 * np.arange(len(phase)))
    expected_s = _beats_s(phase, 50)

    def shared(found_s):
        apart_s = found_s - expected_s[np.abs(found_s[:, None] - expected_s).argmin(axis=1)]
        same = np.count_nonzero(np.abs(apart_s - np.median(apart_s)) < 0.02)
        return same / max(len(found_s), len(expected_s))

    # Clipping is recognised by exactly constant values. Any noise hides that, and so changes some
    # beats near it.
    noise = 5e-4 * np.random.default_rng(0).standard_normal(len(phase))
    attainable = shared(_beats_s(phase + noise, 50))
    assert len(expected_s) > 80
    assert attainable > 0.8
    shares = []
    for name in ("c.npy", "2.bin", "4.bin", "infineon", "a.h5"):
        got = read(tmp_path / name, 50 if name == "c.npy" else None)
        assert error_rad(got, phase) < 0.01, name
        shares.append(shared(_beats_s(got.value, 50, got.time_s)))
    # For about one seed in twelve, the noise alone leads to another first beat shape, and a share
    # of 0.82.
    assert min(shares) > 0.8
    assert np.median(shares) > 0.95 * attainable
