"""Looks at what is left of the phase once a steady source has been taken out of it."""

from collections.abc import Callable
from typing import NamedTuple

from pyradar.beats.artefacts import Artefacts
from pyradar.beats.encoder import Encoder
from pyradar.beats.history import History
from pyradar.beats.model import Model
from pyradar.beats.picking import Train
from pyradar.beats.rhythm import Periods
from pyradar.beats.search import Searcher, train_of
from pyradar.conditioning.segments import Segmenter
from pyradar.conditioning.signals import LATEST_S, TICK_HZ, EvenPhase
from pyradar.machines.past import in_steps
from pyradar.vitals.activity import Activity

#: What is left of a calm heart can look a little like another, so that needs these log odds.
_HEART_ODDS = 2.0
#: Somebody breathes if a breathing rate is known for so many seconds, and the bed is empty if it
#: looks so for this share of the time.
_BREATHING_S, _EMPTY_SHARE = 5, 0.7


class Findings(NamedTuple):
    #: The log evidence of a livelier heart, or 0 if none is seen.
    heart_evidence: float
    has_breathing: bool
    is_empty: bool


class Examiner:
    """Has stages of its own, so it disturbs nothing that is being tracked."""

    def __init__(self, model: Model, periods: Periods, solver: str, rate_hz: float) -> None:
        self._rate_hz, self._segmenter = rate_hz, Segmenter(rate_hz, solver)
        self._encoder, self._searcher = Encoder(model), Searcher(model, periods)
        self._history = History(model, LATEST_S * TICK_HZ)

    def examine(self, rest: EvenPhase, is_source: Callable[[Train], bool]) -> Findings:
        """`is_source` says whether beats are a steady source's, or what is left of one."""
        history, activity, seconds = self._history, Activity(), []
        history.begin_at(round(rest.time_s[0] * TICK_HZ))
        second = round(rest.time_s[0])
        for piece in (*in_steps(rest, self._rate_hz), None):
            if segment := self._segmenter.push(piece):
                history.extend(self._encoder.encode(segment.ticks))
                activity.extend(segment)
                while second < segment.time_s[-1] - 3:
                    seconds.append(activity.second(second))
                    second += 1
        span = history.since(0)
        find = self._searcher.search(span, Artefacts(span), is_excluded=is_source)
        is_heart = (
            find
            and find.heart_odds > _HEART_ODDS
            and not is_source(train_of(span, find.candidate.fit))
        )
        return Findings(
            find.candidate.fit.evidence if find and is_heart else 0.0,
            sum(bool(one.breaths_per_min) for one in seconds) >= _BREATHING_S,
            sum(one.absent for one in seconds) > _EMPTY_SHARE * len(seconds),
        )
