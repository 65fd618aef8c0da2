"""A heart rate from the trellis's posterior, with the features that say how far it can be trusted.

Between two best guesses the posterior expects some number of beats: one where it is sure, and a
fraction more or less where it is not. A rate is the expected number over the time that they take.
"""

import math
from typing import NamedTuple

import numpy as np

from pyradar.beats import confidence
from pyradar.beats.guesses import Guesses
from pyradar.buffers import Floats, Mask

#: A rate is measured over this many seconds. Longer is slower to follow a change.
RATE_S = 9.0
#: A logged instant lies about this long after the heart's own beat.
_LAG_S = 0.2
#: The judge also sees the beats within `_AHEAD_S` after a second, and within `_LATEST_S` before it.
_AHEAD_S, _LATEST_S = 4.0, 3.0
#: The recent level of the rate, and its usual level, forget the past over about these times.
_RECENT_S, _USUAL_S = 15.0, 90.0
#: The recent level stands in for doubtful intervals, with this share of their weight.
_PULL = 0.15
#: This many intervals are kept, which is enough for the usual level.
_KEPT = 192
#: A span lacks the beats before it, so older guesses stay in force for its first seconds.
_EDGE_S = 2.0
#: A guess may be the same beat as an older one that is later or earlier by up to these times.
_SAME_BEAT_S = 0.3, 0.2
#: A rate or a level needs intervals that last `_LEAST_S` in all. `_WHOLE_S` is how much of `RATE_S`
#: whole intervals can be expected to fill.
_LEAST_S, _WHOLE_S = 3.0, 6.75
#: Differences between log rates are compressed from this size on.
_SLIGHT = 0.03
#: The heart has been seen at a guess of this confidence.
_SEEN = 0.5

#: What is summed over intervals. The log rate and all from `_CONFIDENCE` on are weighted by the
#: interval's length. The `_SURE` ones count an interval by how well both its beats are known.
(
    _LENGTH,
    _BEATS,
    _LOOSE_BEATS,
    _SURE_BEATS,
    _SURE_LOG_RATE,
    _SURE_LOG_RATE_SQUARED,
    _LOG_RATE,
    _LOG_RATE_SQUARED,
    _SURE_LENGTH,
    _VALID_LENGTH,
    _MISCOUNT,
    _CONFIDENCE,
    _PLACED,
    _SCORE,
    _DISTURBANCE,
    _SUMS,
) = range(16)
#: The sets of intervals that are summed for each second.
_OWN, _AHEAD, _LATEST, _RECENT, _USUAL = range(5)
_OF_BEATS = [confidence.PLACED, confidence.SCORE, confidence.DISTURBANCE]
_OF_TEMPLATE = [
    confidence.EVIDENCE_AROUND,
    confidence.IRREGULARITY,
    confidence.TEMPLATE_EVIDENCE,
    confidence.TEMPLATE_STRENGTH,
    confidence.HEART_ODDS,
    confidence.RATE_ODDS,
]
#: The rate judge has this many inputs. The rate itself is not among them, so no rate is favoured.
RATE_FEATURES = 32


class Estimates(NamedTuple):
    """Each array has a value for each second."""

    bpm: Floats
    #: The share of the rate's time that is not between well-known beats.
    doubt: Floats
    #: The mean confidence of the intervals, where those that are missing count as 0.
    trust: Floats
    #: Whether there are enough guesses to go by, and the heart has been seen since.
    is_possible: Mask
    #: [feature, second]
    features: Floats


def _terms(guesses: Guesses, first: int) -> Floats:
    """Return [sum, interval]: what each interval from this guess on adds to each of the sums."""
    time_s, sure = guesses.time_s[first:], guesses.confidence[first:]
    length_s, trust = time_s[1:] - time_s[:-1], np.minimum(sure[1:], sure[:-1])
    beats, loose_beats, valid_s = guesses.totals[:, first:].astype(float)
    weight, log_rate = trust**4, np.log((beats + 1e-3) / length_s)
    moments = length_s * log_rate, length_s * log_rate**2
    own = (
        *(length_s, beats, loose_beats, weight * beats, weight * moments[0], weight * moments[1]),
        *(*moments, weight * length_s, valid_s, np.abs(beats - 1), trust * length_s),
    )
    return np.concatenate((own, guesses.features[:, first + 1 :].take(_OF_BEATS, 0) * length_s))


