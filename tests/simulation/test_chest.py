import numpy as np
import pytest

from pyradar.simulation.chest import Chest, Scene


def test_pieces_of_any_size_join_into_the_same_recording():
    scene = Scene(movements=[(5, 9)], absences=[(20, 26)], breath_holds=[(30, 40)])
    chest = Chest(scene)
    pieces = [chest.read(count) for count in (1, 0, 13, 500, 2, 484)]
    for joined, whole in zip(zip(*pieces, strict=True), Chest(scene).read(1000), strict=True):
        np.testing.assert_allclose(np.concatenate(joined), whole, atol=1e-12)


@pytest.mark.parametrize("rmssd_ms", [15, 80])
def test_the_rhythm_is_the_one_asked_for(rmssd_ms):
    beats_s = Chest(Scene(heart_bpm=72, rmssd_ms=rmssd_ms)).read(24_000)[2]
    assert 60 / np.diff(beats_s).mean() == pytest.approx(72, rel=0.02)
    assert 1000 * np.diff(beats_s, 2).std() == pytest.approx(rmssd_ms, rel=0.1)


def test_an_absence_has_noise_alone():
    _, phase, beats_s = Chest(Scene(absences=[(10, 30)])).read(800)
    assert phase[220:580].std() == pytest.approx(0.01, rel=0.2)
    assert not ((beats_s > 10.5) & (beats_s < 29.5)).any()
