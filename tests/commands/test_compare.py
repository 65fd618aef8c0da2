import json
import re
import struct
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest
import wfdb
from fitdecode.utils import compute_crc

from tests.commands.recorded import run_here, write_beats
from tests.comparison.hearts import LAG_S, ecg, heart, radar

ZERO_UTC = 1.75e9


@pytest.fixture
def compare(tmp_path, capsys):
    def run(beats, header, rows, *flags):
        reference = tmp_path / "reference.txt"
        reference.write_text("\n".join([header, *map(str, rows)]))
        status, out, err = run_here(capsys, "compare", beats, reference, "--json", *flags)
        return json.loads(out) if status == 0 else (status, err)

    return run


def stamp(time_s):
    return datetime.fromtimestamp(ZERO_UTC + time_s, UTC).isoformat(timespec="milliseconds")


TRUE_S = heart(450)
RR_S = np.diff(TRUE_S)
#: A phone stamps an interval when its packet arrives, once a second.
ARRIVALS = [stamp(np.ceil(time_s))[11:23] for time_s in TRUE_S[1:]]
ENDS, FIRST_S = list(zip(TRUE_S[1:], RR_S, strict=True)), TRUE_S[0] + LAG_S


def packets(written):
    """Return a row for each second, with the intervals that ended in it."""
    return [
        f"{ZERO_UTC + k:.0f},66,"
        + written([f"{1e3 * s:.0f}" for s in RR_S[np.ceil(TRUE_S[1:]) == k]])
        for k in range(int(TRUE_S[-1]) + 2)
    ]


REFERENCES = {
    "times": ("time_s", TRUE_S.round(3), LAG_S),
    "times in ms": ("", (1000 * TRUE_S).round(), LAG_S),
    "times of another clock": ("r_peak", (TRUE_S + 1234.5).round(3), LAG_S - 1234.5),
    "dates": ("utc", map(stamp, TRUE_S), LAG_S),
    "bare intervals": ("", (1000 * RR_S).round(), TRUE_S[0] + LAG_S),
    "intervals in seconds": ("RR", RR_S.round(4), TRUE_S[0] + LAG_S),
    "polar flow": ("duration,offline", [f"{1e3 * s:.0f},false" for s in RR_S], TRUE_S[0] + LAG_S),
    "polar sensor logger": (
        "Phone timestamp;RR-interval [ms]",
        [f"{at};{1e3 * s:.0f}" for at, s in zip(ARRIVALS, RR_S, strict=True)],
        TRUE_S[0] + LAG_S,
    ),
    "arrivals and intervals": (
        "",
        [f"{np.ceil(t) + k * 1e-5},{1e3 * s:.0f}" for k, (t, s) in enumerate(ENDS)],
        FIRST_S,
    ),
    "times and amplitudes": ("time,height", [f"{t:.3f},{1 + t % 0.3:.2f}" for t in TRUE_S], LAG_S),
    "times and their rates": (
        "time,hr",
        [f"{TRUE_S[0]:.3f},66", *(f"{t:.3f},{60 / s:.1f}" for t, s in ENDS)],
        LAG_S,
    ),
    "times and a mean rate": ("time,bpm", [f"{t:.3f},66" for t in TRUE_S], LAG_S),
    "times and the ECG there": ("time,ecg_mv", [f"{t:.3f},1.2" for t in TRUE_S], LAG_S),
    "row numbers": (",0", [f"{k},{1e3 * s:.0f}" for k, s in enumerate(RR_S)], FIRST_S),
    "a row for each measurement": (
        "time,type,value",
        [f"{t:.0f},{row}" for t, s in ENDS for row in (f"RR,{1e3 * s:.0f}", f"HR,{60 / s:.0f}")],
        FIRST_S,
    ),
    "1024ths": ("rr", (1024 * RR_S).round(), FIRST_S),
    "one line": ("", [",".join(f"{1e3 * s:.0f}" for s in RR_S)], FIRST_S),
    "a json list": ("", [json.dumps({"rrIntervals": (1e3 * RR_S).round().tolist()})], FIRST_S),
    "several in a cell": ("timestamp,hr,rr", packets(" ".join), FIRST_S),
    "several in quotes": ("timestamp,hr,rr", packets(lambda rr: f'"{",".join(rr)}"'), FIRST_S),
    "python's lists": ("timestamp,hr,rr", packets(lambda rr: f'"[{", ".join(rr)}]"'), FIRST_S),
    "as many cells as there are": ("timestamp,hr,rr", packets(",".join), FIRST_S),
    "numbered columns": (
        "timestamp,hr,rr1,rr2",
        packets(lambda rr: ",".join([*rr, "", ""][:2])),
        FIRST_S,
    ),
    "beside a breathing rate": ("rr,ibi", [f"14,{1e3 * s:.0f}" for s in RR_S], FIRST_S),
    "hrm": ("[Params]\nInterval=238\n[HRData]", (1e3 * RR_S).round().astype(int), FIRST_S),
    "empatica": (f"{ZERO_UTC:.6f}, IBI", [f"{t:.6f},{s:.6f}" for t, s in ENDS], LAG_S),
}


