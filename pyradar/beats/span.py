"""A stretch of one encoded signal: its mean beat, and the score of a beat at each of its ticks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.encoder import CHANNEL_ROWS, DISTURBANCE_ROW, POWER_ROW, WHITE_ROW, row_count
from pyradar.beats.fit import Fit
from pyradar.beats.matched_filter import BEAT_TICKS, FILTER_REACH, REACH, matched_filters
from pyradar.beats.model import Model
from pyradar.beats.rhythm import LONGEST
from pyradar.beats.trellis import BLOCK, Rhythm, Trellis
from pyradar.buffers import Floats, Indices, Singles
from pyradar.conditioning.signals import TICK_HZ
from pyradar.native.primitives import Correlator

#: Whether a template still fits is judged on this many ticks.
RECENT = round(14.4 * TICK_HZ)
#: Each of this many parts of a span is scored with a mean beat that was not learned from it.
FOLDS = 6
#: Where the signal is muted, so is a beat: by the power of the blocks of ticks under this window,
#: to this exponent. A narrower window would find the quiet between slow beats muted.
LEVEL_WINDOW, LEVEL_EXPONENT = np.bartlett(13)[1:-1].astype(np.float32), 0.7
#: A beat stands out by at most so many standard deviations.
MOST_STRENGTH = 8.0
#: Real noise has heavier tails than a Gaussian, so a score counts for this share. Lower leans more
#: on the rhythm, and finds a faint heart later.
TEMPER = 0.9
#: Clear beats raise the variance that they are scored against. From the first strength to the
#: second, their scores make up for that by a factor that rises from 1 to 2.
SHARPENING = 3.0, 4.5
#: A tick with less probability of a beat than this is left out of a mean beat, which saves time.
_LEAST_MARK = 0.01


class MeanBeats(NamedTuple):
    """The mean beat to score each part of a span with. There is one part, or one for each fold."""

    #: [part, channel, tick]
    means: Singles
    #: [part] how many beats each is the mean of.
    counts: Singles

    @classmethod
    def of(cls, sums: Singles, counts: Singles) -> "MeanBeats":
        # The small excess keeps a part with no beats from being divided by 0.
        counts = np.maximum(counts, 0) + np.float32(1e-2)
        return cls(sums / counts[:, None, None], counts)


class Match(NamedTuple):
    """The matched filters of a mean beat, laid along a span."""

    #: The log likelihood ratio of a beat at each tick.
    score: Singles
    #: The interval that the filters were cut for, in ticks.
    period: int
    #: How many standard deviations a beat stands out by.
    strength: float


def _whole_folds(ticks: int) -> int:
    return -(-ticks // (FOLDS * BLOCK)) * FOLDS * BLOCK


class Span:
    """Room for up to `capacity` ticks. They are padded with invalid ones to suit the trellis."""

    def __init__(self, model: Model, capacity: int) -> None:
        capacity = _whole_folds(capacity)
        self._shrinkage = model.shrinkage
        #: The rows begin `REACH` ticks before the span does.
        self._rows = np.zeros((row_count(model), capacity + BEAT_TICKS), np.float32)
        self._valid, self._level = np.zeros((2, capacity), np.float32)
        self._correlator = Correlator(self._rows[CHANNEL_ROWS])
        self._white_correlator = Correlator(self._rows[WHITE_ROW][None])
        self._trellis = Trellis(capacity, LONGEST)

    def fill(self, end: int, rows: Singles, valid: NDArray[np.bool_], phase: Floats) -> None:
        """Take the ticks before `end`. The rows begin `REACH` ticks before the other two."""
        count = len(valid)
        self.start, self.end, self.length = end - count, end, _whole_folds(count)
        self._rows[:, : REACH + count] = rows
        self._rows[:, REACH + count : self.length + BEAT_TICKS] = 0
        own = self._rows[:, REACH : REACH + self.length]
        self.channels, self.disturbance = own[CHANNEL_ROWS], own[DISTURBANCE_ROW]
        self.white, self.phase = own[WHITE_ROW], phase
        self.valid, self.level = self._valid[: self.length], self._level[: self.length]
        self.valid[:count], self.valid[count:] = valid, 0
        self.valid_ticks = max(int(np.count_nonzero(valid)), 1)

        sums = np.einsum("ct->c", self.channels)
        squares = np.einsum("ct,ct->c", self.channels, self.channels)
        variance = (squares - sums * sums / self.valid_ticks) / self.valid_ticks
        #: [channel, 1] the power at which the mean of a single beat would be halved.
        self._noise = self._shrinkage * variance[:, None]
        self._measure_level(own[POWER_ROW])

    def _measure_level(self, power: Singles) -> None:
        """Write each tick's level: 1 where the signal is as loud as usual, and 0 in a gap."""
        valid = self.valid.reshape(-1, BLOCK)
        counts, half = np.einsum("bt->b", valid), len(LEVEL_WINDOW) // 2
        level = np.correlate(np.einsum("bt->b", power.reshape(-1, BLOCK)), LEVEL_WINDOW, "full")
        level = (level / (np.correlate(counts, LEVEL_WINDOW, "full") + 1e-3))[half:-half]
        level = (level * (self.valid_ticks / (float(level @ counts) + 1e-9))) ** LEVEL_EXPONENT
        np.multiply(valid, level[:, None], out=self.level.reshape(-1, BLOCK))

    def marks(self, posterior: Singles) -> Singles:
        """Return each tick's weight in a mean beat. Most are 0, which the kernel passes over."""
        return np.asarray(posterior * (posterior > _LEAST_MARK) * self.valid)

    def sums(self, marks: Singles, parts: int = FOLDS) -> tuple[Singles, Singles]:
        """Return the weighted sum of the channels around the ticks of each part, [part, channel,
        tick], and each part's total weight."""
        sums = np.empty((parts, len(self.channels), BEAT_TICKS), np.float32)
        self._correlator.sum_around(marks, sums)
        return sums, np.einsum("pt->p", marks.reshape(parts, -1))

    def white_sum(self, marks: Singles) -> Singles:
        """Return the weighted sum of the whitened transient around the ticks."""
        total = np.empty(BEAT_TICKS, np.float32)
        self._white_correlator.sum_around(marks, total[None, None])
        return total

    def channels_around(self, ticks: Indices, reach: int) -> Singles:
        """Return [channel, beat, lag], up to `REACH` ticks each way."""
        lags = np.arange(REACH - reach, REACH + reach + 1)
        return self._rows[CHANNEL_ROWS].take(ticks[:, None] + lags, axis=1)

    def white_around(self, ticks: Indices, reach: int) -> Singles:
        """Return [beat, lag] of the whitened transient, up to `REACH` ticks each way."""
        lags = np.arange(REACH - reach, REACH + reach + 1)
        return np.asarray(self._rows[WHITE_ROW].take(ticks[:, None] + lags))

    def match(self, beats: MeanBeats, period: int) -> Match:
        """Score a beat at each tick, as if the matched filter's output had Gaussian noise.

        The output is scaled by its own deviation, so noise of any colour earns no evidence.
        """
        parts, noises = len(beats.counts), self._noise / beats.counts[:, None, None]
        filters, expected = matched_filters(beats.means, noises, period)
        output = np.empty(self.length, np.float32)
        self._correlator.correlate(filters, REACH - FILTER_REACH, output[None])
        output *= self.valid
        deviation = math.sqrt(float(output @ output) / self.valid_ticks + 1e-12)
        strengths = np.minimum(expected / deviation, MOST_STRENGTH)[:, None]
        strength = sum(strengths.ravel().tolist()) / parts
        gain = 1 + min(max((strength - SHARPENING[0]) / (SHARPENING[1] - SHARPENING[0]), 0), 1)
        score = output.reshape(parts, -1)
        score -= strengths * (deviation / 2) * self.level.reshape(parts, -1)
        score *= strengths * (TEMPER * gain / deviation)
        return Match(output, period, strength)

    def fit(self, score: Singles, rhythm: Rhythm, *, forward_only: bool = False) -> Fit:
        return Fit(self._trellis, score, rhythm, forward_only=forward_only)
