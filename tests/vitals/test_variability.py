import numpy as np
import pytest

from pyradar.beats.timing import TimedBeat
from pyradar.vitals.variability import Variability


def test_beats_that_come_early_and_late_by_turns():
    variability = Variability()
    variability.extend([TimedBeat(k + 0.005 * (-1) ** k, True, 1) for k in range(70)])
    found = variability.at([10, 65])
    assert found[10] == (None, None)
    assert found[65] == pytest.approx((20, 10), rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_second_gets_the_same_figures_alone_and_among_others(seed):
    rng, variability = np.random.default_rng(seed), Variability()
    times_s = np.cumsum(1 + 0.03 * rng.standard_t(3, 200).clip(-20, 20))
    variability.extend(
        [
            TimedBeat(time_s, rng.random() < 0.95, rng.random() ** 0.1, *rng.random(2) * 1e-4)
            for time_s in times_s
        ]
    )
    seconds = list(range(5, 280, 7))
    together = variability.at(seconds)
    assert 10 < sum(rmssd_ms is not None for rmssd_ms, _ in together.values()) < len(seconds)
    for second in seconds:
        assert variability.at([second]).get(second, (None, None)) == pytest.approx(together[second])
