"""Finds the shape that recurs like a heartbeat in a span, knowing nothing of it."""

from typing import NamedTuple

from pyradar.beats.artefacts import Artefacts, Features, is_artefact
from pyradar.beats.candidates import SEEDS, Candidate, improve, polish, seeded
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


def _accepted(artefacts: Artefacts, candidate: Candidate) -> Candidate | None:
    """Unless it is an artefact. Every second beat of a real heart can fall in step with the breath,
    so a faster rate gets its chance."""
    if candidate.fit.evidence <= HOPELESS or _features(artefacts, candidate):
        return candidate
    faster, _ = at_true_rate(artefacts, candidate, slower=False)
    return faster if faster is not candidate and _features(artefacts, faster) else None


def _features(artefacts: Artefacts, candidate: Candidate) -> Features | None:
    features = artefacts.features(candidate.fit)
    return features if features and not is_artefact(features) else None


def _evidence(candidate: Candidate) -> float:
    return candidate.fit.evidence


def _best(artefacts: Artefacts, hint: Singles | None, seeds: int) -> Candidate | None:
    """Of the finalists, only the best is checked for being an artefact. If it is one, the next
    candidate takes its place."""
    span = artefacts.span
    hinted = [] if hint is None else [improve(span, hint, is_glance=True)]
    waiting = sorted([*seeded(span, seeds), *hinted], key=_evidence)
    finalists: list[Candidate] = []
    while waiting or finalists:
        while waiting and len(finalists) < _FINALISTS:
            if finalists and waiting[-1].fit.evidence < -HOPELESS:
                break
            finalists.append(polish(span, waiting.pop().fit.posterior))
        finalists.sort(key=_evidence)
        if accepted := _accepted(artefacts, finalists.pop()):
            if all(_evidence(other) <= _evidence(accepted) for other in finalists):
                return accepted
            finalists.append(accepted)
    return None


def search(artefacts: Artefacts, hint: Singles | None = None, seeds: int = SEEDS) -> Find | None:
    """The span's best shape that is no artefact. `hint` marks beats that an earlier shape sees."""
    if not (best := _best(artefacts, hint, seeds)):
        return None
    best = _as_loose_as_needed(artefacts.span, best)
    best, rate_odds = at_true_rate(artefacts, best) if best.fit.evidence > HOPELESS else (best, 0.0)
    features = _features(artefacts, best)
    return Find(best, features, rate_odds) if features else None
