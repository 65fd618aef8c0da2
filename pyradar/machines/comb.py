"""Detects a machine by its comb: the narrow spectral lines at the multiples of its rate."""

import math
from functools import lru_cache

import numpy as np

from pyradar.buffers import Floats, Indices
from pyradar.machines.noise import OVERSAMPLING, Noise, aliases
from pyradar.machines.waveform import SLOWEST_HZ

#: No heart is faster than this.
_FASTEST_HEART_HZ = 3.5
#: The lowest fundamental that is tried. It lies below any heart rate, so that a heart's harmonics
#: are not mistaken for a faster comb.
_SLOWEST_COMB_HZ = 0.2
#: A comb includes the harmonics up to this frequency.
_HIGHEST_HZ = 20.0
#: A comb has at least this many lines, even if some of them are aliased.
_FEWEST_LINES = 4
#: The prior probability that any one harmonic is present.
_LINE_PROBABILITY = 0.5
#: The expected prominence of a harmonic that is present: its power divided by the noise power.
_USUAL_PROMINENCE = 10.0
#: A machine that is faster than a heart needs one line with at least this prominence.
_LEAST_PROMINENCE = 25.0
#: Beside a tracked heart, a comb needs this log evidence to count as a machine.
_LEAST_EVIDENCE = 11.0
#: Beside a tracked heart, a comb also needs one line with at least this prominence.
_FAINTEST_LINE = 8.0
#: A line is attributed to the heart if the spectrum of the beat times has this many times the power
#: there that random times would give.
_BEATS_PROMINENCE = 2.5


@lru_cache(maxsize=4)
def _combs(bins: int, bin_hz: float) -> tuple[Floats, Indices, Indices]:
    """Return the candidate fundamentals, the concatenated bins of all their lines, and the index at
    which each candidate's bins start."""
    last = bins - 1
    top = min(_HIGHEST_HZ / bin_hz, last)
    fundamentals, combs = [], []
    for count in range(
        _FEWEST_LINES, max(math.ceil(top * bin_hz / _SLOWEST_COMB_HZ), _FEWEST_LINES + 1)
    ):
        # From one comb to the next, the highest line moves by a bin and a half.
        own = np.arange(
            top / (count + 1), last if count == _FEWEST_LINES else top / count, 1.5 / count
        )
        lines = aliases(np.rint(np.outer(own, np.arange(1, count + 1))).astype(np.intp), 2 * last)
        if count == _FEWEST_LINES:
            # Aliases that fall on one line count once. Bin 0 stands for an empty line.
            are_near = np.abs(lines[:, :, None] - lines[:, None]) <= OVERSAMPLING
            lines[np.tril(are_near, -1).any(axis=2)] = 0
        fundamentals.append(own * bin_hz)
        combs.append(lines)
    counts = np.concatenate([np.full(*lines.shape) for lines in combs])
    lines = np.concatenate([lines.ravel() for lines in combs])
    return np.concatenate(fundamentals), lines, np.cumsum(counts) - counts


def _best_comb(prominence: Floats, bin_hz: float) -> tuple[float, float]:
    """Return the fundamental in Hz and the log evidence of the comb that fits best."""
    # A very strong line must not outweigh all the others.
    usual = _USUAL_PROMINENCE
    power = np.minimum(prominence, usual * (1 + np.log1p(prominence / usual) / 2))
    evidence = np.log(
        1
        - _LINE_PROBABILITY
        + _LINE_PROBABILITY * np.exp(power * usual / (1 + usual)) / (1 + usual)
    )
    fundamentals, lines, starts = _combs(len(prominence), bin_hz)
    totals = np.add.reduceat(evidence.take(lines), starts)
    return fundamentals.item(totals.argmax()), totals.max()


def fast_comb_hz(noise: Noise) -> float | None:
    """Return the best comb's fundamental, if that is faster than a heart and has a strong line."""
    if noise.prominence[math.ceil(_FASTEST_HEART_HZ / noise.bin_hz) :].max() < _LEAST_PROMINENCE:
        return None
    hz, _ = _best_comb(noise.prominence, noise.bin_hz)
    return hz if hz > _FASTEST_HEART_HZ else None


def comb_beside_hz(noise: Noise, beat_samples: Floats) -> float | None:
    """Return the fundamental of a comb that the heartbeats at these samples do not account for."""
    size, (parts, whole) = 2 * len(noise.prominence) - 2, np.modf(beat_samples)
    pulses = np.bincount(whole.astype(np.intp), 1 - parts, size)
    pulses += np.bincount(whole.astype(np.intp) + 1, parts, size)
    own = np.abs(np.fft.rfft(pulses)) ** 2 / len(beat_samples)
    # The breath modulates the beats, and so widens their lines.
    is_beats = np.convolve(own > _BEATS_PROMINENCE, np.ones(7), "same") > 0
    prominence = np.where(is_beats, np.minimum(noise.prominence, 1), noise.prominence)
    if prominence[math.ceil(SLOWEST_HZ / noise.bin_hz) :].max() < _FAINTEST_LINE:
        return None
    hz, evidence = _best_comb(prominence, noise.bin_hz)
    return hz if hz > SLOWEST_HZ and evidence > _LEAST_EVIDENCE else None
