"""Each stage in the C kernel, on each back end, against its NumPy reference."""

import numpy as np
import pytest

from pyradar.beats.breath_phase import BreathPhase
from pyradar.beats.compiled import white_span
from pyradar.beats.matched_filter import REACH
from pyradar.beats.rhythm import LONGEST, rhythm_around
from pyradar.beats.timing_passes import passes_for
from pyradar.beats.trellis import Trellis
from pyradar.conditioning.compiled import conditioner
from pyradar.vitals.measures import measures_for
from tests.backends import KERNELS, use

pytestmark = pytest.mark.parametrize("backend", KERNELS)


def both(backend, work):
    """What `work` gives with the kernel, and with NumPy, from the same random numbers."""
    results = []
    for name in (backend, "numpy"):
        with pytest.MonkeyPatch.context() as patch:
            use(patch, name)
            results.append(work(np.random.default_rng(0)))
    return zip(*results, strict=True)


def assert_near(pairs, share):
    for k, pair in enumerate(pairs):
        found, wanted = (np.array(one, float) for one in pair)
        limit = share * np.nanmax(np.abs(wanted), initial=1e-12)
        np.testing.assert_allclose(found, wanted, atol=limit, err_msg=f"result {k}")


def bumps(time_s, beats_s):
    return np.exp(-(((time_s[:, None] - beats_s) / 0.05) ** 2)).sum(axis=1)


@pytest.mark.parametrize("rate_hz", [10, 20, 36, 135])
def test_conditioning(backend, rate_hz):
    def work(rng):
        n = 16 * rate_hz
        stage, valid, out = conditioner(rate_hz, n), np.ones(n), np.empty(99)
        transient = bumps(np.arange(n) / rate_hz, np.arange(0, 16, 0.9)) + 0.1 * rng.normal(size=n)
        slipped = transient.cumsum() + 30 * (np.arange(n) > n / 3)
        valid[n // 2 : n // 2 + rate_hz] = 0
        white = stage.whiten(transient, valid).copy()
        stage.interpolate(transient, np.linspace(0, n - 1, 99), out)
        short = stage.remove_jumps(slipped[:rate_hz]).copy()
        return stage.remove_jumps(slipped), short, white, stage.envelope(transient, valid), out

    assert_near(both(backend, work), 3e-3)


@pytest.mark.parametrize("ticks", [500, 1920])
def test_the_matched_filter(backend, ticks):
    def work(rng):
        span, valid = white_span(Trellis(1920, LONGEST), 1920), np.arange(ticks) // 40 != 5
        white = rng.standard_normal((2, REACH + ticks), np.float32)
        white[0, ::53] += 6
        span.fill(0, np.ones((2, 1920 + REACH), np.float32), np.ones(1920, bool), np.zeros(1920))
        span.fill(0, white, valid, rng.standard_normal(ticks))
        weight = span.valid * ((np.arange(span.length) + REACH) % 53 == 7)
        means = span.centred(span.means(weight), 53)
        score = span.score(means[1:], 53)
        posterior = span.weigh(score, rhythm_around(53)).posterior
        picked = span.pick(posterior)
        assert len(picked) > 0.8 * ticks / 53
        features = span.beat_features(posterior, posterior / 2, score, picked)
        held_out = span.means(weight, 50 * means[0], 50)
        return (
            means,
            held_out,
            score,
            span.score(means[:1], 30),
            picked,
            features,
            *span.sum_around(weight),
        )

    assert_near(both(backend, work), 1e-3)


@pytest.mark.parametrize(("rate_hz", "count"), [(20, 1), (20, 3), (20, 60), (135, 30)])
def test_timing(backend, rate_hz, count):
    def work(rng):
        passes, time_s = passes_for(rate_hz, count), np.arange((count + 1) * rate_hz) / rate_hz
        beats, true_s = passes.beats, np.arange(count) + 0.5 + 0.02 * rng.normal(size=count)
        white = 5 * bumps(time_s, true_s) + rng.normal(size=len(time_s))
        beats.found_s[:], beats.follows[:] = true_s.round(1), rng.random(count) < 0.9
        beats.confidence[:], beats.shape[:] = rng.uniform(0.5, 1, count), np.arange(count) > 9
        beats.breath[:], beats.messages[:] = rng.normal(size=(count, 2)), (0, 0, 1)
        passes.cut_excerpts(time_s, white, slice(0, count), 1.0)
        timed = passes.run(slice(0, count), 4)
        return timed[:, 0] - beats.found_s + 0.1, *timed.T[1:], beats.aligned.view(float)

    assert_near(both(backend, work), 2e-3)


def test_the_breaths_phase(backend):
    def work(rng):
        breath, out = BreathPhase(136), np.empty((50, 2))
        breath._speed[:] = np.sin(np.arange(680) / 3) + 0.3 * rng.standard_cauchy(680)
        breath._end = 900
        breath.at(np.linspace(40, 181, 50), out)
        return [out]

    assert_near(both(backend, work), 1e-4)


def test_the_vitals(backend):
    def work(rng):
        measures, found = measures_for(400), []
        for k in range(60):
            smooth = np.sin(np.cumsum(rng.normal(0.15, 0.01 * k, 300))) + 0.02 * rng.normal(
                size=300
            )
            smooth[rng.integers(300) :][: k % 20] = np.nan
            squares = rng.random(300) * 1e-3 + 0 * smooth
            starts_s = np.cumsum(1 + 0.002 * k * rng.standard_t(3, 61))
            variances = rng.random((2, 60)) * 2e-5 * k
            intervals = np.column_stack((starts_s[:-1], starts_s[1:], *variances))[
                rng.random(60) < 0.95
            ]
            found += [
                measures.breath(smooth, squares) or [np.nan],
                [measures.has_stillness(smooth, 50, 2 + k / 10)],
                measures.slots(smooth[: 2 * k], squares[: 2 * k], squares[: 2 * k]),
                measures.spread(intervals, 42),
            ]
        assert 10 < sum(len(one) == 4 for one in found[::4]) < 60
        assert 10 < sum(one.rmssd_ms is not None for one in found[3::4]) < 60
        return found

    assert_near(both(backend, work), 1e-7)
