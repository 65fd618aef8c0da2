"""Finds what recurs like a heartbeat in a span, knowing nothing of its shape."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pyradar.beats.artefacts import Artefacts, HeartFeatures
from pyradar.beats.candidates import Candidate, improve, polish, seeded
from pyradar.beats.fit import BEYOND_CHANCE, CLEAR, HOPELESS, Fit
from pyradar.beats.model import Model
from pyradar.beats.network import SURE, Network
from pyradar.beats.octaves import octave_features, prior_odds, rivals
from pyradar.beats.picking import Train, pick
from pyradar.beats.rhythm import LOOSEST, Periods, rhythm_around
from pyradar.beats.span import Span
from pyradar.buffers import Singles

#: This many seeds are tried. More finds little more.
SEEDS = 8
#: The best seeds are polished `_FINALISTS` at a time, and at most `_MOST_JUDGED` are judged.
_FINALISTS, _MOST_JUDGED = 3, 3
#: An irregular rhythm is believed if it gains this much log evidence.
_IRREGULAR_MARGIN = 10.0
#: Two rates are a multiple of each other from this factor on.
MULTIPLE = 1.7


class Find(NamedTuple):
    candidate: Candidate
    features: HeartFeatures
    #: The log odds that it is a heart, and that its rate is no multiple or part of the true one.
    heart_odds: float
    rate_odds: float


def train_of(span: Span, fit: Fit) -> Train:
    return Train.of(pick(fit.posterior * span.valid), fit.score, span.start)


def _evidence(candidate: Candidate) -> float:
    return candidate.fit.evidence


def _is_multiple(period: float, other: float) -> bool:
    """Return whether one period is a whole multiple of the other."""
    ratio = max(period / other, other / period)
    return ratio > MULTIPLE and abs(ratio / round(ratio) - 1) < 0.03


def _as_loose_as_needed(span: Span, candidate: Candidate) -> Candidate:
    """Return the candidate, or its refit under an irregular rhythm if that is clearly better."""
    evidence, rhythm = _evidence(candidate), rhythm_around(candidate.match.period, LOOSEST)
    fit = span.fit(candidate.fit.score, rhythm, forward_only=True)
    if fit.evidence < max(0.6 * evidence, 0):
        return candidate
    loose = polish(span, fit.posterior, LOOSEST)
    gains = _evidence(loose) > evidence + _IRREGULAR_MARGIN
    return loose if gains and loose.fit.clarity > CLEAR else candidate


def best_first(
    span: Span, periods: Periods, hint: Singles | None = None, seeds: int = SEEDS
) -> Iterator[Candidate]:
    """Yield polished candidates, roughly by their evidence, and only one at each rate.

    `hint` marks the beats that an earlier template sees.
    """
    hinted = [] if hint is None else [improve(span, hint, forward_only=True)]
    waiting = sorted([*seeded(span, periods, seeds), *hinted], key=_evidence)
    finalists: list[Candidate] = []
    seen: list[float] = []
    while waiting or finalists:
        while waiting and len(finalists) < _FINALISTS:
            # Polishing seldom lifts a seed that lies this far behind.
            best = max(map(_evidence, finalists), default=None)
            if best is not None and _evidence(waiting[-1]) < 0.25 * max(best, 0) - HOPELESS:
                break
            finalists.append(polish(span, waiting.pop().fit.posterior))
        finalists.sort(key=_evidence)
        candidate = finalists.pop()
        if all(abs(candidate.fit.period / period - 1) > 0.03 for period in seen):
            seen.append(candidate.fit.period)
            yield _as_loose_as_needed(span, candidate)


class Searcher:
    """Chooses among the candidates, with the heart judge and the octave judge."""

    def __init__(self, model: Model, periods: Periods) -> None:
        self.heart_judge, self.periods = Network(model.heart_judge, 1), periods
        self._octave_judge = Network(model.octave_judge, 1)

    def search(
        self,
        span: Span,
        artefacts: Artefacts,
        hint: Singles | None = None,
        seeds: int = SEEDS,
        is_excluded: Callable[[Train], bool] | None = None,
        on_outside: Callable[[Find], None] | None = None,
    ) -> Find | None:
        """Return the best candidate that is likely a heart, or else the likeliest of the best.

        `is_excluded` is asked about the beats of each candidate that is more than chance.
        `on_outside` is called with each find whose rate is outside the range.
        """

        def is_allowed(one: Candidate) -> bool:
            is_real = _evidence(one) > BEYOND_CHANCE
            return not (is_excluded and is_real and is_excluded(train_of(span, one.fit)))

        candidates = filter(is_allowed, best_first(span, self.periods, hint, seeds))
        finds: list[Find] = []
        outside: list[float] = []
        for judged, candidate in enumerate(candidates, 1):
            is_hopeless, rate_odds = _evidence(candidate) <= HOPELESS, 0.0
            if is_hopeless and finds:
                break
            if not is_hopeless:
                chosen, rate_odds = self._at_true_rate(span, artefacts, candidate)
                if chosen is not candidate and not is_allowed(chosen):
                    continue
                candidate = chosen
            if not self.periods.holds(period := candidate.fit.period):
                if not is_hopeless:
                    outside.append(period)
                    if on_outside and (find := self._judged(artefacts, candidate, rate_odds)):
                        on_outside(find)
            # A heart outside the range must not be taken up at its half or its double.
            elif not any(_is_multiple(period, other) for other in outside) and (
                find := self._judged(artefacts, candidate, rate_odds)
            ):
                finds.append(find)
                if find.heart_odds > 0:
                    break
            if is_hopeless or judged >= _MOST_JUDGED:
                break
        return max(finds, key=lambda find: find.heart_odds, default=None)

    def _judged(self, artefacts: Artefacts, candidate: Candidate, rate_odds: float) -> Find | None:
        if not (features := artefacts.features(candidate.match, candidate.fit)):
            return None
        return Find(candidate, features, self.heart_judge.log_odds(features), rate_odds)

    def _at_true_rate(
        self, span: Span, artefacts: Artefacts, candidate: Candidate
    ) -> tuple[Candidate, float]:
        """Return the candidate or a rival, and the log odds that it has the true rate."""
        best, least = candidate, SURE
        for rival in rivals(span, candidate):
            slower, faster = sorted((candidate, rival), key=lambda one: one.fit.beats)
            if faster.fit.beats < MULTIPLE * slower.fit.beats:
                continue
            features = octave_features(span, artefacts.breath_hz, slower, faster)
            odds = self._octave_judge.log_odds(features)
            odds += prior_odds(self.periods, slower.fit.period, faster.fit.period)
            odds *= 1 if candidate is slower else -1
            if odds < least:
                best, least = rival, odds
        return (candidate, least) if least >= 0 else (best, min(-least, SURE))
