import numpy as np
import pytest

from pyradar.conditioning.grid import measure_rate


@pytest.mark.parametrize("rate_hz", [20, 36, 45, 50, 55])
def test_a_coarse_timer_is_not_taken_for_the_radars_clock(rate_hz):
    for seed in range(10):
        arrivals_s = np.arange(200) / rate_hz + np.random.default_rng(seed).uniform(0, 0.002, 200)
        assert measure_rate(np.ceil(64 * arrivals_s) / 64) == pytest.approx(rate_hz, rel=0.01)


@pytest.mark.parametrize("lost", [0.02, 0.1, 0.3])
def test_lost_samples_do_not_lower_the_rate(lost):
    for seed in range(10):
        is_kept = np.random.default_rng(seed).random(300) > lost
        assert measure_rate(np.flatnonzero(is_kept) / 64) == pytest.approx(64)
