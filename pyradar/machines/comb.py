"""Finds a machine by its comb of narrow lines in the spectrum."""

import math
from functools import lru_cache

import numpy as np

from pyradar.buffers import Floats, Indices
from pyradar.machines.noise import OVERSAMPLING, Noise, aliases
from pyradar.machines.waveform import SLOWEST_HZ

#: No heart is faster than this. Combs are tried from the second rate up, so that a heart's own
#: harmonics are seen for what they are.
_FASTEST_HEART_HZ, _SLOWEST_COMB_HZ = 3.5, 0.2
#: A comb has the harmonics up to this frequency, and at least so many, even if they are aliased.
_HIGHEST_HZ, _FEWEST_LINES = 20.0, 4
#: A harmonic is there at all with this probability, and then has so many times the noise's power.
_SHARE, _USUAL_PROMINENCE = 0.5, 10.0
#: A fast machine's strongest line has at least so many times the noise's power.
_LEAST_PROMINENCE = 25.0
#: Beside a known heart, a comb is a machine's from this log evidence. It needs a line this strong.
_LEAST_EVIDENCE, _FAINTEST_LINE = 11.0, 8.0
#: A heart accounts for the lines at which its own beats have this many times the power of chance.
_BEATS_PROMINENCE = 2.5


@lru_cache(maxsize=4)
def _combs(bins: int, bin_hz: float) -> tuple[Floats, Indices, Indices]:
    """Return the fundamentals to try, the bins of all their lines, and where each one's begin."""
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
    """Return its fundamental and its log evidence."""
    # A very strong line must not outweigh all the others.
    usual = _USUAL_PROMINENCE
    power = np.minimum(prominence, usual * (1 + np.log1p(prominence / usual) / 2))
    evidence = np.log(1 - _SHARE + _SHARE * np.exp(power * usual / (1 + usual)) / (1 + usual))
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
