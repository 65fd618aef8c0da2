"""The tracker on simulated chests: what it must find, and what it must leave out."""

import numpy as np
import pytest

from pyradar.comparison.scoring import nearest
from tests.chests import assert_found, monitor, simulate


def rmssd_ms(times_s):
    return 1000 * np.sqrt(np.mean(np.diff(times_s, 2) ** 2))


def jittered(intervals_s, seed=0):
    return np.cumsum(
        intervals_s + 0.012 * np.random.default_rng(seed).standard_normal(len(intervals_s))
    )


@pytest.mark.parametrize("heart_bpm", [40, 55, 90, 120, 180])
@pytest.mark.parametrize("scale", [1e-6, -1, 4e4])
def test_any_rate_sign_and_unit(heart_bpm, scale):
    _, phase, truth_s = simulate(60, heart_bpm=heart_bpm, rmssd_ms=25 * (60 / heart_bpm) ** 2)
    assert_found(monitor(scale * phase), truth_s)


@pytest.mark.parametrize("true_ms", [15, 30, 50, 80])
def test_variability_is_within_5_ms(true_ms):
    _, phase, truth_s = simulate(150, rmssd_ms=true_ms, seed=true_ms)
    for row in monitor(phase).between(70, 145)[::15]:
        minute_s = truth_s[(truth_s > row.time_s - 61) & (truth_s <= row.time_s)]
        assert row.rmssd_ms == pytest.approx(rmssd_ms(minute_s), abs=5)
        assert row.sdnn_ms == pytest.approx(1000 * np.diff(minute_s).std(), abs=5)
        assert row.coverage > 0.9


def test_a_step_from_60_to_100_bpm_is_followed_within_15_s():
    _, phase, truth_s = simulate(120, beats_s=jittered(np.repeat([1.0, 0.6], [60, 110])))
    result = monitor(phase)
    assert_found(result, truth_s)
    assert all(row.hr_bpm == pytest.approx(60, abs=2) for row in result.between(20, 58))
    assert all(row.hr_bpm == pytest.approx(100, abs=3) for row in result.between(75, 115))


RHYTHMS = {
    "premature with a pause": np.tile([0.9] * 8 + [0.55, 1.25], 14),
    "premature with a reset": np.tile([0.9] * 14 + [0.5, 0.95], 9),
    "dropped beats": np.tile([1.0] * 14 + [2.0], 8),
    "irregular": np.random.default_rng(1).uniform(0.45, 1.2, 150),
    "turning irregular": np.append([0.9] * 60, np.random.default_rng(2).uniform(0.45, 1.2, 90)),
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_odd_beats_are_timed_rightly_or_left_out(name):
    _, phase, truth_s = simulate(115, beats_s=jittered(RHYTHMS[name]))
    assert_found(monitor(phase), truth_s, sensitivity=0.7)


@pytest.mark.slow
def test_the_logged_instant_does_not_slide():
    _, phase, truth_s = simulate(1500, noise_rad=0.03)
    times_s = monitor(phase).times_s
    lags_s = times_s - truth_s[nearest(truth_s, times_s)]
    assert len(times_s) > 0.9 * len(truth_s)
    assert np.ptp([np.median(part) for part in np.array_split(lags_s, 10)]) < 0.008


def test_a_new_posture_or_person_is_learned():
    _, before, _ = simulate(80)
    time_s, breathing, truth_s = simulate(100, heart_rad=0, heart_bpm=84, seed=1)
    since_s = time_s[:, None] - truth_s
    ringing = np.exp(-((since_s / 0.12) ** 2)) * np.sin(2 * np.pi * 6.5 * since_s)
    result = monitor(np.append(before, breathing - 0.1 * ringing.sum(axis=1)))
    later = [beat for beat in result.beats if beat.time_s > 85]
    assert_found(result._replace(beats=later), 80 + truth_s[truth_s > 5], sensitivity=0.9)
    assert {row.state for row in result.between(120, 175)} == {"tracking"}


def test_slips_are_repaired():
    _, phase, truth_s = simulate(90)
    steps = np.zeros(len(phase))
    steps[np.random.default_rng(0).integers(0, len(phase), 20)] = 2 * np.pi
    result = monitor(phase + np.cumsum(steps))
    assert_found(result, truth_s, sensitivity=0.88)
    assert np.median([row.breaths_per_min or 0 for row in result.rows]) == pytest.approx(14, abs=1)


@pytest.mark.parametrize("offset", [0, 0.5j, 3 - 2j])
def test_iq_with_an_offset(offset):
    _, phase, truth_s = simulate(60, noise_rad=0)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(phase), 2)) @ [1, 1j]
    assert_found(monitor(np.exp(1j * phase) + offset + noise), truth_s, sensitivity=0.88)


def test_a_threshold_only_filters_the_best_guesses():
    _, phase, _ = simulate(100, noise_rad=0.08, movements=[(40, 46)])
    guesses, trusted = monitor(phase, min_confidence=0), monitor(phase)
    kept = [beat.time_s for beat in guesses.beats if beat.confidence >= 0.85]
    assert kept == trusted.times_s.tolist()
    assert 0 < len(kept) < len(guesses.beats)
    assert guesses.rows == trusted.rows
    for before, beat in zip(trusted.beats, trusted.beats[1:], strict=False):
        assert beat.ibi_ms in (None, 1000 * (beat.time_s - before.time_s))


NO_HEART = {
    "white noise": lambda rng, n: rng.standard_normal(n),
    "drifting noise": lambda rng, n: rng.standard_normal(n).cumsum(),
    "breathing": lambda rng, n: simulate(n / 20, heart_rad=0)[1],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NO_HEART)
def test_no_heart_gives_no_beats(name):
    """A quarter of an hour each; tools/accuracy.py runs the whole hour."""
    result = monitor(NO_HEART[name](np.random.default_rng(7), 18_000))
    assert not result.beats
    assert not any(row.hr_bpm for row in result.rows)


@pytest.mark.parametrize("hz", [3.7, 4.3, 5.1, 7.7])
def test_a_fan_is_no_heart(hz):
    noise = np.random.default_rng(1).standard_normal(3000)
    assert not monitor(noise + 3 * np.sin(2 * np.pi * hz * np.arange(3000) / 20)).beats


@pytest.mark.parametrize("per_min", [8, 14, 30, 55])
def test_the_breathing_rate(per_min):
    _, phase, _ = simulate(120, breaths_per_min=per_min, heart_bpm=60 + 2 * per_min, rmssd_ms=10)
    rates = [row.breaths_per_min for row in monitor(phase).between(30, 115)]
    assert np.mean(rates) == pytest.approx(per_min, rel=0.06)


def test_a_breath_hold_is_0_and_the_beats_go_on():
    _, phase, truth_s = simulate(110, breath_holds=[(40, 70)])
    result = monitor(phase)
    assert_found(result, truth_s)
    assert {row.breaths_per_min for row in result.between(43, 67)} == {0}
    assert all(row.breaths_per_min > 10 for row in result.between(85, 105))
