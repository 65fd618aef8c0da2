"""Candidate shapes, learned from one span alone.

This is Woody's adaptive filter (Med. Biol. Eng., 1967) as expectation-maximisation, seeded by
autocorrelation and scored by cross-validation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.beats.rhythm import LONGEST, SHORTEST, USUAL, rhythm_around
from pyradar.buffers import Singles, windows_of
from pyradar.conditioning.signals import TICK_HZ

#: Seeds come from excerpts this long: several beats, over which the rate holds.
SEED_TICKS = 6 * TICK_HZ
#: How many seeds are tried, and the most rounds that one is improved for. More finds little more.
SEEDS, _ROUNDS = 10, 5
#: A seed is mostly noise, so its template is shrunk to this.
_SEED_SHRINK = 0.6
#: Once a seed is taken, intervals within this factor of its own are less wanted.
_SIMILAR = 1.062
_LAGS = np.arange(SHORTEST + 1, LONGEST - 4)
#: Long enough that twice the longest lag does not wrap round.
_SEED_FFT = 576


class Candidate(NamedTuple):
    """A shape, and its fit to data that it was not learned from."""

    #: [channel, offset]
    mean_beat: Singles
    fit: Fit
    looseness: int = USUAL


def _seeds(span: WhiteSpan, count: int) -> Iterator[tuple[int, int]]:
    """(start, interval) of the excerpts that repeat best, spread over the rates."""
    excerpts = np.array([windows_of(one, SEED_TICKS, SEED_TICKS // 2) for one in span.white])
    spectra = np.fft.rfft(excerpts, _SEED_FFT)
    likeness = np.fft.irfft((spectra * spectra.conj()).real.sum(axis=0)) / SEED_TICKS
    score = likeness[:, _LAGS] + np.max([likeness[:, 2 * _LAGS + k] for k in (-1, 0, 1)], axis=0)
    score += 2 * np.maximum(score, np.roll(score, 1, axis=1)).mean(axis=0)
    for _ in range(count):
        excerpt, column = divmod(int(score.argmax()), len(_LAGS))
        lag = int(_LAGS[column])
        yield excerpt * SEED_TICKS // 2, lag
        similar = slice(*_LAGS.searchsorted((lag / _SIMILAR, lag * _SIMILAR)))
        score[:, similar] -= 0.15
        score[max(excerpt - 1, 0) : excerpt + 2, similar] = -np.inf


def seeded(span: WhiteSpan, count: int) -> Iterator[Candidate]:
    for start, period in _seeds(span, count):
        beats = span.around(np.arange(start, start + SEED_TICKS, period))
        mean = beats.sum(axis=1) * np.float32(_SEED_SHRINK / beats.shape[1])
        score = span.score(span.centred(np.ascontiguousarray(mean)[None], period), period)
        seed = span.weigh(score, rhythm_around(period, narrow=True))
        yield improve(span, seed.posterior, is_glance=True)


def improve(
    span: WhiteSpan, posterior: Singles, looseness: int = USUAL, *, is_glance: bool = False
) -> Candidate:
    """Average the beats that `posterior` marks, and look for them again with that average."""
    period = min(max(span.length / (float(posterior.sum()) + 1e-9), SHORTEST), LONGEST)
    means = span.centred(span.means(span.marked(posterior)), period)
    rhythm = rhythm_around(round(period), looseness, narrow=looseness <= USUAL)
    fit = span.weigh(span.score(means[1:], period), rhythm, is_glance=is_glance)
    return Candidate(means[0], fit, looseness)


def polish(span: WhiteSpan, posterior: Singles, looseness: int = USUAL) -> Candidate:
    candidate = improve(span, posterior, looseness)
    for _ in range(_ROUNDS - 1):
        last, candidate = candidate, improve(span, candidate.fit.posterior, looseness)
        if abs(candidate.fit.evidence - last.fit.evidence) < 0.5 or candidate.fit.evidence < 0:
            break
    return candidate
