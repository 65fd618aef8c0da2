import numpy as np
import pytest

from pyradar.conditioning.clipping import still_for_s
from tests.chests import monitor, simulate
from tests.commands.recorded import run_here


def clipped(share, **scene):
    """The phase stands still at the top of each breath."""
    time_s, phase, truth_s = simulate(120, 50, **scene)
    return time_s, phase.clip(max=np.quantile(phase, 1 - share)), truth_s


@pytest.mark.parametrize("repeats", [1, 2, 5])
def test_a_logger_that_repeats_each_value_is_not_clipped(repeats):
    phase = np.repeat(np.random.default_rng(0).standard_normal(200), repeats)
    assert not still_for_s(phase, 50).any()
    phase[100:150] = 9
    assert (
        set(range(100, 150)) <= set(np.flatnonzero(still_for_s(phase, 50))) <= set(range(95, 155))
    )


def test_the_beats_between_clipped_stretches_are_found():
    _, phase, truth_s = clipped(0.25)
    score = monitor(phase, 50).score(truth_s)
    assert score.precision > 0.98
    assert score.sensitivity > 0.6


@pytest.mark.parametrize(
    ("share", "heart_rad", "words"),
    [(0.3, 0, "no beats in"), (0.3, 0.2, "beats are missing in"), (0, 0.2, None)],
)
def test_clipping_is_named_as_the_cause(capsys, caplog, tmp_path, share, heart_rad, words):
    table = np.column_stack(clipped(share, heart_rad=heart_rad)[:2])
    np.savetxt(tmp_path / "chest.csv", table, "%.5f", ",", header="time_s,phase", comments="")
    status, _, said = run_here(capsys, "replay", tmp_path / "chest.csv")
    said += caplog.text
    assert status == 0
    assert ("clipped" in said) == bool(words)
    assert (words or "") in said
