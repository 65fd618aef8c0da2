"""The accuracy that the docs state, on real recordings, less a margin for rounding."""

from functools import cache

import numpy as np
import pytest

from pyradar.comparison.scoring import best_lag_s, nearest
from tools import cells, corpus, outcomes
from tools.recordings import TIERS, from_each_start, load, marked_holds, resampled, track

pytestmark = pytest.mark.slow


@cache
def found(data, *folders):
    """A radar's records come from each of four starts, since one start's figures are not firm."""
    if len(folders) > 1:
        return [one for folder in folders for one in found(data, folder)]
    [folder], spliced = folders, corpus.SPLICED.get(folders[0])
    records = corpus.spliced(data, spliced) if spliced else load(data / folder)
    records = from_each_start(records) if folder in corpus.RADAR else records
    return list(map(outcomes.outcome, records))


def assert_beats(records, precision, sensitivity, interval_ms):
    score = outcomes.pooled(records)
    assert score.precision >= precision
    assert score.sensitivity >= sensitivity
    assert score.interval_error_ms() <= interval_ms


def assert_rmssd(records, share, wrong):
    shown = outcomes.rmssd(records)
    assert shown.share >= share
    assert shown.ratio == pytest.approx(1, abs=0.1)
    assert shown.wrong <= wrong


def assert_rate(records, share, wrong):
    shown = outcomes.heart_rate(records)
    assert shown.share >= share
    assert shown.wrong <= wrong


def test_the_radar_tiers(data):
    good, weak, _ = (found(data, tier) for tier in TIERS)
    assert_beats(good, 0.985, 0.9, 7)
    assert_beats(weak, 0.97, 0.7, 10.5)
    assert_beats(every := found(data, *TIERS), 0.98, 0.63, 9)
    assert sum(map(outcomes.hops, every)) <= 1
    assert_rate(every, 0.3, 0.007)
    guessed = outcomes.pooled(good, guesses=True)
    assert guessed.f1 >= 0.93
    assert guessed.interval_error_ms() <= 12
    assert outcomes.pooled(weak, guesses=True).f1 >= 0.87
    at_20_hz = from_each_start([resampled(one, 20) for one in load(data / TIERS[0])])
    assert outcomes.pooled(list(map(outcomes.outcome, at_20_hz)), guesses=True).f1 >= 0.93

    said, is_right = outcomes.confidences(every)
    band = abs(said - 0.9) <= 0.05
    assert is_right[band].mean() == pytest.approx(said[band].mean(), abs=0.05)
    assert is_right[said > 0.95].mean() >= 0.97
    reads_0, has_rate = outcomes.breathing(every)
    assert reads_0 < 0.015
    assert has_rate > 0.53


def test_ti(data):
    records = found(data, "ti-ecg")
    assert_beats(records, 0.975, 0.75, 9.5)
    assert_rmssd(records, 0.4, 0.16)
    assert_rate(records, 0.71, 0.007)
    assert outcomes.breathing(records)[0] < 0.005
    assert sum(map(outcomes.hops, records)) <= 1
    assert outcomes.pooled([one for one in records if one.name == "person_4"]).sensitivity > 0.4


def test_other_radars(data):
    assert_beats(found(data, "mmwave-130hz"), 0.99, 0.6, 3.2)
    assert_beats(found(data, *corpus.RADAR[-2:]), 0.975, 0.65, 4)


def test_a_wrists_pulse(data):
    assert_beats(found(data, "wrist-radar"), 0.985, 0.88, 6)


@pytest.mark.xfail(strict=True, reason="the heart judge takes this pulse for a movement")
def test_a_calm_pulse_that_is_larger_than_the_breath(data):
    [record] = (one for one in load(data / "wrist-radar") if one.name == "t026")
    assert_beats([outcomes.outcome(record)], 0.99, 0.85, 8)


def test_other_sensors(data):
    assert_beats(found(data, "belt-ecg"), 0.99, 0.92, 4)
    assert_rmssd(found(data, "belt-ecg"), 0.85, 0.1)
    assert outcomes.pooled(found(data, "impedance-traps")).precision >= 0.85


