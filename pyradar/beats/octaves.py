"""Chooses between a rate and a multiple of it, which can explain a signal about equally well."""

import math
from collections.abc import Iterator

import numpy as np

from pyradar.beats import weights
from pyradar.beats.artefacts import Artefacts
from pyradar.beats.candidates import Candidate, polish
from pyradar.beats.logistic import log_odds
from pyradar.beats.matched_filter import REACH, WhiteSpan
from pyradar.beats.rhythm import LONGEST, SHORTEST
from pyradar.conditioning.signals import TICK_HZ

#: A faster rate is worth trying if what lies between two beats is this much like them.
_SOMEWHAT_ALIKE = 0.25
#: The log odds of a rate that has no rival.
UNRIVALLED = 8.0


def _likeness(candidate: Candidate, times: int) -> float:
    """How much of a beat is found again a `times`-th of an interval before and after it."""
    apart = int(candidate.fit.period / times)
    padded = np.pad(candidate.mean_beat, ((0, 0), (REACH, REACH)))
    start = 2 * REACH - apart // 2
    products = np.sum([np.correlate(one, one[start : start + apart]) for one in padded], axis=0)
    found = sum(products[start + k - 2 : start + k + 3].max() for k in (-apart, apart))
    return float(found / (2 * products[start] + 1e-9))


def _alternation(span: WhiteSpan, candidate: Candidate, times: int) -> float:
    """By how many standard errors a beat is more like the one `times` later than like the next."""
    ticks = span.pick(candidate.fit.posterior)
    if len(ticks) < 4 + times:
        return 0.0
    beats = span.around(ticks, int(candidate.fit.period) // 2)
    own = beats - beats.mean(axis=1, keepdims=True)
    lead = np.einsum("cio,cio->i", own[:, :-times], own[:, times:] - own[:, 1 : 1 - times])
    return float(lead.mean() / (lead.std() + 1e-9) * np.sqrt(len(lead)))


def features(artefacts: Artefacts, slower: Candidate, faster: Candidate) -> dict[str, float]:
    span, middle_hz = artefacts.span, TICK_HZ / math.sqrt(slower.fit.period * faster.fit.period)
    times = max(round(slower.fit.period / faster.fit.period), 2)
    slow, fast = (max(one.fit.evidence, 0) + 3 for one in (slower, faster))
    return {
        # Of the slower one's evidence.
        "lead": math.asinh(3 * math.log(slow / fast)),
        # Under a log-normal prior, the odds of two rates are linear in the rate between them.
        "rate": math.log2(middle_hz),
        # Beats in a breath, which are about four at any age. A drift can pass for a slow breath.
        "quotient": math.tanh(math.log2(middle_hz / artefacts.breath_hz / 4)),
        # A beat often has two bumps, and seldom three at even steps.
        "thrice": float(times > 2),
        "likeness": -math.log(1.1 - min(_likeness(slower, times), 1)),
        "alternation": math.asinh(_alternation(span, faster, times)),
    }


def _slower_odds(artefacts: Artefacts, slower: Candidate, faster: Candidate) -> float:
    return float(log_odds(weights.SLOWER, features(artefacts, slower, faster)))


def _rivals(
    artefacts: Artefacts, one: Candidate, slower: bool
) -> Iterator[tuple[Candidate, float]]:
    """Candidates at other rates, each with the log odds of `one` against it."""
    span, posterior, period = artefacts.span, one.fit.posterior, one.fit.period
    for times in (2, 3):
        if period / times > SHORTEST and _likeness(one, times) > _SOMEWHAT_ALIKE:
            shifts = (round(k * period / times) for k in range(times))
            rival = polish(span, np.sum([np.roll(posterior, k) for k in shifts], axis=0))
            yield rival, _slower_odds(artefacts, one, rival)
        if slower and times * period < LONGEST:
            rival = polish(span, (np.cumsum(posterior) % times < 1) * posterior)
            yield rival, -_slower_odds(artefacts, rival, one)


def at_true_rate(
    artefacts: Artefacts, candidate: Candidate, *, slower: bool = True
) -> tuple[Candidate, float]:
    """The candidate or a rival, and the log odds that it has the true rate."""
    rivals = [*_rivals(artefacts, candidate, slower), (candidate, UNRIVALLED)]
    rival, odds = min(rivals, key=lambda pair: pair[1])
    return (candidate, odds) if odds >= 0 else (rival, min(-odds, UNRIVALLED))
