"""The shared field cases of tables and references, and `compare` on real recordings."""

import json
from itertools import permutations

import numpy as np
import pytest

from pyradar.comparison.alignment import align
from pyradar.comparison.references.kinds import after_holes
from pyradar.comparison.scoring import right_beats, score
from tests.commands.recorded import run_here
from tools.recordings import load, track

pytestmark = pytest.mark.slow

#: With the beats that each one's span holds.
RECORDINGS = {
    "one_wild_stamp.csv": 132,
    "stamps_slash_double_colon.csv": 132,
    "time_in_days.csv": 132,
    "workspace_with_string.mat": 132,
    "version4.mat": 132,
    "iq_prefixed.mat": 132,
    "iq_2560hz.mat --rate 2560": 44,
    "iq.wav": 66,
    "records.json": 132,
    "one_row.txt --rate 20": 110,
    "cube.npy --rate 20": 66,
    "sweeps.h5": 66,
}
#: With what must be said of each.
REFERENCES = {
    "strap_arrival_and_rr_no_header.csv": "column 2 as intervals",
    "strap_long_format.csv": "where 'kind' is 'ibi'",
    "peaks_as_samples_500hz.csv --reference-rate 500": "samples at 500 Hz",
    "rr_1024ths.csv": "1/1024 s",
    "polar_ppi_blocked.txt": "marked in column 'blocker'",
    "strap.hrm": "intervals",
    "rr_one_line.txt": "intervals",
    "rr_several_per_row.csv": "intervals",
    "empatica_IBI.csv": "Empatica",
    "raw_ecg.csv": "R peaks",
    "watch.fit": "hrv messages",
}


@pytest.fixture
def compared(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(data / "field-cases")

    def run(recording, reference):
        # The readers are under test, so the less certain first beats of a record count too.
        flags = "--min-confidence", 0.7, "--out", tmp_path / "b.csv"
        assert run_here(capsys, "replay", *recording.split(), *flags)[0] == 0
        return json.loads(
            run_here(capsys, "compare", tmp_path / "b.csv", *reference.split(), "--json")[1]
        )

    return run


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_table_gives_its_beats(compared, name):
    found = compared(name, "chest.beats.csv")
    assert (found["precision"], found["lag_is_certain"]) == (1, True)
    assert found["right"] >= RECORDINGS[name] - 1


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_is_read_as_what_it_is(compared, caplog, name):
    found = compared("chest.csv", name)
    assert (found["precision"], found["lag_is_certain"]) == (1, True)
    assert REFERENCES[name] in found["read_as"] + caplog.text


@pytest.mark.parametrize("name", ["heart_rate_each_second.txt", "polar_flow_session.csv"])
def test_rates_are_not_scored_as_beats(compared, name):
    found = compared("chest.csv", name)
    assert (found["precision"], found["hr_error_bpm"] < 2) == (None, True)


def test_another_part_of_a_record_does_not_belong(compared, caplog):
    assert not compared("../belt-ecg/part04.csv", "../belt-ecg/part08.beats.csv")["lag_is_certain"]
    assert "do not belong together" in caplog.text


def test_real_beats_match_their_drifting_ecg_and_no_other(data):
    logs = []
    for one in load(data / "mmwave-130hz")[::2]:
        if len(beats := track(one)) > 40:
            columns = np.array([(b.time_s, b.ibi_ms) for b in beats], float).T
            logs.append((*columns, one.reference_s))
    assert len(logs) >= 5
    for times_s, ibi_ms, true_s in logs:
        found = align(times_s, ibi_ms, true_s * (1 - 800e-6), after_holes(true_s), True)
        assert found.is_certain
        assert len(right_beats(times_s, found.times_s)) >= score(times_s, ibi_ms, true_s).right - 1
    for (times_s, ibi_ms, _), (*_, other_s) in permutations(logs, 2):
        assert not align(times_s, ibi_ms, other_s, after_holes(other_s), True).is_certain
