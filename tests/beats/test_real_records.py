"""The accuracy that the docs state, on real recordings."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from pyradar.comparison.scoring import Score, best_lag_s, score
from pyradar.settings import TRUSTED
from tools.recordings import TIERS, load, resampled, score_beats, track


def pooled(recordings, **options):
    return sum((score_beats(track(one, **options), one.reference_s) for one in recordings), Score())


def trusted_only(beats):
    """What the default threshold would log; test_beats.py shows that it is only a filter."""
    return [
        beat if before.confidence >= TRUSTED else replace(beat, ibi_ms=None)
        for before, beat in zip([beats[0], *beats], beats, strict=False)
        if beat.confidence >= TRUSTED
    ]


def test_the_radar_tiers(data):
    guessed, trusted, bands = [], [], {0.9: Score(), 0.98: Score()}
    for tier in TIERS:
        runs = [(track(one, min_confidence=0), one.reference_s) for one in load(data / tier)]
        guessed.append(sum((score_beats(*run) for run in runs), Score()))
        trusted.append(sum((score_beats(trusted_only(b), r) for b, r in runs if b), Score()))
        for beats, reference_s in runs:
            times_s, trust = np.reshape([(b.time_s, b.confidence) for b in beats], (-1, 2)).T
            lag_s = best_lag_s(times_s, reference_s)
            for level, inside in ((0.9, abs(trust - 0.9) <= 0.05), (0.98, trust > 0.95)):
                bands[level] += score(times_s[inside], np.nan * times_s[inside], reference_s, lag_s)

    assert guessed[0].f1 >= 0.92
    assert guessed[0].interval_error_ms() <= 12
    assert guessed[1].f1 >= 0.65
    at_20_hz = [resampled(one, 20) for one in load(data / TIERS[0])]
    assert pooled(at_20_hz, min_confidence=0).f1 >= guessed[0].f1 - 0.03

    assert sum(trusted, Score()).precision >= 0.93
    assert sum(trusted, Score()).interval_error_ms() <= 12
    assert trusted[0].sensitivity >= 0.70
    assert trusted[1].sensitivity >= 0.25
    for level, band in bands.items():
        assert band.precision == pytest.approx(level, abs=0.05)


def test_another_sensor(data):
    belt = pooled(load(data / "belt-ecg"))
    assert belt.precision >= 0.95
    assert belt.sensitivity >= 0.75


def test_iq(data):
    assert pooled(load(data / "fmcw-ecg-iq/good"), min_confidence=0).f1 >= 0.92


@pytest.mark.parametrize("skipped", [0, 137, 333])
def test_no_heart(data, skipped):
    for one in load(data / "no-heart"):
        assert not track(one._replace(value=one.value[skipped:], time_s=None))


def test_breath_holds(data):
    with (data / "fmcw-10hz/breath-holds.tsv").open() as marks:
        holds = {row["record"]: row for row in csv.DictReader(marks, delimiter="\t")}
    held, before = [], []
    for one in load(data / "fmcw-10hz"):
        if one.name in holds:
            rows = []
            track(one, on_vitals=rows.append)
            start_s, end_s = float(holds[one.name]["start_s"]), float(holds[one.name]["end_s"])
            held += [row.breaths_per_min for row in rows if start_s + 2 <= row.time_s <= end_s - 2]
            before += [row.breaths_per_min for row in rows if 8 <= row.time_s <= start_s - 5]
    assert held.count(0) > 0.85 * len(held)
    assert 0 not in before
    assert sum(8 < (rate or 0) < 30 for rate in before) > 0.8 * len(before)


@pytest.mark.parametrize("index", [1, 3, 9, 11])
def test_a_faint_shape_is_not_found_again_in_an_empty_bed(data, index):
    person = load(data / TIERS[1])[index]
    drift = np.cumsum(0.05 * np.random.default_rng(index).standard_normal(36 * 240))
    beats = track(person._replace(value=np.append(person.value, person.value[-1] + drift)))
    assert len(beats) > 30
    assert beats[-1].time_s < 70
