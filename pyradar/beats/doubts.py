"""What keeps the tracker from trusting its beats. It explains results, and changes none."""

from enum import Enum, auto
from typing import NamedTuple

from pyradar.beats.rhythm import Periods
from pyradar.beats.search import Find
from pyradar.beats.template import Template
from pyradar.conditioning.signals import TICK_HZ
from pyradar.settings import WIDEST_HEART_RANGE_BPM

#: A pattern with less log evidence than this is so often chance that its rate is not reported.
_CLEAR_EVIDENCE = 45.0
#: A judge with lower log odds than these leaves few beats above the default threshold.
_SURE_ODDS = 2.5
#: A pattern under `_CLEAR_EVIDENCE` is called a faint heartbeat from this belief up.
_FAINT_BELIEF = 0.8


class Obstacle(Enum):
    NO_PATTERN = auto()
    FAINT = auto()
    ARTEFACT = auto()
    ODD_SHAPE = auto()
    OCTAVE = auto()
    OUT_OF_RANGE = auto()
    SECOND_HEART = auto()
    MACHINE = auto()


class Doubt(NamedTuple):
    obstacle: Obstacle
    #: The rate of what is seen, where that can be told.
    per_min: float = 0.0


def _about_clear(period: float, heart_odds: float, rate_odds: float, periods: Periods) -> Doubt:
    """Return the doubt about a pattern that surely repeats."""
    per_min = 60 * TICK_HZ / period
    if heart_odds < 0 or not Periods.of(WIDEST_HEART_RANGE_BPM).holds(period):
        return Doubt(Obstacle.ARTEFACT, per_min)
    if not periods.holds(period):
        return Doubt(Obstacle.OUT_OF_RANGE, per_min)
    if min(heart_odds, rate_odds) >= _SURE_ODDS:
        return Doubt(Obstacle.FAINT)
    return Doubt(Obstacle.OCTAVE if rate_odds < heart_odds else Obstacle.ODD_SHAPE, per_min)


def doubt_about(template: Template | None, refused: Find | None, periods: Periods) -> Doubt:
    """Return what stands most in the way of trusted beats.

    `refused` is the strongest pattern that the last search found and did not take up.
    """
    if template and template.evidence >= _CLEAR_EVIDENCE:
        return _about_clear(template.period, template.heart_odds, template.rate_odds, periods)
    if template and template.belief >= _FAINT_BELIEF:
        return Doubt(Obstacle.FAINT)
    if refused and (fit := refused.candidate.fit).evidence >= _CLEAR_EVIDENCE:
        return _about_clear(fit.period, refused.heart_odds, refused.rate_odds, periods)
    return Doubt(Obstacle.NO_PATTERN)
