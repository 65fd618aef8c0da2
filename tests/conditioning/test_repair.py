import numpy as np
import pytest

from pyradar.conditioning.repair import remove_jumps


@pytest.mark.parametrize("rate_hz", [10, 20, 135])
def test_a_slip_is_taken_out_and_the_breath_stays(rate_hz):
    time_s = np.arange(16 * rate_hz) / rate_hz
    breath = np.sin(time_s) + np.random.default_rng(0).normal(0, 0.005, len(time_s))
    repaired = remove_jumps(breath + 2 * np.pi * (time_s > 8), rate_hz)
    assert repaired == pytest.approx(breath, abs=0.1)
