"""Finds the shape that recurs like a heartbeat in a span, knowing nothing of it."""

from typing import NamedTuple

from pyradar.beats.artefacts import Artefacts, Features, is_artefact
from pyradar.beats.candidates import Candidate, improve, polish, seeded
from pyradar.beats.matched_filter import CLEAR, WhiteSpan
from pyradar.beats.octaves import at_true_rate
from pyradar.beats.rhythm import LOOSEST, rhythm_around
from pyradar.buffers import Singles

#: So many of the seeded candidates are polished, not counting artefacts.
_FINALISTS = 3
#: With less log evidence than this, a candidate is not worth more work.
HOPELESS = 5.0
#: An irregular rhythm is believed if it gains this much log evidence.
_IRREGULAR_MARGIN = 10.0


class Find(NamedTuple):
    candidate: Candidate
    features: Features
    #: The log odds that its rate is no multiple or part of the true one.
    rate_odds: float


def _as_loose_as_needed(span: WhiteSpan, candidate: Candidate) -> Candidate:
    fit = span.weigh(candidate.fit.score, rhythm_around(round(candidate.fit.period), LOOSEST))
    if fit.evidence < 0:
        return candidate
    loose = improve(span, fit.posterior, LOOSEST)
    if loose.fit.evidence < max(0.7 * candidate.fit.evidence, HOPELESS):
        return candidate
    loose = polish(span, loose.fit.posterior, LOOSEST)
    gains = loose.fit.evidence > candidate.fit.evidence + _IRREGULAR_MARGIN
    return loose if gains and loose.fit.clarity > CLEAR else candidate


def _is_refused(artefacts: Artefacts, candidate: Candidate) -> bool:
    return not (features := artefacts.features(candidate.fit)) or is_artefact(features)


def _finalists(artefacts: Artefacts, hint: Singles | None) -> list[Candidate]:
    span = artefacts.span
    candidates = [*seeded(span), *([] if hint is None else [improve(span, hint)])]
    finalists: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda one: -one.fit.evidence):
        if len(finalists) == _FINALISTS or (finalists and candidate.fit.evidence < -HOPELESS):
            break
        candidate = polish(span, candidate.fit.posterior)
        if candidate.fit.evidence > HOPELESS and _is_refused(artefacts, candidate):
            # Every second beat of a real heart can fall in step with the breath.
            candidate, _ = at_true_rate(artefacts, candidate, slower=False)
            if _is_refused(artefacts, candidate):
                continue
        finalists.append(candidate)
    return finalists


def search(artefacts: Artefacts, hint: Singles | None = None) -> Find | None:
    """The span's best shape that is no artefact. `hint` marks beats that an earlier shape sees."""
    if not (finalists := _finalists(artefacts, hint)):
        return None
    best = _as_loose_as_needed(artefacts.span, max(finalists, key=lambda one: one.fit.evidence))
    best, rate_odds = at_true_rate(artefacts, best) if best.fit.evidence > HOPELESS else (best, 0.0)
    features = artefacts.features(best.fit)
    return Find(best, features, rate_odds) if features and not is_artefact(features) else None
