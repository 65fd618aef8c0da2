import numpy as np
import pytest

from pyradar.beats.rhythm import LONGEST, rhythm_around
from pyradar.beats.trellis import Trellis, forward_backward_in_numpy
from tests.backends import KERNELS, use


def weighed(rhythm, score):
    posterior = np.empty(len(score), np.float32)
    return Trellis(1440, LONGEST).forward_backward(
        rhythm, score.astype(np.float32), posterior
    ), posterior


@pytest.mark.parametrize("backend", KERNELS)
@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_agrees_with_numpy(monkeypatch, backend, seed):
    use(monkeypatch, backend)
    rng = np.random.default_rng(seed)
    rhythm = rhythm_around(int(rng.integers(19, 95)), 1 + seed % 3, narrow=seed < 3)
    score = 2 * seed * rng.standard_normal(16 * rng.integers(1, 90), np.float32)
    total, posterior = weighed(rhythm, score)
    wanted_total, wanted_posterior = forward_backward_in_numpy(rhythm, score)
    assert total == Trellis(1440, LONGEST).forward_backward(rhythm, score)
    assert total == pytest.approx(wanted_total, abs=1e-3)
    np.testing.assert_allclose(posterior, wanted_posterior, atol=1e-4)


@pytest.mark.parametrize("backend", KERNELS)
def test_overwhelming_evidence_gives_no_nan(monkeypatch, backend):
    use(monkeypatch, backend)
    for seed in range(20):
        score = 15 * np.random.default_rng(seed).standard_normal(960)
        total, posterior = weighed(rhythm_around(20 + 3 * seed, seed % 4), score)
        assert np.isfinite(total)
        assert np.isfinite(posterior).all()


def test_no_evidence_leaves_the_prior():
    total, posterior = weighed(rhythm_around(50, narrow=True), np.zeros(960))
    assert total == pytest.approx(0, abs=0.1)
    np.testing.assert_allclose(posterior, 1 / 50, rtol=0.05)


@pytest.mark.parametrize("length", [17, 1456])
def test_a_score_that_does_not_fit_is_refused(length):
    with pytest.raises(ValueError, match="does not fit"):
        weighed(rhythm_around(50), np.zeros(length))
