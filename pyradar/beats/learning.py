"""Finds the shape that recurs like a heartbeat, knowing nothing of it.

This is Woody's adaptive filter (Med. Biol. Eng., 1967) as expectation-maximisation, seeded by
autocorrelation and scored by cross-validation.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pyradar.beats.artefacts import ArtefactChecks
from pyradar.beats.matched_filter import REACH, Candidate, WhiteSpan, template_of, template_reach
from pyradar.beats.octaves import may_skip_beats, slower_is_true
from pyradar.beats.rhythm import LONGEST, LOOSEST, SHORTEST, rhythm_around
from pyradar.buffers import Singles, windows_of
from pyradar.conditioning.signals import TICK_HZ

#: Seeds come from excerpts this long: several beats, over which the rate holds.
SEED_TICKS = 6 * TICK_HZ
#: How many seeds are tried, how many go on, and for how many rounds. More finds little more.
_SEEDS, _FINALISTS, _ROUNDS = 10, 3, 5
#: With less log evidence than this, a candidate is not worth more work.
_HOPELESS = 5.0
#: A seed is mostly noise, so its template is shrunk to this.
_SEED_SHRINK = 0.6
#: An irregular rhythm is believed if it gains this much log evidence.
_IRREGULAR_MARGIN = 10.0


def _seeds(span: WhiteSpan) -> Iterator[tuple[int, int]]:
    """(start, interval) of the excerpts that repeat best, spread over the rates."""
    excerpts = windows_of(span.white, SEED_TICKS, SEED_TICKS // 2)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(excerpts, 2 * SEED_TICKS)) ** 2) / SEED_TICKS
    lags = np.arange(SHORTEST + 1, LONGEST - 4)
    score = likeness[:, lags] + np.max([likeness[:, 2 * lags + k] for k in (-1, 0, 1)], axis=0)
    score += 2 * np.maximum(score, np.roll(score, 1, axis=1)).mean(axis=0)
    for _ in range(_SEEDS):
        excerpt, column = divmod(int(score.argmax()), len(lags))
        yield excerpt * SEED_TICKS // 2, int(lags[column])
        similar = np.abs(np.log(lags / lags[column])) < 0.06
        score[:, similar] -= 0.15
        score[max(excerpt - 1, 0) : excerpt + 2, similar] = -np.inf


@cache
def _taper(reach: int) -> Singles:
    return np.sqrt(np.hanning(2 * reach + 3)[1:-1]).astype(np.float32)


def _centred(mean_beat: Singles, mean: Singles, period: float) -> Singles:
    """Moved by up to half an interval, so that the template covers the most of `mean`."""
    half = int(period) // 2
    energy = np.convolve(mean**2, _taper(template_reach(period)), "same")
    shift = int(energy[REACH - half : REACH + half + 1].argmax()) - half
    return np.concatenate((mean_beat[..., shift:], mean_beat[..., :shift]), axis=-1)


def _seed_candidate(span: WhiteSpan, start: int, period: int) -> Candidate:
    mean = span.around[start : start + SEED_TICKS : period].mean(axis=0)
    mean = _SEED_SHRINK * _centred(mean, mean, period)
    rhythm = rhythm_around(period, narrow=True)
    return Candidate(mean, period, span.fit(template_of(mean, period), rhythm))


def improve(span: WhiteSpan, posterior: Singles, looseness: int = 0) -> Candidate:
    """Average the beats that `posterior` marks, and look for them again with that average."""
    period = min(max(span.length / float(posterior.sum()), SHORTEST), LONGEST)
    weight = posterior * span.valid
    sums = span.sum_around(weight)
    counts = weight.reshape(len(sums), -1).sum(axis=1, keepdims=True)
    total, count = sums.sum(axis=0), counts.sum() + np.float32(1e-3)
    means = np.vstack((total / count, (total - sums) / (count - counts + np.float32(1e-3))))
    means = _centred(means, means[0], period)
    rhythm = rhythm_around(round(period), looseness, narrow=not looseness)
    return Candidate(means[0], period, span.fit(template_of(means[1:], period), rhythm), looseness)


def _polish(span: WhiteSpan, posterior: Singles, looseness: int = 0) -> Candidate:
    candidate = improve(span, posterior, looseness)
    for _ in range(_ROUNDS - 1):
        last, candidate = candidate, improve(span, candidate.fit.posterior, looseness)
        if abs(candidate.fit.evidence - last.fit.evidence) < 0.5 or candidate.fit.evidence < 0:
            break
    return candidate


def _without_skips(span: WhiteSpan, candidate: Candidate) -> Candidate:
    """Tries whether the candidate takes only every second or third beat."""
    for times in (2, 3):
        if may_skip_beats(candidate, times):
            shifts = (round(k * candidate.period / times) for k in range(times))
            faster = _polish(
                span, np.sum([np.roll(candidate.fit.posterior, k) for k in shifts], axis=0)
            )
            if not slower_is_true(span, candidate, faster):
                return faster
    return candidate


def _at_true_rate(span: WhiteSpan, candidate: Candidate) -> Candidate:
    """Tries whether the candidate skips beats, or takes the parts of one for several."""
    if (faster := _without_skips(span, candidate)) is not candidate:
        return faster
    for times in (2, 3):
        if times * candidate.period < LONGEST and candidate.fit.evidence > _HOPELESS:
            slower = _polish(
                span, (np.cumsum(candidate.fit.posterior) % times < 1) * candidate.fit.posterior
            )
            if slower_is_true(span, slower, candidate):
                return slower
    return candidate


def _as_loose_as_needed(span: WhiteSpan, candidate: Candidate) -> Candidate:
    rhythm = rhythm_around(round(candidate.period), LOOSEST)
    fit = span.weigh(candidate.fit.output, candidate.fit.precision, rhythm)
    if fit.evidence < 0:
        return candidate
    loose = improve(span, fit.posterior, LOOSEST)
    if loose.fit.evidence < max(0.7 * candidate.fit.evidence, _HOPELESS):
        return candidate
    loose = _polish(span, loose.fit.posterior, LOOSEST)
    return loose if loose.fit.evidence > candidate.fit.evidence + _IRREGULAR_MARGIN else candidate


def learn(span: WhiteSpan, hint: Singles | None = None) -> Candidate | None:
    """The best shape that is no artefact. `hint` marks beats that an earlier shape sees."""
    candidates = [
        improve(span, _seed_candidate(span, start, period).fit.posterior)
        for start, period in _seeds(span)
    ]
    if hint is not None:
        candidates.append(improve(span, hint))
    candidates.sort(key=lambda candidate: -candidate.fit.evidence)
    artefacts = ArtefactChecks(span)
    finalists: list[Candidate] = []
    for candidate in candidates:
        if len(finalists) == _FINALISTS or (finalists and candidate.fit.evidence < -_HOPELESS):
            break
        candidate = _polish(span, candidate.fit.posterior)
        is_artefact = artefacts.reject(candidate.fit, candidate.period)
        if is_artefact and candidate.fit.evidence > _HOPELESS:
            # Every second beat of a real heart can fall in step with the breath.
            slow, candidate = candidate, _without_skips(span, candidate)
            is_artefact = candidate is slow or artefacts.reject(candidate.fit, candidate.period)
        if not is_artefact:
            finalists.append(candidate)
    if not finalists:
        return None
    best = max(finalists, key=lambda candidate: candidate.fit.evidence)
    revised = _as_loose_as_needed(span, _at_true_rate(span, best))
    return best if revised is best or artefacts.reject(revised.fit, revised.period) else revised
