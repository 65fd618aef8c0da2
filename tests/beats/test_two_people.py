"""Two chests at different distances, and two hearts in one echo."""

import io
import re

import numpy as np
import pytest

from pyradar.comparison.scoring import score
from tests.chests import monitor, simulate, two_in_bed
from tests.commands.recorded import run_here


def test_the_partner_is_not_logged_while_the_sleeper_is_out_of_bed():
    cube, _, own_s, _ = two_in_bed(300, away=(90, 210))
    result = monitor(cube)
    assert not ((result.times_s > 92) & (result.times_s < 210)).any()
    assert all(row.breaths_per_min in (None, 0) for row in result.between(110, 210))
    assert (result.times_s > 210).sum() > 60
    assert result.score(own_s).precision > 0.98
    assert any("Two people are in view" in note for note in result.notes)


def test_one_chest_with_a_belly_and_a_late_echo_is_one_person():
    _, phase, _ = simulate(90)
    cube = np.random.default_rng(0).normal(0, 2, (len(phase), 12)).view(complex)
    cube[:, 1] += 1500 * np.exp(1j * phase)
    cube[:, 3] += 900 * np.exp(1.5j * np.roll(phase, 10))
    cube[:, 5] += 300 * np.exp(-1j * phase)
    assert monitor(cube).notes == ()


def test_each_range_that_is_advised_gives_that_persons_beats(tmp_path, capsys, caplog):
    cube, distance_m, *people_s = two_in_bed(80)
    np.savez(path := tmp_path / "bed.npz", iq=cube, distance_m=distance_m)
    said = run_here(capsys, "replay", path, "--rate", 20)[2] + caplog.text
    ranges = re.findall(r"--range (\d\.\d+:\d\.\d+)", said)[:2]
    for advised, true_s in zip(ranges, people_s, strict=True):
        rows = run_here(capsys, "replay", path, "--rate", 20, "--range", advised)[1]
        beats = np.genfromtxt(io.StringIO(rows), delimiter=",", names=True)
        assert score(beats["time_s"], beats["ibi_ms"], true_s).f1 > 0.95


@pytest.mark.parametrize("share", [0.4, 1])
def test_of_two_hearts_in_one_echo_one_is_followed_or_none(share):
    _, own, own_s = simulate(200, heart_bpm=58, seed=1)
    _, other, other_s = simulate(200, heart_bpm=77, heart_rad=0.25 * share, breath_rad=0, seed=2)
    result = monitor(own + other)
    assert any("A second heart" in note for note in result.notes)
    right = max(result.score(true_s).precision for true_s in (own_s, other_s))
    assert not result.beats or right > 0.95
    assert share == 1 or result.score(own_s).sensitivity > 0.6