@pytest.mark.parametrize("form", REFERENCES)
def test_every_form_of_reference_gives_the_same_figures(tmp_path, compare, form):
    header, rows, lag_s = REFERENCES[form]
    found = compare(radar(tmp_path / "beats.csv", TRUE_S, ZERO_UTC), header, rows)
    assert found["lag_s"] == pytest.approx(lag_s, abs=0.01)
    assert (found["logged"], found["right"], found["lag_is_certain"]) == (400, 400, True)
    # Without a clock, nothing says that the log went on after its last beat.
    assert found["reference"] in (480, 500)
    # The median of the difference of two errors of 6 ms is 0.954 * 6 ms.
    assert found["interval_error_ms"] == pytest.approx(5.7, abs=0.8)


def test_a_night_with_a_late_strap_that_drifts_and_drops_out(tmp_path, compare, caplog):
    true_s = heart(8 * 3600)
    rr_ms = (np.diff(true_s[700:]) * 1000 / (1 + 150e-6)).round(1)
    rr_ms = np.delete(rr_ms, np.r_[9000:9040, 20_000:20_500, 25_000])
    found = compare(radar(tmp_path / "beats.csv", true_s), "", rr_ms)
    assert found["lag_s"] == pytest.approx(true_s[700] + LAG_S, abs=0.01)
    assert found["drift_ppm"] == pytest.approx(150, abs=2)
    assert found["precision"] > 0.999
    assert found["sensitivity"] == pytest.approx(0.8, abs=0.005)
    assert "jumps 3 time(s)" in caplog.text
    assert "logged beats fall where the reference has none" in caplog.text


def test_a_short_log_is_found_within_a_long_reference(tmp_path, compare):
    true_s = heart(4 * 3600)
    beats = radar(tmp_path / "beats.csv", true_s[9000:9080] - true_s[9000] + 0.1)
    found = compare(beats, "", (1000 * np.diff(true_s)).round())
    assert (found["right"], found["reference"]) == (80, 80)


def test_a_short_reference_is_found_within_a_long_log(tmp_path, compare):
    true_s = heart(8 * 3600)
    found = compare(
        radar(tmp_path / "beats.csv", true_s), "rr", np.diff(true_s[3100:3350]).round(4)
    )
    assert (found["lag_is_certain"], found["precision"]) == (True, 1)


