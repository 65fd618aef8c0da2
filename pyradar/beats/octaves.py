"""Rivals at a multiple or a part of a candidate's rate, which can explain a signal about as well.

The octave judge chooses between two such rates, from the features that are measured here.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyradar.beats.candidates import Candidate, polish
from pyradar.beats.matched_filter import REACH
from pyradar.beats.picking import pick
from pyradar.beats.rhythm import LONGEST, SHORTEST, Periods
from pyradar.beats.span import Span
from pyradar.conditioning.signals import TICK_HZ

#: A faster rate is worth trying if what lies between two beats is this much like them.
_SOMEWHAT_ALIKE = 0.15
#: A rate loses these log odds by lying outside the range that the user gave.
_OUT_OF_RANGE = 3.0
#: The judge is trained on fast hearts about as often as on slow ones, but few people at rest have a
#: fast one. So a rate's log odds fall by up to `_FAST_AT_REST` over the range `_FAST_BPM`.
_FAST_BPM, _FAST_AT_REST = (90.0, 130.0), 2.0


class OctaveFeatures(NamedTuple):
    #: How far the slower rate's evidence exceeds the faster one's, as a ratio and as a difference.
    lead: float
    surplus: float
    #: The better of the two's evidence, in all and for each of the slower beats.
    evidence: float
    clarity: float
    #: The rate half way between the two, by itself and against the breathing's.
    rate: float
    beats_in_a_breath: float
    #: 1 if the rates differ threefold. A beat often has two bumps, and seldom three at even steps.
    is_threefold: float
    #: How much of the slower beat is found again between two of its own.
    likeness: float
    #: How much more a faster beat is like the one a slow interval later than like the next.
    alternation: float
    #: How much the faster rate's intervals alternate, as those between two heart sounds do.
    limping: float
    #: How much further the slower beat stands out than the faster one.
    strength: float


def _likeness(candidate: Candidate, times: int) -> float:
    """Return how much of a beat is found again a `times`-th of an interval before and after it."""
    apart, beat = int(candidate.fit.period / times), candidate.mean_beat
    padded = np.pad(beat - beat.mean(axis=1, keepdims=True), ((0, 0), (REACH, REACH)))
    start = 2 * REACH - apart // 2
    products = np.sum([np.correlate(row, row[start : start + apart]) for row in padded], axis=0)
    found = sum(products[start + k - 2 : start + k + 3].max() for k in (-apart, apart))
    return float(found / (2 * products[start] + 1e-9))


def _alternation(span: Span, candidate: Candidate, times: int) -> tuple[float, float]:
    """Return by how many standard errors the beats repeat after `times` rather than after one, in
    their shapes and in their intervals."""
    ticks = pick(candidate.fit.posterior * span.valid).ticks
    if len(ticks) < 5 + times:
        return 0.0, 0.0
    beats = span.channels_around(ticks, int(candidate.fit.period) // 2)
    own = beats - beats.mean(axis=1, keepdims=True)
    shapes = np.einsum("cio,cio->i", own[:, :-times], own[:, times:] - own[:, 1 : 1 - times])
    intervals = np.diff(ticks)
    first = intervals[:-times]
    steps = np.abs(intervals[1 : 1 - times] - first) - np.abs(intervals[times:] - first)
    shape, interval = (one.mean() / (one.std() + 1e-3) * len(one) ** 0.5 for one in (shapes, steps))
    return float(shape), float(interval)


def octave_features(
    span: Span, breath_hz: float, slower: Candidate, faster: Candidate
) -> OctaveFeatures:
    middle_hz = TICK_HZ / math.sqrt(slower.fit.period * faster.fit.period)
    times = max(round(slower.fit.period / faster.fit.period), 2)
    slow, fast = (max(one.fit.evidence, 0) + 3 for one in (slower, faster))
    alternation, limping = _alternation(span, faster, times)
    return OctaveFeatures(
        lead=math.asinh(3 * math.log(slow / fast)),
        surplus=math.asinh((slow - fast) / 10),
        evidence=math.log(max(slow, fast)),
        clarity=math.log(max(slow, fast) / slower.fit.beats),
        rate=math.log2(middle_hz),
        # There are about four at any age. The limit is for a drift that passes for a slow breath.
        beats_in_a_breath=math.tanh(math.log2(middle_hz / breath_hz / 4)),
        is_threefold=float(times > 2),
        likeness=-math.log(1.1 - min(_likeness(slower, times), 1)),
        alternation=math.asinh(alternation),
        limping=math.asinh(limping),
        strength=math.log((slower.match.strength + 0.3) / (faster.match.strength + 0.3)),
    )


def prior_odds(periods: Periods, slower: float, faster: float) -> float:
    """Return the log odds that the slower of two periods is the true one, by their rates alone."""
    if periods.holds(slower) and periods.holds(faster):
        return float(np.interp(60 * TICK_HZ / faster, _FAST_BPM, (0, _FAST_AT_REST)))
    return _OUT_OF_RANGE * (periods.holds(slower) - periods.holds(faster))


def rivals(span: Span, candidate: Candidate) -> Iterator[Candidate]:
    """Yield the candidates at two and three times this one's rate, and at a half and a third."""
    posterior, period = candidate.fit.posterior, candidate.fit.period
    for times in (2, 3):
        if period / times > SHORTEST + 1 and _likeness(candidate, times) > _SOMEWHAT_ALIKE:
            shifts = (round(k * period / times) for k in range(times))
            multiplied = np.sum([np.roll(posterior, k) for k in shifts], axis=0)
            yield polish(span, multiplied, candidate.looseness)
        if times * period < 0.95 * LONGEST:
            yield polish(span, (np.cumsum(posterior) % times < 1) * posterior, candidate.looseness)
