"""How well a template explains the whitened transient: a matched filter (Turin, IRE, 1960)."""

from dataclasses import dataclass

import numpy as np

from pyradar.beats.correlation import correlate
from pyradar.beats.trellis import BLOCK, Rhythm, Trellis
from pyradar.buffers import Floats, Indices, Singles
from pyradar.filters import blur

#: The mean beat reaches this many ticks each way; the template is cut from its middle.
REACH = 72
#: The template spans this share of the usual interval, up to this many ticks. Longer gathers
#: more of a beat, and more of its neighbours.
_TEMPLATE_SHARE, _TEMPLATE_TICKS = 0.95, 55
#: Each of this many parts of a span is scored with a template that was not learned from it.
FOLDS = 6
#: The probability that a beat leaves no mark. Higher carries the rhythm through more disturbance.
UNSEEN = 0.05
#: Where the signal is muted or masked, so is a beat: by the power over this many ticks around it,
#: to this exponent.
_LEVEL_TICKS, _LEVEL_EXPONENT = 25, 0.7
#: Log evidence is cut off here, which keeps the trellis within single precision.
_MAX_SCORE = 20.0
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


@dataclass(frozen=True, slots=True)
class Fit:
    """A template laid along a span."""

    #: The log Bayes factor: how much likelier the span is with such beats than as noise.
    evidence: float
    #: Of a beat at each tick.
    posterior: Singles
    #: The log likelihood ratio of a beat at each tick, by itself.
    score: Singles
    rhythm: Rhythm

    @property
    def clarity(self) -> float:
        """The evidence for each beat."""
        return self.evidence / (float(self.posterior.sum()) + 1e-9)

    @property
    def period(self) -> float:
        """The mean interval, in ticks."""
        return len(self.posterior) / float(self.posterior.sum())


class WhiteSpan:
    """A span of the whitened transient, padded at the end to suit the trellis."""

    def __init__(
        self, trellis: Trellis, start: int, white: Singles, valid: Floats, phase: Floats
    ) -> None:
        """`white` is [channel, tick], and begins `REACH` ticks early."""
        self._trellis, self.start, self.phase = trellis, start, phase
        self.length = -(-len(valid) // (FOLDS * BLOCK)) * FOLDS * BLOCK
        self._padded = np.zeros((len(white), self.length + 2 * REACH), np.float32)
        self._padded[:, : white.shape[1]] = white
        self.white = self._padded[:, REACH:-REACH]
        self.valid = np.zeros(self.length, np.float32)
        self.valid[: len(valid)] = valid
        self.valid_ticks = max(float(self.valid.sum()), 1.0)
        #: 1 at the ticks that can be learned from, since all that is around them has come.
        self.whole = self.valid.copy()
        self.whole[max(len(valid) - REACH, 0) :] = 0
        power = blur(self.white[0] ** 2, _LEVEL_TICKS)
        level = power * (self.valid_ticks / (power.sum() + 1e-9))
        self._level = (level**_LEVEL_EXPONENT).astype(np.float32)

    def around(self, ticks: Indices, reach: int = REACH) -> Singles:
        """[channel, tick, offset] the signal around these ticks."""
        return self._padded[:, REACH + ticks[:, None] + np.arange(-reach, reach + 1)]

    def sum_around(self, weight: Singles) -> tuple[Singles, Singles]:
        """[fold, channel, offset] the weighted sum of the signal around the ticks, and each fold's
        weight."""
        weights = weight.reshape(FOLDS, -1)
        sums = [correlate(one, weights.shape[1], weights, 2 * REACH + 1) for one in self._padded]
        return np.stack(sums, axis=1), weights.sum(axis=1)[:, None, None]

    def score(self, templates: Singles) -> Singles:
        """`templates` is [fold, channel, offset], with one fold or all."""
        part, first = self.length // len(templates), REACH - templates.shape[2] // 2
        product = sum(
            correlate(channel[first:], part, templates[:, k], part)
            for k, channel in enumerate(self._padded)
        )
        energy = (templates * templates).sum(axis=(1, 2))[:, None]
        # Scaled by the product's own variance, noise of any colour has a mean evidence of 1.
        variance = float(np.vdot(product, product)) / self.valid_ticks
        precision = np.float32(float(energy.sum()) / len(energy) / (variance + 1e-9))
        output = product - energy / 2 * self._level.reshape(len(energy), -1)
        return np.asarray(precision * output.ravel() * self.valid)

    def weigh(self, score: Singles, rhythm: Rhythm) -> Fit:
        evidence = np.exp(score.clip(-_MAX_SCORE, _MAX_SCORE))
        evidence *= 1 - UNSEEN
        evidence += UNSEEN
        return Fit(*self._trellis.weigh(rhythm, evidence), score, rhythm)