def test_beats_while_the_strap_was_offline_are_not_judged(tmp_path, compare):
    rows = [f"{1e3 * s:.1f},false" for s in RR_S]
    rows[200:230] = [f"{1e3 * RR_S[200:230].mean():.1f},true"] * 30
    found = compare(radar(tmp_path / "beats.csv", TRUE_S), "duration,offline", rows)
    assert (found["logged"], found["right"]) == (371, 371)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_persons_beats_are_not_taken_for_a_match(tmp_path, compare, caplog, seed):
    found = compare(radar(tmp_path / "beats.csv", TRUE_S), "", np.diff(heart(450, seed)).round(4))
    assert found["lag_is_certain"] is False
    assert "no offset between the two stands out" in caplog.text


def test_no_beats_is_a_result(tmp_path, compare):
    found = compare(write_beats(tmp_path / "beats.csv", []), "time_s", TRUE_S)
    assert (found["precision"], found["sensitivity"]) == (None, 0)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("time_s", np.arange(500) / 250, "which is no heartbeat"),
        ("bpm", [61, 60, 62, 61], "looks like a heart rate"),
        ("time_s", [*TRUE_S[:29], 20], "line 31: this beat is not after"),
        ("time_s", range(200), "a clock's ticks"),
        ("time_s", 0.99 * np.arange(200) + np.random.default_rng(0).normal(0, 0.02, 200), "ticks"),
        ("time_s", np.ceil(TRUE_S) + np.arange(len(TRUE_S)) * 1e-5, "the times of packets"),
        ("time_s,phase", [f"{k / 20},{k % 7}" for k in range(99)], "a radar's recording"),
        ("time,ecg", [f"{k / 250},{k**3 % 101}" for k in range(9000)], "shows no R peaks"),
        ("rr", ['"1,002"', 980, 990, 970], "can be read in two ways"),
        ("rr", [800, 810, -5, 805], "line 4: an interval cannot be negative"),
        ("a,b", ["800,790", "780,810", "790,800"], "could be in column 'a', 'b'"),
        ("rr", [800, 810], "fewer than three"),
    ],
)
def test_a_useless_reference_is_refused(tmp_path, compare, header, rows, message):
    status, err = compare(radar(tmp_path / "beats.csv", TRUE_S), header, rows)
    assert status == 2
    assert message in err


def test_the_table_and_swapped_arguments(tmp_path, capsys):
    beats, reference = radar(tmp_path / "beats.csv", TRUE_S), tmp_path / "ecg.csv"
    np.savetxt(reference, TRUE_S, header="time_s", comments="")
    status, out, _ = run_here(capsys, "compare", beats, reference)
    assert status == 0
    for line in ("lag             200 ms", "precision       1.000", "sensitivity     0.800"):
        assert line in out
    status, _, err = run_here(capsys, "compare", reference, beats)
    assert (status, "the reference second" in err) == (2, True)


def test_both_rmssds_are_reported(compare, tmp_path):
    smoothed_s = np.convolve(TRUE_S, [0.25, 0.5, 0.25], "valid")
    found = compare(write_beats(tmp_path / "beats.csv", smoothed_s + LAG_S), "time_s", TRUE_S)
    for key, times_s in (("rmssd_ms", smoothed_s), ("reference_rmssd_ms", TRUE_S)):
        assert found[key] == pytest.approx(1000 * np.diff(times_s, 2).std(), rel=0.1)
    assert found["rmssd_ms"] < 0.6 * found["reference_rmssd_ms"]
    assert found["vitals_rmssd_ms"] is None


@pytest.mark.parametrize("drift_ppm", [-2500, 0, 800])
def test_drift_is_fitted_on_a_shared_clock_too(tmp_path, compare, drift_ppm):
    rows = (ZERO_UTC + TRUE_S / (1 + drift_ppm / 1e6)).round(3)
    found = compare(radar(tmp_path / "beats.csv", TRUE_S, ZERO_UTC), "timestamp", rows)
    assert (found["precision"], found["lag_is_certain"], found["likely_cause"]) == (1, True, None)
    assert found["drift_ppm"] == pytest.approx(drift_ppm, abs=10)
    assert found["lag_s"] == pytest.approx(LAG_S, abs=0.01)


