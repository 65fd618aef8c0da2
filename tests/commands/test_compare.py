import json
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.commands.recorded import run_here, write_beats

ZERO_UTC = 1.75e9
LAG_S = 0.2


def heart(seconds, seed=0):
    """Beat times that wander slowly, follow the breath and vary at random."""
    chance = np.random.default_rng(seed)
    count = np.arange(round(seconds / 0.9))
    slow = 0.05 * np.sin(count / 300 + seed) + 0.02 * np.sin(1.4 * count + 3 * np.sin(count / 40))
    return np.cumsum(0.9 + slow + chance.normal(0, 0.018, len(count)))


def radar(path, true_s, zero_utc=None):
    """Logs four beats in five, in stretches, each about 6 ms off."""
    logged_s = true_s[np.arange(len(true_s)) % 100 < 80]
    jitter_s = np.random.default_rng(9).normal(0, 0.006, len(logged_s))
    return write_beats(path, logged_s + LAG_S + jitter_s, zero_utc)


@pytest.fixture
def compare(tmp_path, capsys):
    def run(beats, header, rows):
        reference = tmp_path / "reference.txt"
        reference.write_text("\n".join([header, *map(str, rows)]))
        status, out, err = run_here(capsys, "compare", beats, reference, "--json")
        return json.loads(out) if status == 0 else (status, err)

    return run


def stamp(time_s):
    return datetime.fromtimestamp(ZERO_UTC + time_s, UTC).isoformat(timespec="milliseconds")


TRUE_S = heart(450)
RR_S = np.diff(TRUE_S)
#: A phone stamps an interval when its packet arrives, once a second.
ARRIVALS = [stamp(np.ceil(time_s))[11:23] for time_s in TRUE_S[1:]]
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
        ("bpm", [61, 60, 62, 61], "which is no heartbeat"),
        ("time_s", [*range(1, 30), 20], "line 31: this beat is not after"),
        ("rr", [800, 810, -5, 805], "line 4: an interval cannot be negative"),
        ("a,b", ["800,790", "780,810", "790,800"], "could be column 'a', 'b'"),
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