def test_bedroom_scenes(data):
    """One seed's figures are not firm, so these bounds allow for the spread between seeds."""
    sets = corpus.bedroom_scenes(data, 21)
    scenes = {name: list(map(outcomes.outcome, own)) for name, own in sets.items()}
    assert_beats(scenes["machine"], 0.945, 0.6, 12)
    assert outcomes.heart_rate(scenes["machine"]).wrong < 0.05
    assert sum(len(one.trusted) for one in scenes["machine-alone"]) < 20
    assert not any(row.hr_bpm for one in scenes["machine-alone"] for row in one.rows)
    assert_beats(scenes["fast"], 0.98, 0.6, 8)
    assert_beats(scenes["slow"], 0.85, 0.5, 12)


def test_real_range_bins(data):
    bins = cells.ti_bins(data)
    logged, wrong = cells.at_the_right_rate(bins, [track(one.recording) for one in bins])
    assert logged > 0.72
    assert wrong < 0.05


def interval_changes_ms(run):
    """The changes between successive logged intervals, and the ECG's for the same beats."""
    times_s, ibi_ms = np.array([(beat.time_s, beat.ibi_ms) for beat in run.trusted], float).T
    same = nearest(run.reference_s, times_s - best_lag_s(times_s, run.reference_s))
    changes_ms = np.diff([ibi_ms, 1000 * np.diff(run.reference_s, prepend=np.nan)[same]])
    return changes_ms[:, np.isfinite(changes_ms).all(axis=0)]


def test_an_irregular_rhythm_is_not_smoothed(data):
    records = found(data, "chest-gyro/irregular")
    assert_beats(records, 0.97, 0.7, 6)
    assert_rmssd(records, 0.85, 0.1)
    by_name = {one.name: one for one in load(data / "chest-gyro/irregular")}
    for name in ("CP-40", "UP-10"):
        runs = map(outcomes.outcome, from_each_start([by_name[name]]))
        ours, true = np.hstack(list(map(interval_changes_ms, runs)))
        assert ours.std() > 0.8 * true.std(), name


def test_sleepers_rhythms(data):
    records = found(data, "clear")
    assert_beats(records, 0.975, 0.77, 6.5)
    assert_rmssd(records, 0.5, 0.15)
    assert_rate(records, 0.75, 0.007)


def test_a_nights_ranges_hold_the_truth(data):
    nights = corpus.spliced(data, "--count 4 --minutes 90 --turn-minutes 30 --rate 20 --seed 21")
    figures = np.array([outcomes.night_figures(outcomes.outcome(one)) for one in nights])
    ours, low, high, true = figures.T
    assert ((low <= true) & (true <= high)).mean() >= 0.75
    assert np.median(np.abs(ours - true)[0]) < 1


def test_the_instant_stays_on_the_beat_through_a_night(data):
    night = corpus.spliced(data, "--count 1 --minutes 90 --turn-minutes 10 --rate 20")
    lags_s = outcomes.lags_s([outcomes.outcome(*night)])
    assert len(lags_s) >= 15
    assert 0 <= lags_s.min() <= lags_s.max() <= 0.6


def test_iq(data):
    assert outcomes.pooled(found(data, "fmcw-ecg-iq/good"), guesses=True).f1 >= 0.92


@pytest.mark.parametrize("skipped", [0, 137, 333])
def test_no_heart(data, skipped):
    for one in load(data / "no-heart"):
        empty = outcomes.outcome(one._replace(value=one.value[skipped:], time_s=None))
        assert not empty.trusted
        assert not any(row.hr_bpm for row in empty.rows)


def test_breath_holds(data):
    marks = marked_holds(data / "fmcw-10hz")
    holds, outside = outcomes.breath_holds(found(data, "fmcw-10hz"), marks)
    assert sum(0 in hold for hold in holds) >= 18
    assert sum(hold.count(0) for hold in holds) > 0.8 * sum(map(len, holds))
    assert 0 not in outside
    assert sum(8 < (rate or 0) < 30 for rate in outside) > 0.8 * len(outside)


def test_a_faint_shape_is_not_found_again_in_an_empty_bed(data):
    """The first of these is too faint to be trusted from its one minute."""
    people, counts = load(data / TIERS[1]), []
    for index in (1, 3, 9, 11):
        person = people[index]
        drift = np.cumsum(0.05 * np.random.default_rng(index).standard_normal(36 * 240))
        beats = track(person._replace(value=np.append(person.value, person.value[-1] + drift)))
        assert all(beat.time_s < 70 for beat in beats)
        counts.append(len(beats))
    assert min(counts[1:]) > 30
