"""Intervals and their variability: true, or not shown."""

import numpy as np
import pytest

from pyradar.beats.sharp_template import SharpTemplate
from pyradar.comparison.scoring import nearest
from tests.chests import monitor, simulate
from tools import outcomes, scenes
from tools.recordings import Recording


def sinus_arrhythmia(noise_rad, seed):
    """Four minutes of a heart that follows the breath by 40 ms each way."""
    rng, time_s, beats_s = np.random.default_rng(seed), np.arange(4800) / 20, [0.5]
    breath = 2 * np.pi * (0.24 * time_s + 0.8 * np.sin(time_s / 11))
    while beats_s[-1] < 245:
        swing_s = 0.04 * np.sin(np.interp(beats_s[-1], time_s, breath))
        beats_s.append(beats_s[-1] + 0.9 + swing_s + rng.normal(0, 0.008))
    _, phase, truth_s = simulate(240, beats_s=beats_s, breath_rad=0, noise_rad=noise_rad, seed=seed)
    return Recording("", 20, phase + 3 * np.cos(breath), truth_s)


@pytest.mark.parametrize("noise_rad", [0.02, 0.06])
def test_sinus_arrhythmia_is_not_smoothed_away(noise_rad):
    found = outcomes.outcome(sinus_arrhythmia(noise_rad, 1))
    times_s, ibi_ms = np.array([(beat.time_s, beat.ibi_ms) for beat in found.trusted], float).T
    true_ms = 1000 * np.diff(found.reference_s, prepend=np.nan)
    ours, true = np.diff(ibi_ms), np.diff(true_ms[nearest(found.reference_s, times_s - 0.25)])
    known = np.isfinite(ours + true)
    assert known.sum() > 200
    assert ours[known] @ true[known] / (true[known] @ true[known]) > 0.85
    shown = outcomes.rmssd([found])
    assert shown.share > 0.8
    assert shown.ratio == pytest.approx(1, abs=0.1)


def test_variability_is_withheld_where_the_beats_are_found_but_not_timed_well_enough():
    _, phase, truth_s = simulate(240, rmssd_ms=15, noise_rad=0.105)
    found = [outcomes.outcome(Recording("", 20, phase, truth_s))]
    assert outcomes.pooled(found).sensitivity > 0.6
    shown = outcomes.rmssd(found)
    assert shown.share < 0.8 * outcomes.heart_rate(found).share
    assert shown.wrong == 0


def test_timing_noise_does_not_pass_for_variability():
    _, phase, truth_s = simulate(240, rmssd_ms=12, noise_rad=0.03)
    values_ms = [row.rmssd_ms for row in monitor(phase).between(90, 235) if row.rmssd_ms]
    true_ms = 1000 * np.sqrt(np.mean(np.diff(truth_s, 2) ** 2))
    assert all(abs(value_ms - true_ms) < 5 for value_ms in values_ms)
    assert values_ms


@pytest.mark.parametrize("motion", [scenes.snoring, scenes.tremor, scenes.fan])
def test_a_shaking_chest_does_not_raise_a_steady_hearts_variability(motion):
    _, phase, truth_s = simulate(150, 36, rmssd_ms=13)
    chest = Recording("", 36, phase, truth_s)
    found = [outcomes.outcome(scenes.disturbed(chest, motion, seed)) for seed in range(3)]
    for shown in (outcomes.rmssd(found), outcomes.sdnn(found)):
        assert shown.share > 0.6
        assert shown.wrong < 0.15


def test_bands_that_disagree_make_a_beat_less_certain(monkeypatch):
    """Each beat's upper band is moved in time by itself, which its power cannot show."""
    rng, template, time_s = np.random.default_rng(0), SharpTemplate(100), np.arange(9000) / 100
    beats_s, ones = np.arange(1.0, 89), np.ones(88)
    excess_noise, found = template._excess_noise, []
    monkeypatch.setattr(template, "_excess_noise", lambda *a: found.append(excess_noise(*a)) or 1)
    for apart_s in (0, 0.004):
        white = 0.03 * rng.standard_normal(len(time_s))
        for hz, size, moved_s in ((6, 1, 0), (18, 0.3, apart_s)):
            since_s = time_s - (beats_s + rng.normal(0, moved_s, 88))[:, None]
            white += size * (
                np.exp(-((since_s / 0.08) ** 2)) * np.cos(2 * np.pi * hz * since_s)
            ).sum(0)
        excerpts = template.excerpts(time_s, white, beats_s, 1.0)
        template.likelihood(excerpts, excerpts, ones, ones)
    assert found[0] == 1
    assert found[1] > 1.5
