import numpy as np
import pytest

from pyradar.beats.correlation import correlate
from pyradar.beats.rhythm import LONGEST, rhythm_around
from pyradar.beats.trellis import Trellis, weigh_in_numpy
from tests.backends import KERNELS, use


@pytest.mark.parametrize("backend", KERNELS)
@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_agrees_with_numpy(monkeypatch, backend, seed):
    use(monkeypatch, backend)
    rng = np.random.default_rng(seed)
    rhythm = rhythm_around(int(rng.integers(19, 95)), 1 + seed % 3, narrow=seed < 3)
    evidence = np.exp(3 * seed * rng.standard_normal(16 * rng.integers(1, 90)))
    evidence = evidence.clip(1e-4, 1e9).astype(np.float32)
    total, posterior = Trellis(1440, LONGEST).weigh(rhythm, evidence)
    wanted_total, wanted_posterior = weigh_in_numpy(rhythm, evidence)
    assert total == pytest.approx(wanted_total, abs=1e-3)
    np.testing.assert_allclose(posterior, wanted_posterior, atol=1e-4)


@pytest.mark.parametrize("backend", KERNELS)
def test_overwhelming_evidence_gives_no_nan(monkeypatch, backend):
    use(monkeypatch, backend)
    for seed in range(20):
        evidence = np.exp(15 * np.random.default_rng(seed).standard_normal(960)).clip(1e-4, 1e9)
        rhythm = rhythm_around(20 + 3 * seed, seed % 4)
        total, posterior = Trellis(960, LONGEST).weigh(rhythm, evidence.astype(np.float32))
        assert np.isfinite(total)
        assert np.isfinite(posterior).all()


def test_no_evidence_leaves_the_prior():
    total, posterior = Trellis(960, LONGEST).weigh(
        rhythm_around(50, narrow=True), np.ones(960, "f4")
    )
    assert total == pytest.approx(0, abs=0.1)
    np.testing.assert_allclose(posterior, 1 / 50, rtol=0.05)


@pytest.mark.parametrize("length", [17, 976])
def test_evidence_that_does_not_fit_is_refused(length):
    with pytest.raises(ValueError, match="does not fit"):
        Trellis(960, LONGEST).weigh(rhythm_around(50), np.ones(length, "f4"))


@pytest.mark.parametrize("backend", ["numpy", *KERNELS])
@pytest.mark.parametrize(("width", "count"), [(41, 64), (64, 145)])
def test_correlation(monkeypatch, backend, width, count):
    use(monkeypatch, backend)
    rng = np.random.default_rng(0)
    signal = rng.standard_normal(2 * 64 + count + width - 1, np.float32)
    taps = rng.standard_normal((3, width), np.float32)
    wanted = [[signal[64 * r + t :][:width] @ taps[r] for t in range(count)] for r in range(3)]
    found = correlate(signal, 64, taps, count)
    np.testing.assert_allclose(found, wanted, atol=1e-4)
