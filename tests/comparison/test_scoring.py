import math

import numpy as np
import pytest

from pyradar.comparison.scoring import Score, best_lag_s, score

REFERENCE_S = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.1, 100))


def intervals_ms(times_s):
    return 1000 * np.diff(times_s, prepend=np.nan)


def test_a_constant_lag_is_no_error():
    times_s = REFERENCE_S + 0.23
    found = score(times_s, intervals_ms(times_s), REFERENCE_S)
    assert best_lag_s(times_s, REFERENCE_S) == pytest.approx(0.23)
    assert (found.right, found.f1) == (100, 1)
    assert found.interval_error_ms(100) < 1e-6


def test_missed_late_and_doubled_beats_are_counted():
    times_s = REFERENCE_S.copy()
    times_s[50] += 0.2
    times_s = np.sort(np.append(times_s[10:], times_s[70] + 0.02))
    found = score(times_s, intervals_ms(times_s), REFERENCE_S)
    assert (found.right, found.logged, found.reference) == (89, 91, 100)
    assert (found.precision, found.sensitivity) == (89 / 91, 0.89)
    assert np.sum(np.isclose(found.interval_errors_ms, 200)) == 2


def test_scores_pool_and_nothing_is_unknown():
    nothing = score(np.empty(0), np.empty(0), REFERENCE_S)
    assert math.isnan(nothing.precision)
    assert math.isnan(nothing.interval_error_ms())
    pooled = nothing + Score(50, 50, 100, np.array([1.0, 3.0]))
    assert (pooled.sensitivity, pooled.interval_error_ms()) == (0.25, 2)