def _features(sums: Floats, means: Floats, sure_rates: Floats, log_rate: Floats) -> Floats:
    """Return the rate judge's inputs, apart from those of the template."""
    sure_s, length_s = sums[_SURE_LENGTH], sums[_LENGTH, _OWN]
    plain_rates = np.log(sums[_BEATS : _LOOSE_BEATS + 1, _OWN] / length_s)
    others = (np.concatenate((plain_rates, sure_rates)) - log_rate).clip(-1, 1)
    others[len(plain_rates) :] *= sure_s > 1e-6
    usual_moments = sums[_SURE_LOG_RATE : _SURE_LOG_RATE_SQUARED + 1, _USUAL] / sure_s[_USUAL]
    first, second = np.array((means[_LOG_RATE:_SURE_LENGTH, _OWN], usual_moments)).swapaxes(0, 1)
    groups = (
        # These say how far other ways of counting, and other stretches, differ from the rate.
        np.arcsinh(others / _SLIGHT),
        # These say how much there is to go by, and then how much the rate varies.
        (length_s / RATE_S, sure_s[_RECENT] / _RECENT_S, sure_s[_USUAL] / _USUAL_S),
        np.log(np.sqrt(np.maximum(second - first * first, 0)) + 0.01),
        # These say how clear the beats are.
        means[_SURE_LENGTH:, _OWN],
        means[_CONFIDENCE:, _AHEAD],
        (means[_CONFIDENCE, _LATEST], means[_SCORE, _LATEST]),
    )
    return np.concatenate(groups)


class RateEvidence:
    """Keeps the intervals between the latest best guesses. Each update replaces the newest."""

    def __init__(self) -> None:
        #: [start or end, interval] and [interval, sum] of the first `_count` intervals.
        self._times_s, self._sums = np.zeros((2, _KEPT)), np.zeros((_KEPT, _SUMS))
        self._count = 0
        self._template = np.zeros(len(_OF_TEMPLATE) + 1)
        self._seen_s = -math.inf

    def take(self, guesses: Guesses) -> None:
        ends_s = self._times_s[1, : self._count]
        from_s = min(guesses.start_s + _EDGE_S, ends_s.item(-1) if self._count else -math.inf)
        first = int(guesses.time_s.searchsorted(from_s - _SAME_BEAT_S[0]))
        time_s = guesses.time_s[(first := max(first, len(guesses.time_s) - _KEPT)) :]
        if (count := len(time_s) - 1) < 1:
            return
        end = int(ends_s.searchsorted(time_s.item(0) + _SAME_BEAT_S[1]))
        kept = min(end, _KEPT - count)
        self._times_s[:, :kept] = self._times_s[:, end - kept : end]
        self._sums[:kept], self._count = self._sums[end - kept : end], kept + count
        self._times_s[:, kept : self._count] = time_s[:-1], time_s[1:]
        self._sums[kept : self._count].T[:] = _terms(guesses, first)
        self._template[:-1] = guesses.features[_OF_TEMPLATE, -1]
        self._template[-1] = guesses.looseness
        self._seen_s = time_s[guesses.confidence[first:] >= _SEEN].max(initial=-math.inf)

    def has_seen(self, time_s: float) -> bool:
        """Return whether the heart has been seen since this time."""
        return bool(self._seen_s >= time_s)

    def at(self, seconds: Floats) -> Estimates:
        """Return the rate of the time before each of these seconds."""
        sums = self._sums_at(seconds)
        means = sums / (sums[_LENGTH] + 0.01)
        sure_s, sure_rates = sums[_SURE_LENGTH], np.log(sums[_SURE_BEATS] / sums[_SURE_LENGTH])
        doubt = 1 - means[_SURE_LENGTH, _OWN]
        pull_s = _PULL * RATE_S * doubt * np.minimum(sure_s[_RECENT] / _LEAST_S, 1)
        pull = pull_s / (pull_s + sure_s[_OWN])
        log_rate = sure_rates[_OWN] + pull * (sure_rates[_RECENT] - sure_rates[_OWN])

        features = np.empty((RATE_FEATURES, len(seconds)))
        features[: -len(self._template)] = _features(sums, means, sure_rates, log_rate)
        features[-len(self._template) :] = self._template[:, None]
        trust = sums[_CONFIDENCE, _OWN] / np.maximum(sums[_LENGTH, _OWN], _WHOLE_S)
        is_possible = (sums[_LENGTH, _OWN] > _LEAST_S) & (seconds <= self._seen_s)
        return Estimates(60 * np.exp(log_rate), doubt, trust, is_possible, features)

    def _sums_at(self, seconds: Floats) -> Floats:
        """Return [sum, set of intervals, second]. A small addend keeps every sum from being 0."""
        start_s, end_s = self._times_s[:, None, : self._count] - (seconds + _LAG_S)[:, None]
        is_past, is_near, age_s = end_s <= 0, end_s < _AHEAD_S, -np.minimum(end_s, 0)
        sets = (
            is_past & (start_s > -RATE_S),
            is_near & ~is_past,
            is_past & (age_s < _LATEST_S),
            np.exp(age_s / -_RECENT_S) * is_near,
            np.exp(age_s / -_USUAL_S),
        )
        return np.asarray(np.array(sets) @ self._sums[: self._count] + 1e-9).transpose(2, 0, 1)
