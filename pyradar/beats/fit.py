"""The trellis's result for a score: the evidence for beats, and where they are."""

from functools import cached_property

import numpy as np

from pyradar.beats.trellis import Rhythm, Trellis
from pyradar.buffers import Singles

#: With less log evidence than this, beats are not worth more work.
HOPELESS = 5.0
#: With less log evidence than this, a stretch may fit a known template by chance.
BEYOND_CHANCE = 9.0
#: Beats with this much log evidence each can be found without a regular rhythm. Fainter ones
#: under an irregular prior would be any spikes in the noise.
CLEAR = 1.0


class Fit:
    """Runs the trellis on a score. With `forward_only`, the posterior is computed on demand."""

    def __init__(
        self, trellis: Trellis, score: Singles, rhythm: Rhythm, *, forward_only: bool
    ) -> None:
        #: The log likelihood ratio of a beat at each tick, by itself.
        self.score = score
        self._trellis, self._rhythm = trellis, rhythm
        self._posterior = None if forward_only else np.empty(len(score), np.float32)
        #: The log Bayes factor: how much likelier the span is with such beats than as noise.
        self.evidence = trellis.forward_backward(rhythm, score, self._posterior)

    @property
    def posterior(self) -> Singles:
        """The probability of a beat at each tick."""
        if self._posterior is None:
            self._posterior = np.empty(len(self.score), np.float32)
            self._trellis.forward_backward(self._rhythm, self.score, self._posterior)
        return self._posterior

    def evidence_in(self, part: slice) -> float:
        return self._trellis.forward_backward(self._rhythm, self.score[part])

    @cached_property
    def beats(self) -> float:
        """The expected number of beats."""
        return float(self.posterior.sum()) + 1e-9

    @property
    def clarity(self) -> float:
        """The log evidence for each beat."""
        return self.evidence / self.beats

    @property
    def period(self) -> float:
        """The mean interval, in ticks."""
        return len(self.score) / self.beats
