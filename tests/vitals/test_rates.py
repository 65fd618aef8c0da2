import numpy as np
import pytest

from pyradar.beats.timing import TimedBeat
from pyradar.vitals.heart_rate import HeartRate
from tests.chests import monitor, simulate


def rate_of(intervals_s, confidences):
    heart, times_s = HeartRate(), np.cumsum(intervals_s)
    beats = [TimedBeat(t, True, c) for t, c in zip(times_s, confidences, strict=True)]
    for k in range(1, len(beats)):
        heart.add(beats[k - 1], beats[k])
    return heart.at(times_s[-1], seen_s=np.inf).hr_bpm


def test_likely_beats_fill_in_between_trusted_ones_but_give_no_rate_alone():
    assert rate_of([0.8] * 20, [0.9, 0.7] * 10) == pytest.approx(75)
    assert rate_of([0.8] * 20, [0.8] * 20) is None


def test_an_irregular_rhythm_has_a_rate_only_if_few_intervals_are_missing():
    intervals_s = [0.5, 1.1] * 10
    assert rate_of(intervals_s, [0.9] * 20) == pytest.approx(75, rel=0.05)
    assert rate_of(intervals_s, [0.1] * 15 + [0.9] * 5) is None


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
