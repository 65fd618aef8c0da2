"""Work for the timing, which has a C twin, and a way to do any work with the kernel and without."""

import numpy as np
import pytest

from pyradar.beats.timing_passes import Passes
from tests.backends import use


def done_by(backend, work):
    with pytest.MonkeyPatch.context() as patch:
        use(patch, backend)
        return work(np.random.default_rng(0))


def both(backend, work):
    """Pair what `work` gives with the kernel and with NumPy, from the same random numbers."""
    return list(zip(done_by(backend, work), done_by("numpy", work), strict=True))


def assert_near(pairs, share):
    for k, pair in enumerate(pairs):
        found, wanted = (np.array(one, float) for one in pair)
        limit = share * np.nanmax(np.abs(wanted), initial=1e-12)
        np.testing.assert_allclose(found, wanted, atol=limit, err_msg=f"result {k}")


def bumps(time_s, beats_s):
    return np.exp(-(((time_s[:, None] - beats_s) / 0.05) ** 2)).sum(axis=1)


def timing(rng, rate_hz=20, count=40):
    """Time a clear heart and a faint one."""
    return *timed_beats(rng, rate_hz, count, 1), *timed_beats(rng, rate_hz, count, 0.1)


def timed_beats(rng, rate_hz, count, size):
    passes, time_s = Passes(rate_hz, count), np.arange((count + 1) * rate_hz) / rate_hz
    beats, true_s = passes.beats, np.arange(count) + 0.5 + 0.02 * rng.normal(size=count)
    white = 5 * size * bumps(time_s, true_s) + rng.normal(size=len(time_s))
    # Each of these waves keeps its own time, so the parts of the spectrum disagree.
    for hz in (3, 6, 9):
        since_s = time_s[:, None] - true_s - 0.02 * rng.normal(size=count)
        waves = np.cos(2 * np.pi * hz * since_s) * np.exp(-((since_s / 0.2) ** 2))
        white += 40 * size / hz * waves.sum(axis=1)
    beats.found_s[:], beats.follows[:] = true_s.round(1), rng.random(count) < 0.9
    beats.confidence[:], beats.shape[:] = rng.uniform(0.5, 1, count), np.arange(count) > 9
    beats.breath[:], beats.messages[:] = rng.normal(size=(count, 2)), (0, 0, 1)
    for new in (slice(0, (count + 1) // 2), slice(count // 2, count)):
        passes.cut_excerpts(time_s, white, new, 1.0)
        for _ in range(2):
            timed = passes.run(new.stop)
    return timed[:, 0] - beats.found_s + 0.1, *timed.T[1:], beats.aligned.view(float)
