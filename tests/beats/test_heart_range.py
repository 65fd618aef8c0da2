"""The range of rates that is looked for, from the library and from the commands."""

import re

import pytest

import pyradar
from pyradar.commands.main import main
from tests.chests import assert_found, monitor, simulate


@pytest.mark.parametrize(
    ("bpm", "breaths_per_min", "heart_range_bpm"), [(31, 9, (30, 100)), (196, 45, [90, 200])]
)
def test_a_range_reaches_hearts_that_the_default_does_not(bpm, breaths_per_min, heart_range_bpm):
    scene = {"heart_bpm": bpm, "breaths_per_min": breaths_per_min, "rmssd_ms": 1200 / bpm}
    _, phase, truth_s = simulate(150, 40, breath_rad=2, **scene)
    result = monitor(phase, 40, heart_range_bpm=heart_range_bpm)
    assert_found(result, truth_s, sensitivity=0.85)
    assert result.between(140, 140)[0].hr_bpm == pytest.approx(bpm, rel=0.05)
    assert len(monitor(phase, 40).beats) < 0.15 * len(truth_s)


@pytest.mark.parametrize(("bpm", "heart_range_bpm"), [(62, (100, 200)), (130, (30, 80))])
def test_a_heart_outside_the_range_is_not_logged_at_another_octave(bpm, heart_range_bpm):
    _, phase, truth_s = simulate(120, heart_bpm=bpm, rmssd_ms=15)
    assert_found(monitor(phase), truth_s)
    result = monitor(phase, heart_range_bpm=heart_range_bpm)
    assert not result.beats
    assert {row.hr_bpm for row in result.rows} == {None}


@pytest.mark.parametrize(
    "wrong", [(90, 60), (60, 60), (20, 100), (60, 250), (float("nan"), 90), (60,), 60, "69", None]
)
def test_a_wrong_range_is_refused(wrong):
    with pytest.raises(ValueError, match="heart range must be a lower and a higher rate from 30"):
        pyradar.Monitor(20, heart_range_bpm=wrong)


@pytest.mark.parametrize("command", ["log", "service", "demo", "replay x", "report x", "export x"])
@pytest.mark.parametrize(("text", "cure"), [("fast", "as in 90:200"), ("10:90", "from 30 to 200")])
def test_a_wrong_flag_is_refused(capsys, command, text, cure):
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "--heart-range", text])
    assert re.search(f"--heart-range: must be .*{cure}", capsys.readouterr().err)
