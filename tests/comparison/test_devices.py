"""References as devices write them: stated timing, headers, several leads, and labels."""

import json
import os
import struct
import subprocess
import sys

import edfio
import numpy as np
import openpyxl
import pytest
from fitdecode.utils import compute_crc

import pyradar
from pyradar.comparison.references import read_reference
from pyradar.errors import InputError
from tests.commands.recorded import run_here, write_beats
from tests.comparison.hearts import LAG_S, ecg, heart

TRUE_S = heart(60)
RR_MS = (1000 * np.diff(TRUE_S)).round()
ECG = ecg(TRUE_S, 250)[1][: 250 * 60]
NOISE = np.random.default_rng(0).normal(0, 0.3, len(ECG))


def assert_true_beats(found, true_s=TRUE_S[:-1], missing=1):
    nearest_s = true_s[np.abs(found.times_s[:, None] - true_s).argmin(axis=1)]
    assert np.mean(np.abs(found.times_s - nearest_s) < 0.004) > 0.98
    assert len(found.times_s) >= len(true_s) - missing


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=False))


DEVICE = {"sampling rate": 250, "sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "position": 0}
DEVICE["column"] = ["nSeq", "A1", "A2"]
COUNT = np.arange(len(ECG))
BIOPAC = "a.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\n"
#: Each with another name for its ECG.
HEADERS = {
    "CH2": BIOPAC + "CH1\tCH2\t\n15000\t15000\t\n" + rows("{:.3f}\t{:.3f}\t", NOISE, ECG),
    "CH16": BIOPAC
    + "sec,CH3,CH16,\n,15000,15000,\n"
    + rows("{},{:.3f},{:.3f},", COUNT / 250, NOISE, ECG),
    "CH7": "a.acq,,\nRecording on: a day,,\n4 msec/sample,,\n2 channels,,\nRSP,,\n\n"
    + "ECG (.5 - 35 Hz),,\nmV,,\nmilliSec,CH1,CH7\n,15000 samples,15000 samples\n"
    + rows("{},{:.3f},{:.3f}", 4 * COUNT, NOISE, ECG),
    "A2": f"# OpenSignals Text File Format\n# {json.dumps({'a': DEVICE})}\n# EndOfHeader\n"
    + rows("{}\t7\t{:.0f}\t", COUNT % 16, 512 + 300 * ECG),
    "3": "Interval=\t0.004 s\nChannelTitle=\tBelt\tECG\nRange=\t10.000 V\t2.000 mV\n"
    + rows("{}\t{:.3f}\t{:.3f}", COUNT / 250, NOISE, ECG),
    "S_ECG_LL-RA_CAL": "S_Timestamp_CAL,S_Battery_CAL,S_ECG_Status1_CAL,S_Mag,S_ECG_LL-RA_CAL,\n"
    + "ms,mV,no_units,local_flux,mV,\n"
    + rows("{},3900,128,1,{:.3f},", 4 * COUNT, ECG),
    "1": "Name,Somebody\nSample Rate,250 hertz\nLead,Lead I\n\necg\n" + rows("{:.3f}", ECG),
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header_gives_the_rate_and_the_names_and_no_sample(tmp_path, name):
    (path := tmp_path / "a.txt").write_text(HEADERS[name])
    assert_true_beats(found := read_reference(path))
    assert not found.notes
    assert read_reference(path, name).times_s.tolist() == found.times_s.tolist()


@pytest.mark.parametrize("zero_utc", [None, 1.8e9 - 7])
def test_a_wristbands_start_and_rate_are_no_heart_rates(tmp_path, capsys, zero_utc):
    true_s = heart(200) + 7 * bool(zero_utc)
    bpm = np.interp(np.arange(190), heart(200)[1:], 60 / np.diff(true_s))
    (path := tmp_path / "HR.csv").write_text("1800000000.000000\n1.000000\n" + rows("{:.2f}", bpm))
    log = write_beats(tmp_path / "beats.csv", true_s, zero_utc)
    found = json.loads(run_here(capsys, "compare", log, path, "--json")[1])
    assert (abs(found["lag_s"]) < 3, found["lag_is_certain"]) == (True, bool(zero_utc))
    assert found["hr_error_bpm"] < 1.5


def write_edf(path, **signals):
    each = [edfio.EdfSignal(values, 250, label=name) for name, values in signals.items()]
    edfio.Edf(each, annotations=[]).write(path)
    return path


def test_a_discontinuous_edf_keeps_its_pauses(tmp_path):
    data = write_edf(path := tmp_path / "a.edf", ECG=ECG).read_bytes()
    header, size = data[:768].replace(b"EDF+C", b"EDF+D"), (len(data) - 768) // 60
    kept = [k for k in range(60) if not 20 <= k < 27]
    records = b"".join(data[768 + size * k :][:size] for k in kept)
    path.write_bytes(header[:236] + b"53      " + header[244:] + records)
    found = read_reference(path)
    assert_true_beats(found, TRUE_S[(TRUE_S < 20) | (TRUE_S > 27)], missing=3)
    assert found.after_hole.sum() == 2


@pytest.mark.parametrize("duration", [b"nan", b"inf", b"-1 ", b"0  "])
def test_an_edf_without_a_rate_is_refused(tmp_path, duration):
    data = write_edf(path := tmp_path / "a.edf", ECG=ECG).read_bytes()
    path.write_bytes(data[:244] + duration + data[247:])
    with pytest.raises(InputError, match=r"duration of a record|damaged"):
        read_reference(path)


@pytest.mark.parametrize("noisy_s", [60, 40])
@pytest.mark.parametrize("form", ["edf", "table"])
def test_a_noisy_lead_gives_way_to_the_next(tmp_path, form, noisy_s):
    first, path = np.where(250 * noisy_s > COUNT, NOISE, ECG), tmp_path / "a"
    write_edf(path, Resp=np.sin(COUNT / 200), I=first, aVF=ECG)
    if form == "table":
        path.write_text("time_s,I,aVF\n" + rows("{},{:.3f},{:.3f}", COUNT / 250, first, ECG))
    assert_true_beats(found := read_reference(path))
    assert ("'aVF'" in found.source, "'I'" in found.notes[0]) == (True, True)


def test_a_lead_that_was_asked_for_stands_and_the_others_are_named(tmp_path):
    path = write_edf(tmp_path / "a.edf", I=NOISE, Chest=ECG)
    for column in (None, "I"):
        with pytest.raises(InputError, match=r"no R peaks.*It also has 'Chest'; --column names"):
            read_reference(path, column)
    assert_true_beats(read_reference(path, "Chest"))


def test_a_fast_heart_with_a_wide_qrs_is_an_ecg_and_a_sine_is_none(tmp_path):
    true_s, time_s = 0.54 * heart(110), COUNT / 250
    since_s = time_s[:, None] - true_s
    waves = np.exp(-0.5 * (since_s / 0.03) ** 2) - 0.45 * np.exp(
        -0.5 * ((since_s - 0.22) / 0.04) ** 2
    )
    path = write_edf(tmp_path / "a.edf", ECG=0.02 * NOISE - waves.sum(axis=1))
    assert_true_beats(read_reference(path), true_s[true_s < 59.8], missing=2)
    with pytest.raises(InputError, match="no R peaks"):
        read_reference(write_edf(path, ECG=np.sin(2 * np.pi * 2 * time_s)))


def test_a_wfdb_signal_with_several_samples_in_a_frame(tmp_path):
    frames = np.column_stack([(1000 * ECG).reshape(-1, 5), np.zeros(3000)])
    frames.astype("<i2").tofile(tmp_path / "a.dat")
    signals = "a.dat 16x5 1000/mV 16 0 0 0 0 II\na.dat 16 1000/NU 16 0 0 0 0 Resp\n"
    for length in (" 3000", ""):
        (tmp_path / "a.hea").write_text(f"a 2 50{length}\n{signals}")
        assert_true_beats(read_reference(tmp_path / "a.hea"))


def fit(number, *messages):
    """By the FIT protocol. Each message maps its fields' numbers to their types and bytes."""
    body = b""
    for fields in messages:
        body += struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
        body += b"".join(bytes((k, len(data), kind)) for k, (kind, data) in fields.items())
        body += b"\0" + b"".join(data for _, data in fields.values())
    data = struct.pack("<BBHI4s", 12, 0x10, 2000, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def word(value):
    return 0x86, struct.pack("<I", value)


def test_the_beats_that_a_strap_has_stored_follow_in_a_second_fit_file(tmp_path):
    def stored(true_s):
        ticks = (1024 * true_s).round().astype(int) + 7_003_000
        stamp = {253: word(10**9 + int(true_s[0])), 9: word(ticks[0])}
        yield stamp | {0: (0x84, struct.pack("<H", round(32768 * (true_s[0] % 1))))}
        for eight in ticks[1:].reshape(-1, 8).tolist():
            packed = sum(tick % 4096 << 12 * k for k, tick in enumerate(eight))
            yield {6: (2, bytes([66] * 8)), 10: (13, packed.to_bytes(12, "little"))}

    parts_s = TRUE_S[:25], TRUE_S[32:65]
    hr = fit(132, *stored(parts_s[0]), *stored(parts_s[1]))
    (tmp_path / "a").write_bytes(fit(20, {253: word(10**9)}) + hr)
    found = read_reference(tmp_path / "a")
    assert found.times_s - 1_631_065_600 == pytest.approx(np.concatenate(parts_s), abs=0.002)
    assert (found.is_utc, np.flatnonzero(found.after_hole).tolist()) == (True, [0, 25])


@pytest.mark.parametrize("first_stamp", [9000, 10**9])
def test_a_fit_file_of_heart_rates_that_is_cut_short_says_so(tmp_path, first_stamp):
    whole = fit(20, *({253: word(first_stamp + k), 3: (2, b"B")} for k in range(9)))
    (tmp_path / "a").write_bytes(whole[:-5])
    assert "damaged or cut short" in " ".join(read_reference(tmp_path / "a").notes)


def test_a_watch_without_a_date_and_one_without_heart_data(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(fit(20, *({253: word(9000 + k), 3: (2, b"B")} for k in range(9))))
    found = read_reference(path)
    assert (found.times_s.tolist(), set(found.hr_bpm), found.is_utc) == ([*range(9)], {66}, False)
    path.write_bytes(fit(290, {1: (0x84, RR_MS.astype("<u2").tobytes())}))
    assert np.diff(read_reference(path).times_s) == pytest.approx(RR_MS / 1000)
    path.write_bytes(fit(55, {253: word(9000)}))
    with pytest.raises(InputError, match="it has monitoring"):
        read_reference(path)


@pytest.mark.parametrize(
    ("values", "column", "source"),
    [
        (RR_MS, None, "intervals, in ms, where 2 is 'HRV'"),
        (RR_MS, "3", "intervals, in ms, where 2 is 'HRV'"),
        (RR_MS, "heart_rate", "a heart rate, where 2 is 'HEART_RATE'"),
        (RR_MS / 20, None, "a heart rate, where 2 is 'HEART_RATE'"),
    ],
    ids=range(4),
)
def test_rows_of_many_kinds(tmp_path, values, column, source):
    form = "09:00:{0:04.1f};HEART_RATE;90\n09:00:{0:04.1f};STRESS;20\n09:00:{0:04.1f};HRV;{1}"
    (tmp_path / "a.csv").write_text(rows(form, 0.9 * np.arange(60), values))
    found = read_reference(tmp_path / "a.csv", column)
    assert source in found.source
    assert len(found.times_s) == 60 + ("intervals" in source)


def test_a_holters_rows_that_are_no_beats(tmp_path):
    labels = ["N"] * len(TRUE_S)
    labels[5], labels[20] = "V", "X"
    (path := tmp_path / "a.txt").write_text("00000000\n" + rows("{:.3f}  {}", TRUE_S, labels))
    found = read_reference(path)
    assert found.times_s == pytest.approx(np.delete(TRUE_S, 20), abs=1e-3)
    assert np.flatnonzero(found.after_hole).tolist() == [0, 20]
    path.write_text("rr,label\n" + rows("{},{}", RR_MS, labels[1:]))
    assert read_reference(path).times_s == pytest.approx(
        np.delete(TRUE_S, 20) - TRUE_S[0], abs=0.01
    )


def test_the_first_sheet_is_read_and_any_other_can_be_named(tmp_path, caplog):
    caplog.set_level("INFO")
    book = openpyxl.Workbook()
    for k in range(30):
        book.active.append([f"setting {k}", k])
    for title, header, values in (
        ("Steps", "steps", range(0, 9000, 300)),
        ("Rest", "rr", RR_MS[:10]),
        ("Task 2.1", "rr", np.tile(RR_MS, 3)),
    ):
        sheet = book.create_sheet(title)
        for value in (header, *map(float, values)):
            sheet.append([value])
    book.save(path := tmp_path / "a.xlsx")
    assert len(read_reference(path, "Task 2.1.rr").times_s) == 3 * len(RR_MS) + 1
    assert len(read_reference(path, "rest.1").times_s) == 11
    del book["Steps"]
    book.create_sheet("Clock", 1)
    for second in range(30):
        book["Clock"].append([second])
    book.save(path)
    found = read_reference(path)
    assert (len(found.times_s), "on sheet 'Rest'" in found.source) == (11, True)
    assert "reading sheet 'Clock', and not 'Sheet', 'Rest', 'Task 2.1'" in caplog.text


def test_compare_in_an_ascii_locale(tmp_path):
    log = write_beats(tmp_path / "beats.csv", TRUE_S + LAG_S)
    (tmp_path / "a.csv").write_text("Zeit_ä\n" + rows("{:.3f}", TRUE_S), "utf-8")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "pyradar", "compare", log, tmp_path / "a.csv"]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, check=True)
    assert b"Zeit_\\xe4" in done.stdout


def test_a_short_reference_at_the_logs_start_is_found():
    true_s = heart(120, 3)
    assert pyradar.compare(true_s, true_s[:26] + 500).figures["lag_s"] == pytest.approx(-500)
