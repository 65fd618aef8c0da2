import numpy as np
import pytest

import pyradar
from firmware_io.samples import BREAK
from firmware_io.stream.chest_finder import ChestFinder
from tests.firmware_io.helpers import chest_phase
from tests.recordings.raw import error_rad, profiles

PHASE = chest_phase(40)
TIME_S = np.arange(len(PHASE)) / 20


def noise(cells, size):
    return size * np.random.default_rng(1).standard_normal((len(PHASE), 2 * cells)).view(complex)


def found(cells, rate_hz=20):
    finder, count = ChestFinder(rate_hz, cells.shape[1]), len(cells)
    return finder, finder.push(np.arange(count) / rate_hz, cells, np.zeros(count, np.uint8))


@pytest.mark.parametrize(
    "rival",
    [
        20_000 * np.exp(0.1j * np.random.default_rng(0).standard_normal(len(PHASE))),
        3000 * np.exp(1j * np.sin(2 * np.pi * 7.3 * TIME_S)),
    ],
    ids=["a bright wall with phase noise", "a fan"],
)
def test_what_moves_more_but_not_like_a_chest_is_passed_over(rival):
    cells = noise(4, 3) + np.outer(1000 * np.exp(1j * PHASE), [0, 0, 1, 0])
    cells[:, 0] += rival
    finder, got = found(cells)
    assert (finder.cells, finder.is_chest) == ([2], True)
    assert error_rad(got, PHASE) < 0.03


def test_antennas_together_are_quieter_than_one():
    cells = noise(8, 50) + np.outer(1000 * np.exp(1j * PHASE), np.exp(2j * np.arange(8)))
    together, alone = (
        np.diff(found(part)[1].value - PHASE).std() for part in (cells, cells[:, :1])
    )
    assert together < 0.45 * alone


def test_somebody_else_is_not_mixed_in():
    cells = noise(2, 3) + np.outer(1000 * np.exp(1j * PHASE), [1, 0])
    cells[:, 1] += 600 * np.exp(1j * chest_phase(40, seed=3, breaths_per_min=19))
    assert error_rad(found(cells)[1], PHASE) < 0.03


def test_nothing_is_called_a_chest_in_an_empty_room():
    assert not found(noise(50, 3) + 3000)[0].times_chosen.any()


def test_missing_frames_stay_missing_and_only_a_long_gap_breaks():
    cells = profiles(PHASE)[:, 0]
    cells[:, 3] = np.nan
    cells[:40], cells[400:402], cells[750:770] = np.nan, 0, np.inf
    got = found(cells)[1]
    assert np.flatnonzero(np.isnan(got.value)).tolist() == [*range(40), 400, 401, *range(750, 770)]
    assert np.flatnonzero(got.flags & BREAK).tolist() == [40, 770]
    assert np.nanstd((got.value - PHASE)[300:750]) < 0.02


@pytest.mark.parametrize(("rate_hz", "scale"), [(10, 1e-9), (130, 1), (1000, 1e9)])
def test_any_rate_and_unit(rate_hz, scale):
    phase = chest_phase(32, rate_hz)
    got = found(scale * profiles(phase)[:, 0], rate_hz)[1]
    assert error_rad(got, phase) < 0.1


def test_monitor_takes_frames_in_any_split_and_gives_the_beats_of_their_phase():
    cube, rng = profiles(PHASE, antennas=3), np.random.default_rng(0)

    def beats(*parts):
        monitor = pyradar.Monitor(20)
        return [beat for part in parts for beat in monitor.feed(part)] + monitor.finish()

    whole, plain = beats(cube), beats(PHASE)
    assert beats(*np.split(cube, np.sort(rng.integers(0, len(cube), 300)))) == whole
    assert len(plain) > 35
    # In the first seconds, the centre of each cell's circle is not yet known.
    settled = ([beat.time_s for beat in one if beat.time_s > 2] for one in (whole, plain))
    np.testing.assert_allclose(*settled, atol=0.02)


def test_monitor_names_frames_that_do_not_fit():
    monitor = pyradar.Monitor(20)
    with pytest.raises(ValueError, match="complex frames with time first"):
        monitor.feed(np.ones((5, 4)))
    monitor.feed(np.ones((5, 4), complex))
    with pytest.raises(ValueError, match="a single frame needs its axis of time"):
        monitor.feed(np.ones(4, complex))
    with pytest.raises(ValueError, match="increase"):
        monitor.feed(np.ones((2, 4), complex), [0.1, 0.15])
    assert monitor.finish() == []