@pytest.mark.parametrize("spread_s", [0, 0.004])
def test_hearts_that_only_keep_step_are_not_certain(tmp_path, compare, caplog, spread_s):
    ours_s, theirs_s = 0.85 * np.arange(1, 501) + np.random.default_rng(0).normal(
        0, spread_s, (2, 500)
    )
    found = compare(radar(tmp_path / "beats.csv", ours_s), "time_s", theirs_s.round(4))
    assert (found["precision"], found["lag_is_certain"]) == (1, False)
    assert "too steady to tell" in caplog.text


def test_a_step_in_the_lag_is_reported_and_not_taken_for_drift(tmp_path, compare, caplog):
    found = compare(
        radar(tmp_path / "beats.csv", TRUE_S + 0.15 * (TRUE_S[290] < TRUE_S)), "t", TRUE_S
    )
    assert (found["precision"], abs(found["drift_ppm"]) < 20) == (1, True)
    assert "the lag steps 1 time(s), by up to 1" in caplog.text


def test_lost_packets_leave_a_hole(tmp_path, compare, caplog):
    rows = packets(" ".join)
    found = compare(
        radar(tmp_path / "beats.csv", TRUE_S), "timestamp,hr,rr", rows[:200] + rows[230:]
    )
    assert found["precision"] == 1
    assert "lost beats 1 time(s)" in caplog.text


def spoiled(times_s, share, by_s):
    chance = np.random.default_rng(1)
    return np.sort(
        times_s + (chance.random(len(times_s)) < share) * chance.uniform(*by_s, len(times_s))
    )


@pytest.mark.parametrize(
    ("logged_s", "reference_s", "cause"),
    [
        (spoiled(TRUE_S, 0.25, (0.12, 0.3)), TRUE_S, "log"),
        (TRUE_S[np.arange(500) % 100 < 40], TRUE_S, "log"),
        (TRUE_S, TRUE_S[np.arange(500) % 7 > 0], "reference"),
        (TRUE_S, spoiled(TRUE_S, 1, (-0.12, 0.12)), "reference"),
        (TRUE_S, heart(450, 5), "alignment"),
    ],
    ids=["wrong beats", "few beats", "an ECG that misses beats", "a phone's stamps", "a stranger"],
)
def test_the_cause_of_a_poor_result_is_named(
    tmp_path, compare, caplog, logged_s, reference_s, cause
):
    found = compare(write_beats(tmp_path / "beats.csv", logged_s + LAG_S), "time_s", reference_s)
    assert found["likely_cause"] == cause
    assert f"the likely cause of this result is the {cause}" in caplog.text


def test_a_heart_rate_is_compared_as_one(tmp_path, compare, caplog):
    seconds = np.arange(30, 400)
    rates = np.convolve(
        60 / np.interp(np.arange(450), TRUE_S[1:] - 0.45, RR_S), np.ones(5) / 5, "same"
    )
    beats = radar(tmp_path / "beats.csv", TRUE_S, ZERO_UTC)
    dated = compare(beats, "utc,bpm", [f"{stamp(k)},{rates[k] + 3:.0f}" for k in seconds])
    assert (dated["precision"], dated["lag_is_certain"]) == (None, True)
    assert dated["hr_bias_bpm"] == pytest.approx(-3, abs=0.2)
    bare = compare(beats, "time,HR", [f"{k - 30},{rates[k]:.1f}" for k in seconds])
    assert (bare["lag_s"], bare["lag_is_certain"]) == (pytest.approx(30, abs=1.5), False)
    assert "holds a heart rate and no beats" in caplog.text


