"""The ways in which tools of this kind are known to show a plausible wrong number."""

import numpy as np
import pytest

from firmware_io.samples import Samples
from pyradar import Monitor
from pyradar.pipeline import Pipeline
from pyradar.settings import Settings
from tests.chests import assert_found, monitor, simulate
from tests.test_pipeline import through_pipeline
from tools import scenes


def assert_rate(result, bpm):
    rates = [row.hr_bpm for row in result.rows if row.hr_bpm]
    assert len(rates) > 0.6 * len(result.rows)
    np.testing.assert_allclose(rates, bpm, rtol=0.06)


@pytest.mark.parametrize("noise", [0, 0.01, 1])
def test_an_empty_room_has_no_beats_and_no_rates(noise):
    result = monitor(2.5 + noise * np.random.default_rng(0).standard_normal(2400))
    assert not result.beats
    assert {(row.hr_bpm, row.breaths_per_min, row.rmssd_ms) for row in result.rows} == {(None,) * 3}
    states = [row.state for row in result.rows]
    assert set(states) <= {"absent", "searching"}
    assert states.count("absent") > 100


@pytest.mark.parametrize("leaves_s", [60, 61, 62, 63])
@pytest.mark.parametrize("frames_stop", [False, True])
def test_every_rate_expires_within_10_s_of_leaving(leaves_s, frames_stop):
    time_s, phase, _ = simulate(100, absences=[(leaves_s, 200)])
    if frames_stop:
        phase[time_s > leaves_s] = np.nan
    rows, beats = [], []
    one = Monitor(20, on_vitals=rows.append)
    beats += one.feed(phase[: 20 * leaves_s])
    assert rows[-1].hr_bpm
    # The heart rate is blank on the latest row out by then, which is what a display would show.
    beats += one.feed(phase[20 * leaves_s : 20 * (leaves_s + 10) + 1])
    assert rows[-1].hr_bpm is None
    beats += one.feed(phase[20 * (leaves_s + 10) + 1 :]) + one.finish()
    assert beats[-1].time_s < leaves_s + 0.7
    assert 0 not in [row.breaths_per_min for row in rows]
    later = [row for row in rows if row.time_s >= leaves_s + 4]
    assert {(row.hr_bpm, row.breaths_per_min, row.rmssd_ms) for row in later} == {(None,) * 3}


@pytest.mark.parametrize(("heart_bpm", "breaths"), [(130, 50), (150, 40), (165, 60), (180, 55)])
def test_an_infant_has_its_true_rate(heart_bpm, breaths):
    _, phase, truth_s = simulate(
        130, heart_bpm=heart_bpm, rmssd_ms=8, breaths_per_min=breaths, breath_rad=2, heart_rad=0.15
    )
    result = monitor(phase)
    assert_found(result, truth_s, sensitivity=0.75)
    assert_rate(result, heart_bpm)


@pytest.mark.parametrize("apart_s", [0.2, 0.3, 0.38])
def test_two_equal_bumps_are_one_beat(apart_s):
    _, first, truth_s = simulate(70)
    _, second, _ = simulate(70, beats_s=truth_s + apart_s, breath_rad=0, noise_rad=0)
    result = monitor(first + second)
    assert_found(result, truth_s)
    assert_rate(result, 66)


def harmonic_breathing(seed, duration_s=120):
    rng, time_s = np.random.default_rng(seed), np.arange(20 * duration_s) / 20
    cycles = (0.2 + 0.04 * seed) * time_s + 0.3 * (seed % 2) * np.sin(0.13 * time_s)
    harmonics = np.sin(2 * np.pi * np.outer(cycles, np.arange(1, 7)) + rng.uniform(0, 6, 6))
    return harmonics @ [4, 1, 0.5, 0.3, 0.2, 0.1] + 0.02 * rng.standard_normal(len(time_s))


@pytest.mark.parametrize("seed", range(5))
def test_harmonics_of_the_breath_are_no_heart(seed):
    assert not monitor(harmonic_breathing(seed)).beats


@pytest.mark.parametrize("seed", range(3))
def test_a_heart_is_found_among_harmonics(seed):
    _, heart, truth_s = simulate(120, breath_rad=0, heart_bpm=79)
    result = monitor(harmonic_breathing(seed) + heart)
    assert_found(result, truth_s, sensitivity=0.7, interval_ms=12)
    assert_rate(result, 79)


def test_the_rate_is_measured_and_not_assumed():
    time_s, phase, truth_s = simulate(70, 16.2)
    sink, _ = through_pipeline(time_s, phase)
    assert_found(sink.result, truth_s)
    assert_rate(sink.result, 66)


def test_a_rate_that_is_too_low_is_refused_at_once():
    samples = Samples(np.arange(100) / 5, np.zeros(100), np.zeros(100, np.uint8))
    with pytest.raises(ValueError, match="the sample rate is 5 Hz"):
        Pipeline(Settings(), []).push(samples)


def test_movement_leaves_no_interval_across_it():
    _, phase, truth_s = simulate(140, rmssd_ms=25, movements=[(50, 56), (80, 83)])
    result = monitor(phase)
    assert_found(result, truth_s, sensitivity=0.8)
    assert {row.state for row in result.between(51, 55)} == {"moving"}
    assert next(beat for beat in result.beats if beat.time_s > 55).ibi_ms is None
    assert max(row.rmssd_ms or 0 for row in result.between(45, 139)) < 33
    assert result.rows[100].coverage < 0.9


@pytest.mark.parametrize("seed", [3, 26, 56])
def test_a_restless_leg_and_scratching_give_no_beats(seed):
    after_calm = monitor(scenes.restless(scenes.restless_leg, seed).value)
    assert 50 < after_calm.times_s.max() < 61
    scratching = scenes.heartless(scenes.scratching, seed, 120)
    assert monitor(scratching.value, scratching.rate_hz).beats == []
