import numpy as np
import pytest

from pyradar.conditioning.whitening import Whitener


@pytest.mark.parametrize("rate_hz", [20, 36, 135])
def test_coloured_noise_becomes_white_in_any_unit_and_a_gap_stays_empty(rate_hz):
    count = 16 * rate_hz
    noise = np.convolve(np.random.default_rng(0).normal(size=count), 0.9 ** np.arange(50))[:count]
    whitener, valid = Whitener(rate_hz, count), np.ones(count)
    white = whitener.whiten(noise, valid)
    assert 0.8 < white.var() < 1.5
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.2
    assert whitener.whiten(1e-9 * noise, valid) == pytest.approx(white, abs=1e-4)
    valid[rate_hz : 2 * rate_hz] = 0
    assert (whitener.whiten(noise, valid) != 0).tolist() == (valid > 0).tolist()
