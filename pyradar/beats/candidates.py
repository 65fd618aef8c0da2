"""Candidates for the heart's beat, learned from one span alone.

This is Woody's adaptive filter (Med. Biol. Eng., 1967) as expectation-maximisation in the learned
channels. Autocorrelation gives the seeds, and cross-validation the evidence.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyradar.beats.fit import Fit
from pyradar.beats.matched_filter import FILTER_REACH, REACH, taper
from pyradar.beats.rhythm import LONGEST, SHORTEST, USUAL, Periods, rhythm_around
from pyradar.beats.span import Match, MeanBeats, Span
from pyradar.buffers import Singles
from pyradar.conditioning.signals import TICK_HZ

#: Seeds come from excerpts this long: several beats, over which the rate holds.
SEED_TICKS = round(6.5 * TICK_HZ)
#: At most this many excerpts are examined. More finds fainter hearts, and costs time.
_EXCERPTS = 16
#: The FFT is fast at this length, and a lag of twice the longest interval does not wrap round.
_SEED_FFT = 640
#: What is slower than this is no part of a beat.
_SLOWEST_HZ = 0.45
#: Once a seed is taken, intervals within this factor of its own lose this much correlation.
_SIMILAR, _SIMILAR_LOSS = 1.062, 0.15
#: A candidate is improved for up to `_ROUNDS` rounds, while each gains `_SETTLED` in log evidence.
_ROUNDS, _SETTLED = 5, 1.0


class Candidate(NamedTuple):
    """A mean beat, and its fit to ticks that it was not learned from."""

    #: [channel, tick]
    mean_beat: Singles
    match: Match
    fit: Fit
    looseness: int = USUAL


def _seeds(span: Span, periods: Periods, count: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the interval of the excerpts that repeat best, spread over the rates."""
    spare = max(len(span.phase) - SEED_TICKS, 0)
    starts = np.linspace(0, spare, min(1 + 2 * spare // SEED_TICKS, _EXCERPTS)).astype(np.intp)
    excerpts = np.array([span.channels[:, start : start + SEED_TICKS] for start in starts])
    padded = np.zeros((*excerpts.shape[:2], _SEED_FFT), np.float32)
    padded[..., : excerpts.shape[2]] = excerpts - excerpts.mean(axis=2, keepdims=True)
    # NumPy is several times quicker on float32 if it need not pad them, and may scale them.
    spectra = np.fft.rfft(padded, norm="forward")
    squares = np.einsum("ecf,ecf->ef", *[spectra.view(spectra.real.dtype)] * 2)
    power = squares[:, ::2] + squares[:, 1::2]
    power[:, : round(_SLOWEST_HZ * _SEED_FFT / TICK_HZ)] = 0
    correlation = np.fft.irfft(power)
    correlation /= correlation[:, 0].mean() + 1e-20

    lags = np.arange(round(periods.shortest), round(periods.longest) + 1)
    twice = np.max([correlation[:, 2 * lags + k] for k in (-1, 0, 1)], axis=0)
    merit = correlation[:, lags] + twice
    # An interval that other excerpts show too is likelier the heart's.
    merit += 2 * np.maximum(merit, np.roll(merit, 1, axis=1)).mean(axis=0)
    for _ in range(count):
        excerpt, column = divmod(int(merit.argmax()), len(lags))
        if merit[excerpt, column] == -np.inf:
            return
        lag = int(lags[column])
        yield int(starts[excerpt]), lag
        similar = slice(*lags.searchsorted((lag / _SIMILAR, lag * _SIMILAR)))
        merit[:, similar] -= _SIMILAR_LOSS
        merit[max(excerpt - 1, 0) : excerpt + 2, similar] = -np.inf


def _rotated(beats: Singles, mean_beat: Singles, period: int) -> Singles:
    """Rotate beats by up to half an interval, so that most of their mean lies within the filter."""
    half = min(period // 2, REACH - FILTER_REACH - 1)
    near = mean_beat[:, REACH - half - FILTER_REACH : REACH + half + FILTER_REACH + 1]
    near = near - near.sum(axis=1, keepdims=True) / near.shape[1]
    power = np.correlate(np.einsum("ct,ct->t", near, near), taper(period) ** 2)
    first = int(power.argmax()) - half
    return np.concatenate((beats[..., first:], beats[..., :first]), axis=-1)


def seeded(span: Span, periods: Periods, count: int) -> Iterator[Candidate]:
    for start, period in _seeds(span, periods, count):
        ticks = np.arange(start, min(start + SEED_TICKS, span.length), period)
        mean = span.channels_around(ticks, REACH).mean(axis=1)
        mean = _rotated(mean, mean, period)
        counts = np.full((1, span.signals), len(ticks), np.float32)
        match = span.match(MeanBeats(mean[None], counts), period)
        seed = span.fit(match.score, rhythm_around(period, narrow=True))
        yield improve(span, seed.posterior, forward_only=True)


def improve(
    span: Span, posterior: Singles, looseness: int = USUAL, *, forward_only: bool = False
) -> Candidate:
    """Average the beats that `posterior` marks, and look for them again with that average."""
    period = min(max(round(span.length / (float(posterior.sum()) + 1e-9)), SHORTEST), LONGEST)
    sums, counts = span.sums(span.marks(posterior))
    sums = _rotated(sums, sums.sum(axis=0), period)
    total, count = sums.sum(axis=0), counts.sum(axis=0)
    match = span.match(MeanBeats.of(total - sums, count - counts), period)
    rhythm = rhythm_around(period, looseness, narrow=looseness <= USUAL)
    fit = span.fit(match.score, rhythm, forward_only=forward_only)
    return Candidate(total / (count[0] + np.float32(1e-3)), match, fit, looseness)


def polish(span: Span, posterior: Singles, looseness: int = USUAL) -> Candidate:
    """Improve the beats that `posterior` marks until their evidence settles."""
    candidate = improve(span, posterior, looseness)
    for _ in range(_ROUNDS - 1):
        before, candidate = candidate.fit, improve(span, candidate.fit.posterior, looseness)
        gain = candidate.fit.evidence - before.evidence
        if gain < max(_SETTLED, 0.02 * before.evidence) or candidate.fit.evidence < 0:
            break
    return candidate
