"""How well a template explains the whitened transient: a matched filter (Turin, IRE, 1960)."""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.picking import near, pick
from pyradar.beats.trellis import BLOCK, Rhythm, Trellis
from pyradar.buffers import Floats, Indices, Singles
from pyradar.conditioning.signals import CHANNELS
from pyradar.filters import blur, local_mean

#: The mean beat reaches this many ticks each way; the template is cut from its middle.
REACH = 72
BEAT = (CHANNELS, 2 * REACH + 1)
#: The template spans this share of the usual interval, up to this many ticks. Longer gathers
#: more of a beat, and more of its neighbours.
_TEMPLATE_SHARE, _TEMPLATE_TICKS = 0.95, 55
#: Each of this many parts of a span is scored with a template that was not learned from it.
FOLDS = 6
#: Where the signal is muted or masked, so is a beat: by the power over this many ticks around it,
#: to this exponent.
_LEVEL_TICKS, _LEVEL_EXPONENT = 25, 0.7
#: A tick with less probability of a beat than this is left out of a mean beat, which saves time.
_LEAST_WEIGHT = 0.004
#: The neighbours' scores are averaged over this many beats, each counting for this much at most.
_NEIGHBOURS, _MOST_SCORE = 4.0, 4.0
#: Beats with this much log evidence each can be found without a regular rhythm. Fainter ones under
#: an irregular prior would be any spikes in the noise.
CLEAR = 1.0


def template_reach(period: float) -> int:
    return int(min(_TEMPLATE_SHARE * period, _TEMPLATE_TICKS)) // 2


def template_of(mean_beat: Singles, period: float) -> Singles:
    """The middle of one mean beat, or of each fold's. An offset would count for every beat."""
    reach = template_reach(period)
    middle = mean_beat[..., REACH - reach : REACH + reach + 1]
    return np.asarray(middle - middle.sum(axis=-1, keepdims=True) / np.float32(2 * reach + 1))


@cache
def taper(reach: int) -> Singles:
    return np.sqrt(np.hanning(2 * reach + 3)[1:-1]).astype(np.float32)


def _odds(posterior: Floats) -> Floats:
    posterior = posterior.clip(0.01, 0.999)
    return np.log(posterior / (1 - posterior))


class Fit:
    """A template laid along a span. With `is_glance`, the posterior waits until it is asked for."""

    def __init__(
        self,
        trellis: Trellis,
        score: Singles,
        rhythm: Rhythm,
        charges: Singles | None,
        is_glance: bool,
    ) -> None:
        #: The log likelihood ratio of a beat at each tick, by itself.
        self.score = score
        self._trellis, self._rhythm, self._charges = trellis, rhythm, charges
        self._posterior = None if is_glance else np.empty(len(score), np.float32)
        #: The log Bayes factor: how much likelier the span is with such beats than as noise.
        self.evidence = trellis.weigh(rhythm, score, self._posterior, charges)

    @property
    def posterior(self) -> Singles:
        """Of a beat at each tick."""
        if self._posterior is None:
            self._posterior = np.empty(len(self.score), np.float32)
            self._trellis.weigh(self._rhythm, self.score, self._posterior, self._charges)
        return self._posterior

    def evidence_in(self, part: slice) -> float:
        return self._trellis.weigh(self._rhythm, self.score[part], None, self._charges)

    @cached_property
    def beats(self) -> float:
        """How many are expected."""
        return float(self.posterior.sum()) + 1e-9

    @property
    def clarity(self) -> float:
        """The evidence for each beat."""
        return self.evidence / self.beats

    @property
    def period(self) -> float:
        """The mean interval, in ticks."""
        return len(self.score) / self.beats


