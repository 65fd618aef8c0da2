import numpy as np
import pytest

from pyradar.conditioning.jitter import Dejitter
from pyradar.conditioning.signals import Phase

CLOCK_S = np.arange(1000) / 50


def times_found(stamps_s, taken_s):
    dejitter, value = Dejitter(50), 3 * np.sin(1.5 * taken_s)
    value += np.random.default_rng(0).normal(0, 0.002, len(value))
    parts = np.array_split(np.arange(len(value)), 5)
    batches = (Phase(stamps_s[part], value[part], np.zeros(len(part), bool)) for part in parts)
    return np.concatenate([dejitter.push(batch).time_s for batch in batches])


@pytest.mark.parametrize("missing", [0, 3])
def test_late_stamps_give_way_to_the_clock(missing):
    taken_s = np.delete(CLOCK_S, range(500, 500 + missing))
    stamps_s = taken_s + np.random.default_rng(1).uniform(0, 0.012, len(taken_s))
    assert (times_found(stamps_s, taken_s) - taken_s).std() < 0.001


def test_uneven_times_that_are_true_are_kept():
    taken_s = CLOCK_S + np.random.default_rng(1).uniform(0, 0.012, len(CLOCK_S))
    np.testing.assert_array_equal(times_found(taken_s, taken_s), taken_s)
