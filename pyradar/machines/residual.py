"""Searches the residual, the phase minus the steady sources, for a heart and for breathing."""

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
from pyradar.machines.recent_phase import in_steps
from pyradar.vitals.activity import Activity

#: A heart in the residual needs these log odds, because a calm heart that has been subtracted
#: leaves traces that can resemble a second one.
_HEART_ODDS = 2.0
#: The residual counts as breathing if a breathing rate is known for this many of its seconds.
_BREATHING_S = 5
#: The bed counts as empty if it looks empty for more than this fraction of the time.
_EMPTY_SHARE = 0.7


class Findings(NamedTuple):
    #: The log evidence of a heart that is not a steady source, or 0 if none is found.
    heart_evidence: float
    has_breathing: bool
    is_empty: bool


class ResidualAnalyser:
    """Runs the beat search on a residual. It has its own copy of each stage, so it does not disturb
    the tracker."""

    def __init__(self, model: Model, periods: Periods, solver: str, rate_hz: float) -> None:
        self._rate_hz, self._segmenter = rate_hz, Segmenter(rate_hz, solver)
        self._encoder, self._searcher = Encoder(model), Searcher(model, periods)
        self._history = History(model, LATEST_S * TICK_HZ)

    def analyse(self, residual: EvenPhase, is_source: Callable[[Train], bool]) -> Findings:
        """Return what the residual shows.

        `is_source` returns whether a train of beats belongs to a steady source, or to the traces
        that subtracting one has left. Such beats do not count as a heart.
        """
        history, activity, seconds = self._history, Activity(), []
        history.begin_at(round(residual.time_s[0] * TICK_HZ))
        second = round(residual.time_s[0])
        for piece in (*in_steps(residual, self._rate_hz), None):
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
