"""What only shows over many minutes: postures, an empty bed, and long movement."""

import numpy as np
import pytest

from pyradar.beats.template_bank import TemplateBank
from tests.chests import monitor, simulate
from tools import scenes
from tools.recordings import track


def postures(pitches_hz, seconds):
    """(phase, true beats) with a ringing beat of its own pitch and delay for each posture."""
    turns = [(k * seconds - 3, k * seconds + 3) for k in range(1, len(pitches_hz))]
    time_s, phase, truth_s = simulate(len(pitches_hz) * seconds, heart_rad=0, movements=turns)
    for beat_s in truth_s:
        hz = pitches_hz[int(beat_s // seconds)]
        delay_s, angle = np.random.default_rng(round(10 * hz)).uniform((0.08, 0), (0.35, 7))
        near = slice(max(int(20 * beat_s) - 10, 0), int(20 * beat_s) + 20)
        since_s = time_s[near] - beat_s - delay_s
        phase[near] += (
            0.15 * np.exp(-((since_s / 0.13) ** 2)) * np.sin(2 * np.pi * hz * since_s + angle)
        )
    return phase, truth_s


@pytest.mark.slow
def test_the_logged_instant_stays_on_the_beat_through_many_postures():
    phase, truth_s = postures(np.random.default_rng(0).uniform(2.5, 8, 10), 75)
    times_s = monitor(phase).times_s
    for start_s in range(20, 750, 75):
        ours_s = times_s[abs(times_s - start_s - 25) < 25]
        assert len(ours_s) > 20
        assert np.median(ours_s - truth_s[truth_s.searchsorted(ours_s) - 1]) <= 0.6


def test_a_posture_that_returns_is_recognised(monkeypatch):
    shapes, remember = [], TemplateBank.remember
    monkeypatch.setattr(
        TemplateBank, "remember", lambda self, shape: (shapes.append(shape), remember(self, shape))
    )
    phase, truth_s = postures([8, 3, 8], 100)
    result = monitor(phase)
    assert len(set(shapes)) > 1
    assert shapes[-1] in shapes[: len(shapes) // 3]
    assert result.score(truth_s[truth_s > 205]).sensitivity > 0.85


@pytest.mark.slow
def test_a_faint_shape_is_not_found_again_in_an_empty_bed():
    _, phase, _ = simulate(150, noise_rad=0.1)
    drift = np.cumsum(0.02 * np.random.default_rng(0).standard_normal(20 * 600))
    noise = 0.1 * np.random.default_rng(1).standard_normal(len(drift))
    times_s = monitor(np.append(phase, phase[-1] + drift + noise)).times_s
    assert len(times_s) > 50
    assert times_s[-1] < 160


def test_long_movement_stays_movement():
    _, phase, truth_s = simulate(300, movements=[(100, 200)], seed=1)
    result = monitor(phase)
    assert {row.state for row in result.between(102, 198)} == {"moving"}
    assert not any(101 < time_s < 199 for time_s in result.times_s)
    assert result.score(truth_s[truth_s > 202]).sensitivity > 0.9


@pytest.mark.parametrize("motion", scenes.MOVEMENTS)
@pytest.mark.parametrize("seed", range(3))
def test_rhythmic_movement_is_no_heart(motion, seed):
    beats = track(scenes.restless(motion, seed))
    assert len(beats) > 50
    assert beats[-1].time_s < 61


def test_a_posture_with_a_far_stronger_echo_is_no_movement_for_long():
    _, phase, truth_s = simulate(160)
    phase[1200:] = phase[1200] + 8 * (phase[1200:] - phase[1200])
    result = monitor(phase)
    assert {row.state for row in result.between(95, 155)} == {"tracking"}
    assert result.score(truth_s[truth_s > 80]).sensitivity > 0.9


@pytest.mark.parametrize("apart_s", [0.22, 0.33])
def test_the_logged_instant_does_not_hop_when_the_other_bump_becomes_the_stronger(apart_s):
    time_s, phase, truth_s = simulate(480, heart_rad=0, noise_rad=0.02)
    for beat_s in truth_s:
        near = slice(max(int(20 * beat_s) - 10, 0), int(20 * beat_s) + 20)
        second = np.interp(beat_s, (60, 300), (0.25, 0.8))
        for delay_s, size, hz in ((0.1, 1 - second, 4), (0.1 + apart_s, second, 7)):
            since_s = time_s[near] - beat_s - delay_s
            phase[near] += (
                0.3 * size * np.exp(-((since_s / 0.09) ** 2)) * np.cos(6.3 * hz * since_s)
            )
    result = monitor(phase)
    assert result.score(truth_s).precision > 0.995
    assert result.score(truth_s).sensitivity > 0.9
