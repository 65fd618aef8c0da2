"""The evidence of several cells of one chest."""

import numpy as np
import pytest

from tests.chests import assert_found, monitor, simulate
from tools.cells import chest_phase
from tools.recordings import Recording, track


def cells_of(*echoes, empty=4):
    """[frame, cell] with some empty cells after these."""
    shape = len(echoes[0]), 2 * (len(echoes) + empty)
    cube = np.random.default_rng(0).normal(0, 0.003, shape).view(complex)
    cube[:, : len(echoes)] += np.column_stack(echoes)
    return cube


def noisy(phase, noise_rad, seed):
    return np.exp(1j * (phase + np.random.default_rng(seed).normal(0, noise_rad, len(phase))))


def test_a_heart_is_found_in_the_one_cell_that_shows_it():
    _, phase, beats_s = simulate(150, heart_rad=0.12)
    breath = simulate(150, heart_rad=0)[1]
    cube = cells_of(noisy(breath, 0.06, 1), 0.9 * noisy(breath, 0.06, 2), 0.5 * np.exp(1j * phase))
    assert len(track(chest_phase(Recording("", 20, cube, beats_s)))) < 0.3 * len(beats_s)
    assert_found(monitor(cube), beats_s, sensitivity=0.8, interval_ms=15)


def test_a_cell_comes_and_goes_without_a_step_in_the_beats():
    time_s, phase, beats_s = simulate(300)
    breath = simulate(300, heart_rad=0)[1]
    is_there = (time_s > 60) & (time_s < 150)
    reversed_heart = 0.6 * is_there * np.exp(1j * (2 * breath - phase))
    result = monitor(cells_of(np.exp(1j * phase), 0.9 * noisy(phase, 0.02, 1), reversed_heart))
    assert_found(result, beats_s)
    lags_s = result.times_s - beats_s[np.abs(result.times_s[:, None] - beats_s).argmin(axis=1)]
    assert np.ptp([np.median(part) for part in np.array_split(lags_s, 10)]) < 0.02


@pytest.mark.parametrize("shared_rad", [0, 0.05])
def test_cells_without_a_heart_earn_no_evidence(shared_rad):
    """Noise that all cells share must not count once for each."""
    breath = simulate(150, heart_rad=0, noise_rad=shared_rad)[1]
    cube = cells_of(*(noisy(breath, 0.03, seed) for seed in range(6)))
    assert monitor(cube).beats == []
