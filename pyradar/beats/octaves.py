"""Chooses between a rate and a multiple of it, which can explain a signal about equally well."""

import numpy as np

from pyradar.beats.matched_filter import REACH, Candidate, WhiteSpan
from pyradar.beats.picking import pick
from pyradar.beats.rhythm import SHORTEST
from pyradar.buffers import Indices, windows_of
from pyradar.conditioning.signals import TICK_HZ
from pyradar.filters import middle

#: What lies between two beats may be a beat if it is this much like them, and is from the second
#: figure up.
_SOMEWHAT_ALIKE, _ALIKE = 0.35, 0.88
#: The odds for the slower rate, in standard errors, that settle it. Lower halves more rates, and
#: higher doubles more. To the strength of its fundamental are added this much of the faster's
#: alternation, and this much of its share of the faster's evidence, which counts up to the last.
_SLOWER_ODDS, _ALTERNATION, _SHARE, _MOST_SHARE = 3.5, 0.3, 2.0, 0.8
#: Resting hearts are seldom this fast. Up to this much is added against a rate 30 bpm beyond it.
_RARE_BPM, _RARE = 85, 0.7
#: It counts for that rate instead if it has this much log evidence in each beat.
_CLEAR = 0.55
#: A rate with this many times the other's evidence wins outright.
_OUTRIGHT_SLOWER, _OUTRIGHT_FASTER = 1.3, 3.3


def _likeness(candidate: Candidate, times: int) -> float:
    """How much of a beat is found again a `times`-th of an interval before and after it."""
    apart = int(candidate.period / times)
    start = 2 * REACH - apart // 2
    spans = windows_of(np.pad(candidate.mean_beat, REACH), apart)
    products = spans @ spans[start] / (spans[start] @ spans[start] + 1e-9)
    return float(sum(products[start + k - 2 : start + k + 3].max() for k in (-apart, apart))) / 2


def _alternation(span: WhiteSpan, candidate: Candidate) -> float:
    """By how many standard errors a beat is more like the next but one than like the next."""
    ticks, _ = pick(candidate.fit.posterior * span.valid)
    if len(ticks) < 6:
        return 0.0
    half = int(candidate.period) // 2
    beats = span.around[ticks, REACH - half : REACH + half]
    own = beats - beats.mean(axis=0)
    lead = np.einsum("io,io->i", own[:-2], own[2:] - own[1:-1])
    return float(lead.mean() / (lead.std() + 1e-9) * np.sqrt(len(lead)))


def fundamental(span: WhiteSpan, ticks: Indices, interval: float) -> float:
    """By how many standard errors the phase swings once with each beat.

    Whitening favours the overtones; the phase itself still shows which rate is the lowest.
    """
    period = round(interval)
    ticks = ticks[(ticks > period) & (ticks < len(span.phase) - period - 1)]
    if len(ticks) < 4:
        return 0.0
    cycles = windows_of(np.diff(span.phase, 2), 2 * period + 1)[ticks - period - 1]
    # A Hann window of exactly two cycles lets none of the overtones through.
    angle = np.pi * (np.arange(-period, period + 1) / interval).clip(-1, 1)
    wave = (1 + np.cos(angle)) * np.exp(2j * angle)
    swings = (cycles * wave).sum(axis=1)
    swings /= np.abs(swings) + middle(np.abs(swings)) + 1e-300
    return float(abs(swings.mean()) / (swings.std() + 1e-9) * np.sqrt(len(swings)))


def may_skip_beats(candidate: Candidate, times: int) -> bool:
    """Whether a rate `times` as fast is worth trying."""
    return candidate.period / times > SHORTEST and _likeness(candidate, times) > _SOMEWHAT_ALIKE


def slower_is_true(span: WhiteSpan, slower: Candidate, faster: Candidate) -> bool:
    share = slower.fit.evidence / max(faster.fit.evidence, 1)
    times = max(round(slower.period / faster.period), 2)
    if share > _OUTRIGHT_SLOWER:
        return True
    if share < 1 / _OUTRIGHT_FASTER or _likeness(slower, times) > _ALIKE:
        return False
    odds = _ALTERNATION * _alternation(span, faster) + _SHARE * min(share, _MOST_SHARE)
    ticks, _ = pick(slower.fit.posterior * span.valid)
    clear = faster.fit.evidence > _CLEAR * float(faster.fit.posterior.sum())
    odds += (
        -_RARE if clear else _RARE * min(max((60 * TICK_HZ / faster.period - _RARE_BPM) / 30, 0), 1)
    )
    return odds + fundamental(span, ticks, slower.period) > _SLOWER_ODDS