def _whole_folds(ticks: int) -> int:
    return -(-ticks // (FOLDS * BLOCK)) * FOLDS * BLOCK


class WhiteSpan:
    """Room for a span of the whitened transient, padded at the end to suit the trellis.

    This is the NumPy reference for beats/compiled.py, and its stand-in.
    """

    def __init__(self, trellis: Trellis, capacity: int) -> None:
        self._trellis, capacity = trellis, _whole_folds(capacity)
        self._padded = np.zeros((CHANNELS, capacity + 2 * REACH + BLOCK), np.float32)
        self._valids, self._levels = np.zeros((2, capacity), np.float32)

    def fill(
        self, start: int, white: Singles, valid: NDArray[np.bool_], phase: Floats
    ) -> "WhiteSpan":
        """`white` is [channel, tick], and begins `REACH` ticks early."""
        self.start, self.phase, self.length = start, phase, _whole_folds(len(valid))
        self._padded[:, : white.shape[1]] = white
        self._padded[:, white.shape[1] : self.length + 2 * REACH] = 0
        self.white = self._padded[:, REACH : REACH + self.length]
        self.valid = self._valids[: self.length]
        self.valid[: len(valid)], self.valid[len(valid) :] = valid, 0
        self.valid_ticks = max(int(np.count_nonzero(valid)), 1)
        self._measure_level()
        return self

    def _measure_level(self) -> None:
        power = blur(self.white[0] ** 2, _LEVEL_TICKS)
        level = power * (self.valid_ticks / (power.sum() + 1e-9))
        self._levels[: self.length] = level**_LEVEL_EXPONENT

    def marked(self, posterior: Singles) -> Singles:
        """Weights for a mean beat. Most are 0, which the kernel passes over."""
        weight = posterior * self.valid
        weight *= weight > _LEAST_WEIGHT
        return weight

    def learnable(self, posterior: Singles) -> Singles:
        """At the ticks that can be learned from, since all that is around them has come."""
        weight = self.marked(posterior)
        weight[max(len(self.phase) - REACH, 0) :] = 0
        return weight

    def around(self, ticks: Indices, reach: int = REACH) -> Singles:
        """[channel, tick, offset] the signal around these ticks."""
        shape = CHANNELS, self.length, 2 * reach + 1
        strides = self._padded.strides[0], 4, 4
        return np.ndarray(shape, np.float32, self._padded, 4 * (REACH - reach), strides)[:, ticks]

    def _correlate(self, channel: int, first: int, taps: Singles, count: int) -> Singles:
        """[fold, t] each fold's taps, laid on its part of the signal from `first + t` on."""
        part, size = self.length // len(taps), count + taps.shape[1] - 1
        signals = (self._padded[channel, first + k * part :][:size] for k in range(len(taps)))
        return np.array(list(map(np.correlate, signals, taps)))

    def sum_around(self, weight: Singles) -> tuple[Singles, Singles]:
        """[fold, channel, offset] the weighted sum of the signal around the ticks, and each fold's
        weight."""
        weights = weight.reshape(FOLDS, -1)
        sums = [self._correlate(channel, 0, weights, BEAT[1]) for channel in range(CHANNELS)]
        return np.stack(sums, axis=1), weights.sum(axis=1)[:, None, None]

    def means(self, weight: Singles, total: Singles | None = None, count: float = 0) -> Singles:
        """The mean beat, then that without each fold. `total` is of `count` beats, with these."""
        sums, counts = self.sum_around(weight)
        if total is None:
            total, count = sums.sum(axis=0), float(counts.sum())
        whole = np.float32(count + 1e-3)
        return np.vstack(([total / whole], (total - sums) / (whole - counts + np.float32(1e-3))))

    def centred(self, means: Singles, period: float) -> Singles:
        """Moved by up to half an interval, so that the template covers the most of the first."""
        half = int(period) // 2
        energy = np.convolve((means[0] ** 2).sum(axis=0), taper(template_reach(period)), "same")
        return np.roll(means, half - int(energy[REACH - half : REACH + half + 1].argmax()), -1)

    def score(self, means: Singles, period: float) -> Singles:
        """`means` is [fold, channel, offset], with one fold or all."""
        templates, part = template_of(means, period), self.length // len(means)
        first = REACH - template_reach(period)
        product = sum(self._correlate(k, first, templates[:, k], part) for k in range(CHANNELS))
        energy = (templates * templates).sum(axis=(1, 2))[:, None]
        # Scaled by the product's own variance, noise of any colour has a mean evidence of 1.
        variance = float(np.vdot(product, product)) / self.valid_ticks
        precision = np.float32(float(energy.sum()) / len(energy) / (variance + 1e-9))
        output = product - energy / 2 * self._levels[: self.length].reshape(len(energy), -1)
        return np.asarray(precision * output.ravel() * self.valid)

    def weigh(
        self,
        score: Singles,
        rhythm: Rhythm,
        charges: Singles | None = None,
        *,
        is_glance: bool = False,
    ) -> Fit:
        return Fit(self._trellis, score, rhythm, charges, is_glance)

    def pick(self, posterior: Singles) -> Indices:
        return pick(posterior * self.valid)

    def beat_features(
        self, posterior: Singles, loose: Singles, score: Singles, ticks: Indices
    ) -> Floats:
        """[feature, beat] those that `confidence.features` names in its first line."""
        ones = np.ones(len(ticks))
        best = score[ticks[:, None] + (-1, 0, 1)].max(axis=1).astype(float)
        own = np.arcsinh(best / 2)
        bends = np.diff(blur(self.phase - self.phase[0], 1.5), 2)
        stir = blur(bends**2, 8).take(ticks, mode="clip")
        stir = np.log(stir + 1e-3 * stir.mean() + 1e-300)
        return np.array(
            (
                _odds(near(posterior, ticks)),
                _odds(near(loose, ticks)),
                own,
                local_mean(best.clip(-_MOST_SCORE, _MOST_SCORE), ones, _NEIGHBOURS),
                local_mean(own, ones, _NEIGHBOURS),
                (stir - local_mean(stir, ones, _NEIGHBOURS)).clip(-4, 4),
            )
        )
