import numpy as np
import pytest

from tests.chests import monitor, simulate
from tools.outcomes import true_rates_bpm


def rate_errors_bpm(rows, truth_s):
    seconds, bpm = np.array([(row.time_s, row.hr_bpm) for row in rows], float).T
    return np.abs(bpm - true_rates_bpm(truth_s, seconds))


def test_a_clear_hearts_rate_is_exact_and_never_flickers():
    _, phase, truth_s = simulate(120, rmssd_ms=60)
    errors_bpm = rate_errors_bpm(monitor(phase).between(20, 118), truth_s)
    assert np.median(errors_bpm) < 0.3
    assert errors_bpm.max() < 2


def test_a_rate_is_given_where_beats_are_too_faint_to_trust():
    time_s, phase, truth_s = simulate(300)
    phase += 0.115 * np.random.default_rng(0).standard_normal(len(phase)) * (time_s > 60)
    found = monitor(phase)
    beats_s = np.array([beat.time_s for beat in found.beats])
    rows = [row for row in found.between(70, 295) if np.abs(beats_s - row.time_s).min() > 1]
    errors_bpm = rate_errors_bpm(rows, truth_s)
    assert np.isfinite(errors_bpm).sum() > 10
    assert np.nanmax(errors_bpm) < 6


@pytest.mark.parametrize("leaves_s", [90, 91, 92, 93])
def test_a_rate_expires_when_the_heart_alone_is_lost(leaves_s):
    time_s, phase, _ = simulate(150)
    found = monitor(np.where(time_s < leaves_s, phase, simulate(150, heart_rad=0)[1]))
    assert found.between(leaves_s - 5, leaves_s - 5)[0].hr_bpm
    assert not any(row.hr_bpm for row in found.between(leaves_s + 2, 150))


def breaths(depth_after):
    """Breathing at 14 a minute, which changes its depth after a minute."""
    time_s, chest, _ = simulate(130, heart_rad=0, noise_rad=0)
    _, heart, _ = simulate(130, breath_rad=0, heart_rad=0.1)
    return time_s, heart + (chest - chest.mean()) * np.interp(time_s, (60, 62), (1, depth_after))


@pytest.mark.parametrize(("depth_after", "from_s"), [(0.5, 30), (0.2, 76)])
def test_shallow_breaths_are_no_breath_hold(depth_after, from_s):
    found = monitor(breaths(depth_after)[1])
    assert 0 not in [row.breaths_per_min for row in found.between(0, 125)]
    rates = [row.breaths_per_min for row in found.between(from_s, 125)]
    assert np.median([rate or 0 for rate in rates]) == pytest.approx(14, abs=1)


@pytest.mark.parametrize(("jump", "expected"), [(0, 0), (9, None)])
def test_stillness_after_a_jump_to_another_echo_is_no_breath_hold(jump, expected):
    time_s, phase = breaths(0)
    rows = monitor(phase + jump * (time_s > 62)).between(62, 69)
    assert {row.breaths_per_min for row in rows} == {expected}


def test_breaths_are_counted_through_a_drift_and_a_shift_of_the_body():
    time_s, phase = breaths(1)
    phase += 2 * time_s + 60 * np.tanh(time_s - 50)
    rates = [row.breaths_per_min for row in monitor(phase).between(15, 125)]
    assert 0 not in rates
    assert np.mean([abs((rate or 0) - 14) < 2 for rate in rates]) > 0.8
