"""How well a template explains the whitened transient: a matched filter (Turin, IRE, 1960)."""

from dataclasses import dataclass

import numpy as np

from pyradar.beats.correlation import correlate
from pyradar.beats.trellis import BLOCK, Rhythm, Trellis
from pyradar.buffers import Singles, windows_of
from pyradar.conditioning.signals import WhiteTicks

#: The mean beat reaches this many ticks each way; the template is cut from its middle.
REACH = 72
#: The template spans this share of the usual interval, up to this many ticks. Longer gathers
#: more of a beat, and more of its neighbours.
_TEMPLATE_SHARE, _TEMPLATE_TICKS = 0.95, 55
#: Learning scores each of this many parts with the shape of the others, never with its own.
FOLDS = 6
#: The probability that a beat leaves no mark. Higher carries the rhythm through more disturbance.
UNSEEN = 0.1
#: Log evidence is cut off here, which keeps the trellis within single precision.
_MAX_SCORE = 20.0


def template_reach(period: float) -> int:
    return int(min(_TEMPLATE_SHARE * period, _TEMPLATE_TICKS)) // 2


def template_of(mean_beat: Singles, period: float) -> Singles:
    """The middle of one mean beat, or of each fold's."""
    reach = template_reach(period)
    return mean_beat[..., REACH - reach : REACH + reach + 1]


@dataclass(frozen=True, slots=True)
class Fit:
    """A template laid along a span."""

    #: The log Bayes factor: how much likelier the span is with such beats than as noise.
    evidence: float
    #: Of a beat at each tick.
    posterior: Singles
    #: The matched filter's: ⟨signal, template⟩ less half the template's energy, at each tick.
    output: Singles
    #: 1 / the noise's variance. Times the output, it is the log likelihood ratio of a beat.
    precision: float


@dataclass(frozen=True, slots=True)
class Candidate:
    """A candidate template, and its fit to data that it was not learned from."""

    mean_beat: Singles
    #: The usual interval, in ticks.
    period: float
    fit: Fit
    looseness: int = 0


class WhiteSpan:
    """A span of the whitened transient, padded at the end to suit the trellis."""

    def __init__(self, trellis: Trellis, ticks: WhiteTicks) -> None:
        self.start, white, valid, self.phase = ticks
        self._trellis = trellis
        self.length = -(-len(white) // (FOLDS * BLOCK)) * FOLDS * BLOCK
        padded = self._padded = np.zeros(self.length + 2 * REACH, np.float32)
        self.white = padded[REACH:-REACH]
        self.valid = np.zeros(self.length, np.float32)
        self.valid[: len(valid)] = valid
        self.valid_ticks = max(float(self.valid.sum()), 1.0)
        self.white[: len(white)] = white - valid * (white.sum() / self.valid_ticks)
        #: [tick, offset] the signal around every tick.
        self.around: Singles = windows_of(padded, 2 * REACH + 1)

    def sum_around(self, weight: Singles) -> Singles:
        """[fold, offset] the weighted sum of the signal around the ticks."""
        weights = weight.reshape(FOLDS, -1)
        return correlate(self._padded, weights.shape[1], weights, 2 * REACH + 1)

    def fit(self, templates: Singles, rhythm: Rhythm) -> Fit:
        """Takes one template, or one for each fold."""
        templates = np.atleast_2d(templates)
        part, signal = (
            self.length // len(templates),
            self._padded[REACH - templates.shape[1] // 2 :],
        )
        product = correlate(signal, part, templates, part)
        energy = (templates * templates).sum(axis=1)
        # Scaled by the product's own variance, noise of any colour has a mean evidence of 1.
        variance = float(np.vdot(product, product)) / self.valid_ticks
        precision = float(energy.sum()) / len(energy) / (variance + 1e-9)
        return self.weigh((product - energy[:, None] / 2).ravel() * self.valid, precision, rhythm)

    def weigh(self, output: Singles, precision: float, rhythm: Rhythm) -> Fit:
        """The same output under another precision or rhythm."""
        evidence, posterior = self._trellis.weigh(rhythm, tick_evidence(output, precision))
        return Fit(evidence, posterior, output, precision)


def tick_evidence(output: Singles, precision: float) -> Singles:
    """How much likelier the signal is with a beat at each tick than without."""
    evidence: Singles = np.exp((np.float32(precision) * output).clip(-_MAX_SCORE, _MAX_SCORE))
    evidence *= 1 - UNSEEN
    evidence += UNSEEN
    return evidence
