"""The choice between a rate and its multiples."""

import pytest

from pyradar.beats.octaves import prior_odds
from pyradar.beats.rhythm import Periods
from pyradar.conditioning.signals import TICK_HZ
from pyradar.settings import HEART_RANGE_BPM


def odds_against_the_double(bpm, heart_range_bpm=HEART_RANGE_BPM):
    period = 60 * TICK_HZ / bpm
    return prior_odds(Periods.of(heart_range_bpm), period, period / 2)


def test_a_close_call_goes_against_a_rate_that_is_fast_for_a_person_at_rest():
    assert 0 < odds_against_the_double(55) < odds_against_the_double(70)


def test_a_usual_rate_does_not_lose_to_its_half():
    assert odds_against_the_double(40) == 0


@pytest.mark.parametrize("bpm", [50, 70, 80])
def test_an_infants_range_speaks_for_the_fast_rate(bpm):
    assert odds_against_the_double(bpm, (90, 200)) == -odds_against_the_double(bpm, (30, 90)) < 0