def fit_file(path):
    """Write a FIT file: the definition of message 78 (hrv), then five intervals per message."""
    rr_ms = np.append((1e3 * RR_S).round(), [0xFFFF] * (-len(RR_S) % 5)).astype("<u2")
    body = struct.pack("<BBBHBBBB", 0x40, 0, 0, 78, 1, 0, 10, 0x84)
    body += b"".join(b"\0" + five.tobytes() for five in rr_ms.reshape(-1, 5))
    data = struct.pack("<BBHI4s", 12, 0x10, 2000, len(body), b".FIT") + body
    path.write_bytes(data + struct.pack("<H", compute_crc(data)))


def ecg_file(form, folder):
    rate_hz = {"table": 130, "upside down": 1000, "packets": 130}.get(form, 256)
    time_s, value = ecg(TRUE_S, rate_hz)
    value, path = value[: int(time_s[-1]) * rate_hz], folder / "ecg"
    if form == "edf":
        edfio.Edf(
            [
                edfio.EdfSignal(v, rate_hz, label=n)
                for n, v in (("EEG", np.sin(value)), ("ECG II", value))
            ]
        ).write(path)
    elif form in ("wfdb", "annotations"):
        wfdb.wrsamp(
            "ecg", rate_hz, ["mV"], ["MLII"], value[:, None], fmt=["16"], write_dir=str(folder)
        )
        marks = np.append(5, (rate_hz * TRUE_S).round()).astype(int)
        wfdb.wrann("ecg", "atr", marks, ["+"] + ["N"] * len(TRUE_S), write_dir=str(folder))
        return path.with_suffix(".hea" if form == "wfdb" else ".atr")
    elif form == "fit":
        fit_file(path)
    elif form == "upside down":
        np.savez(path, time=time_s[: len(value)], x=-value)
        return path.with_suffix(".npz")
    else:
        stamps_s = time_s if form == "table" else (np.arange(len(time_s)) // 73 + 1) * 73 / rate_hz
        np.savetxt(path, np.c_[stamps_s[: len(value)], value], "%.4f", ",", header="time_s,ecg")
    return path


@pytest.mark.parametrize(
    "form", ["table", "packets", "upside down", "edf", "wfdb", "annotations", "fit"]
)
def test_an_ecg_or_a_watch_gives_the_true_beats(tmp_path, capsys, form):
    beats = write_beats(tmp_path / "beats.csv", TRUE_S + LAG_S)
    status, out, _ = run_here(capsys, "compare", beats, ecg_file(form, tmp_path), "--json")
    found = json.loads(out)
    assert (status, found["precision"], found["sensitivity"]) == (0, 1, 1)
    assert found["right"] >= 499
    assert found["interval_error_95_ms"] < (4 if form == "annotations" else 2)


def test_noise_in_an_ecg_is_left_out(tmp_path, compare, caplog):
    _, value = ecg(TRUE_S[:150], 200)
    value[8000:12_000] = np.random.default_rng(0).normal(0, 0.5, 4000)
    value[20_000:22_000] = 0
    beats = write_beats(tmp_path / "beats.csv", TRUE_S[:150] + LAG_S)
    found = compare(beats, "ecg", value.round(3), "--reference-rate", "200")
    assert (found["precision"] > 0.98, found["sensitivity"] > 0.93) == (True, True)
    assert 100 < found["logged"] < 125
    assert "too noisy to read" in caplog.text


def test_the_plot_shows_the_bias_and_spares_the_inputs(tmp_path, capsys):
    beats, reference = radar(tmp_path / "beats.csv", TRUE_S), tmp_path / "ecg.svg"
    np.savetxt(reference, TRUE_S)
    assert run_here(capsys, "compare", beats, reference, "--plot", reference)[0] == 2
    assert run_here(capsys, "compare", beats, reference, "--plot", tmp_path / "a.svg")[0] == 0
    picture = (tmp_path / "a.svg").read_text()
    # The jitter of 6 ms at both ends of an interval gives limits near 1.96 * 8.5 ms.
    assert re.search(r"Beat-to-beat(.|\n)*Bland(.|\n)*bias .0\.\d ms(.|\n)*SD\) -1[5-7]\.", picture)
