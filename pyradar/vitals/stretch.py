"""A stretch of the whitened transient, and how well a beat shape explains it."""

from dataclasses import dataclass

import numpy as np

from pyradar.vitals.filters import Floats, windows_of
from pyradar.vitals.trellis import BLOCK, Rhythm, Singles, Trellis

#: A beat's surroundings reach this many ticks each way; the template is cut from their middle.
REACH = 72
#: The template spans this share of the usual interval, up to this many ticks. Longer gathers
#: more of a beat, and more of its neighbours.
_TEMPLATE_SHARE, _TEMPLATE_TICKS = 0.95, 55
#: Learning scores each of this many parts with the shape of the others, never with its own.
FOLDS = 6
#: The chance that a beat leaves no mark. Higher carries the rhythm through more disturbance.
UNSEEN = 0.1
#: Log evidence is cut off here, which keeps the trellis within single precision.
_MAX_SCORE = 20.0


def template_reach(usual: float) -> int:
    """The ticks on each side of a template's middle."""
    return int(min(_TEMPLATE_SHARE * usual, _TEMPLATE_TICKS)) // 2


def template_of(surroundings: Singles, usual: float) -> Singles:
    """The middle of one beat's surroundings, or of each fold's."""
    reach = template_reach(usual)
    return surroundings[..., REACH - reach : REACH + reach + 1]


@dataclass(frozen=True, slots=True)
class Fit:
    """A template laid along a stretch."""

    #: The log of how much likelier the stretch is with such beats than as noise.
    evidence: float
    #: Of a beat at each tick.
    chance: Singles
    #: At each tick, ⟨signal, template⟩ less half the template's energy ...
    match: Singles
    #: ... which this turns into the log evidence for a beat there.
    gain: float


@dataclass(frozen=True, slots=True)
class Guess:
    """A beat shape, and its fit to data that it was not learned from."""

    surroundings: Singles
    #: The usual interval, in ticks.
    usual: float
    fit: Fit
    looseness: int = 0


class Stretch:
    """A piece's `on_ticks` rows from tick `start` on, padded at the end to suit the trellis."""

    def __init__(self, trellis: Trellis, start: int, rows: Floats) -> None:
        white, sound, self.phase = rows
        self._trellis = trellis
        self.start = start
        self.length = -(-len(white) // (FOLDS * BLOCK)) * FOLDS * BLOCK
        padded = self._padded = np.zeros(self.length + 2 * REACH, np.float32)
        self.white = padded[REACH:-REACH]
        self.sound = np.zeros(self.length, np.float32)
        self.sound[: len(sound)] = sound
        self.sound_ticks = max(float(self.sound.sum()), 1.0)
        self.white[: len(white)] = white - sound * (white.sum() / self.sound_ticks)
        #: [tick, offset] the surroundings of every tick.
        self.around: Singles = windows_of(padded, 2 * REACH + 1)

    def sum_around(self, weight: Singles) -> Singles:
        """[fold, offset] the weighted sum of the surroundings."""
        weights = weight.reshape(FOLDS, -1)
        return self._trellis.correlate(self._padded, weights.shape[1], weights, 2 * REACH + 1)

    def fit(self, templates: Singles, rhythm: Rhythm) -> Fit:
        """Takes one template, or one for each fold."""
        templates = np.atleast_2d(templates)
        part, signal = (
            self.length // len(templates),
            self._padded[REACH - templates.shape[1] // 2 :],
        )
        product = self._trellis.correlate(signal, part, templates, part)
        energy = (templates * templates).sum(axis=1)
        # Scaled by the product's own variance, noise of any colour has a mean evidence of 1.
        variance = float(np.vdot(product, product)) / self.sound_ticks
        gain = float(energy.sum()) / len(energy) / (variance + 1e-9)
        return self.weigh((product - energy[:, None] / 2).ravel() * self.sound, gain, rhythm)

    def weigh(self, match: Singles, gain: float, rhythm: Rhythm) -> Fit:
        """The same match under another gain or rhythm."""
        evidence, chance = self._trellis.weigh(rhythm, tick_evidence(match, gain))
        return Fit(evidence, chance, match, gain)


def tick_evidence(match: Singles, gain: float) -> Singles:
    """How much likelier the signal is with a beat at each tick than without."""
    evidence: Singles = np.exp((np.float32(gain) * match).clip(-_MAX_SCORE, _MAX_SCORE))
    evidence *= 1 - UNSEEN
    evidence += UNSEEN
    return evidence
