"""Machines in view, and hearts that are as steady as one."""

import numpy as np
import pytest

import pyradar
from tests.chests import assert_found, monitor, simulate, ticking
from tools.recordings import score_beats


def only_note(result):
    [note] = result.notes
    return note


@pytest.mark.parametrize(("per_min", "size_rad"), [(60, 0.3), (120, 0.1), (84, 3)])
def test_a_clock_in_an_empty_room_gives_no_beats(per_min, size_rad):
    time_s = np.arange(0, 150, 0.05)
    noise = np.random.default_rng(per_min).normal(0, 0.01, len(time_s))
    result = monitor(ticking(time_s, per_min, size_rad) + noise)
    assert result.beats == []
    assert all(row.hr_bpm is None for row in result.rows)
    assert f"A machine is in view, repeating at {per_min} a minute" in only_note(result)


@pytest.mark.parametrize(("per_min", "on_s"), [(84, 0), (50, 0), (84, 70)])
def test_the_heart_is_followed_beneath_a_clock_of_twice_its_size(per_min, on_s):
    time_s, phase, beats_s = simulate(200)
    result = monitor(phase + ticking(time_s, per_min, 0.5) * (time_s >= on_s))
    assert result.score(beats_s).precision > 0.98
    assert result.score(beats_s).sensitivity > 0.75
    assert f"machine is in view, repeating at {per_min} a minute" in only_note(result)


def test_a_fan_is_named_in_hertz_and_taken_out():
    time_s, phase, beats_s = simulate(120, 50)
    turns = 2 * np.pi * 12.3 * time_s
    result = monitor(phase + 0.3 * np.sin(turns) + 0.1 * np.sin(2 * turns), 50)
    assert_found(result, beats_s, sensitivity=0.85)
    assert "repeating at 12.3 Hz" in only_note(result)


def test_a_paced_heart_is_logged_from_its_first_beats_with_a_note():
    _, phase, beats_s = simulate(180, beats_s=np.arange(0.4, 190, 60 / 70).tolist())
    result = monitor(phase)
    assert_found(result, beats_s)
    assert "The beats at 70 a minute are as steady as a clock" in only_note(result)


def test_a_lively_heart_gets_no_note():
    assert monitor(simulate(180, rmssd_ms=15)[1]).notes == ()


def test_a_machine_is_not_logged_once_the_sleeper_has_left():
    time_s, phase, _ = simulate(300, absences=[(130, 300)])
    result = monitor(phase + ticking(time_s))
    assert len(result.beats) > 100
    assert result.times_s.max() < 135


@pytest.mark.parametrize("seed", range(3))
def test_gaps_and_the_split_into_calls_change_nothing_about_a_machine(seed):
    rng, (time_s, phase, beats_s) = np.random.default_rng(seed), simulate(160, seed=seed)
    phase = phase + ticking(time_s, rng.uniform(75, 110))
    for start in rng.integers(0, len(phase), 4):
        phase[start : start + rng.choice((3, 30, 100))] = np.nan
    whole, one, beats = monitor(phase), pyradar.Monitor(20), []
    for piece in np.split(phase, np.sort(rng.integers(0, len(phase), 60))):
        beats += one.feed(piece)
    assert (beats + one.finish(), one.notes) == (whole.beats, whole.notes)
    # A gap in the first seconds can let a machine's first beats through.
    later = score_beats([beat for beat in whole.beats if beat.time_s > 40], beats_s[beats_s > 40])
    assert later.precision > 0.98
    assert later.sensitivity > 0.6
    assert any("machine is in view" in note for note in whole.notes)
