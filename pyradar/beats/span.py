"""A stretch of the encoded signals: their mean beat, and the score of a beat at each tick.

The channels of all signals are stacked, so a mean beat holds each signal's own template.
"""

import math
from typing import NamedTuple

import numpy as np

from firmware_io.samples import ECHOES
from pyradar.beats.encoder import CHANNEL_ROWS, DISTURBANCE_ROW, POWER_ROW, WHITE_ROW
from pyradar.beats.fit import Fit
from pyradar.beats.matched_filter import BEAT_TICKS, FILTER_REACH, REACH, matched_filters
from pyradar.beats.model import Model
from pyradar.beats.rhythm import LONGEST
from pyradar.beats.trellis import Rhythm, Trellis
from pyradar.buffers import Floats, Indices, Mask, Singles, reserve
from pyradar.conditioning.signals import TICK_HZ
from pyradar.native.constants import RHYTHM_BLOCK
from pyradar.native.primitives import Correlator

#: The tracker takes up to this many signals: the chest's phase, and then single cells.
SIGNALS = 1 + ECHOES
#: Whether a template still fits is judged on this many ticks.
RECENT = round(14.4 * TICK_HZ)
#: Each of this many parts of a span is scored with a mean beat that was not learned from it.
FOLDS = 6
#: A beat's expected size scales with the signal's local power, raised to LEVEL_EXPONENT. The power
#: is averaged over blocks under LEVEL_WINDOW. A narrower window would dip between slow beats.
LEVEL_WINDOW, LEVEL_EXPONENT = np.bartlett(13)[1:-1].astype(np.float32), 0.7
#: A beat stands out by at most this many standard deviations.
MOST_STRENGTH = 8.0
#: Real noise has heavier tails than a Gaussian, so a score counts for this share. Lower leans more
#: on the rhythm, and finds a faint heart later.
TEMPER = 0.9
#: Clear beats raise the variance that they are scored against. To make up for that, scores are
#: multiplied by a factor that rises from 1 to 2 over this range of strengths.
SHARPENING = 3.0, 4.5
#: A tick with less probability of a beat than this is left out of a mean beat, which saves time.
_LEAST_MARK = 0.01
#: `Span.size` uses second differences over `_SIZE_HOP` ticks, and the peak of each `_SIZE_BLOCK`.
_SIZE_HOP, _SIZE_BLOCK = 6, 20
#: Each signal is taken to have at least this share of noise that no other one has. Less would let
#: the small difference between two near copies count as evidence.
_OWN_NOISE = 0.3
#: A faint signal's strength is mostly its template's own noise. So the strength is multiplied by
#: its ratio to the strongest signal's, raised to this power.
_FAINT_EXPONENT = 4
#: A cell is left out of a span if it covers less than this share of the span's valid ticks.
_LEAST_COVER = 0.7


class MeanBeats(NamedTuple):
    """The mean beat to score each part of a span with. There is one part, or one for each fold."""

    #: [part, channel, tick]
    means: Singles
    #: [part, signal] how many beats each is the mean of.
    counts: Singles

    @classmethod
    def of(cls, sums: Singles, counts: Singles) -> "MeanBeats":
        # The small excess keeps a part with no beats from being divided by 0.
        counts = np.maximum(counts, 0) + np.float32(1e-2)
        means = sums.reshape(*counts.shape, -1) / counts[..., None]
        return cls(means.reshape(sums.shape), counts)


class Match(NamedTuple):
    """The result of running a mean beat's matched filters along a span."""

    #: The log likelihood ratio of a beat at each tick.
    score: Singles
    #: The interval that the filters were cut for, in ticks.
    period: int
    #: How many standard deviations a beat stands out by.
    strength: float
    #: The signal that adds most to the score.
    lead: int = 0


def _whole_folds(ticks: int) -> int:
    return -(-ticks // (FOLDS * RHYTHM_BLOCK)) * FOLDS * RHYTHM_BLOCK


def _level(power: Singles, valid: Singles, valid_ticks: int, out: Singles) -> None:
    """Write each tick's level: 1 where the signal is as loud as usual, and 0 in a gap."""
    valid = valid.reshape(-1, RHYTHM_BLOCK)
    counts, half = np.einsum("bt->b", valid), len(LEVEL_WINDOW) // 2
    level = np.correlate(np.einsum("bt->b", power.reshape(-1, RHYTHM_BLOCK)), LEVEL_WINDOW, "full")
    level = (level / (np.correlate(counts, LEVEL_WINDOW, "full") + 1e-3))[half:-half]
    level = (level * (valid_ticks / (float(level @ counts) + 1e-9))) ** LEVEL_EXPONENT
    np.multiply(valid, level[:, None], out=out.reshape(-1, RHYTHM_BLOCK))


def _shares(outputs: Singles, strengths: Singles, valid: Singles) -> Singles:
    """Return [part, signal]: the weight of each signal's output in the score.

    The outputs have a variance of 1. These are the weights of a Gaussian likelihood ratio, which
    count the noise that signals share only once. None is negative.
    """
    overlaps = valid @ valid.T
    is_whole = overlaps[0] >= _LEAST_COVER * overlaps[0, 0]
    correlation = (outputs @ outputs.T) / (overlaps + 1) * np.outer(is_whole, is_whole)
    own = np.maximum(strengths, 0) * is_whole
    own *= (own / (own.max(axis=1, keepdims=True) + 1e-9)) ** _FAINT_EXPONENT
    ridged = correlation + _OWN_NOISE * np.eye(len(outputs), dtype=np.float32)
    weights = np.maximum(np.linalg.solve(ridged, own.T).T, 0)
    variances = ((weights @ correlation) * weights).sum(axis=1) + 1e-9
    return np.asarray(weights * ((weights * strengths).sum(axis=1) / variances)[:, None])


class Span:
    """Holds up to `capacity` ticks, padded with invalid ticks to suit the trellis."""

    def __init__(self, model: Model, capacity: int, signals: int = SIGNALS) -> None:
        capacity = _whole_folds(capacity)
        self._single = Span(model, capacity, 1) if signals > 1 else self
        self._shrinkage = model.shrinkage
        #: These two begin `REACH` ticks before the span does.
        self._channels = reserve(
            (signals * len(model.shrinkage), capacity + BEAT_TICKS), np.float32
        )
        self._white = np.zeros((1, capacity + BEAT_TICKS), np.float32)
        self._room: Singles = reserve((4, signals, capacity), np.float32)
        self._correlator = Correlator(self._channels)
        self._white_correlator = Correlator(self._white)
        self._trellis = Trellis(capacity, LONGEST)

    def fill(self, end: int, rows: Singles, valid: Mask, phase: Floats) -> None:
        """Take the ticks before `end`. Each array has the signal as its first axis, and the rows
        begin `REACH` ticks before the other two."""
        (self.signals, count), self._given = valid.shape, (rows, valid, phase)
        self.start, self.end, self.length = end - count, end, _whole_folds(count)
        self._size: float | None = None
        self._stacked = self._channels[: self.signals * len(self._shrinkage)]
        channels = self._stacked.reshape(self.signals, len(self._shrinkage), -1)
        for room, new in ((channels, rows[:, CHANNEL_ROWS]), (self._white, rows[0, WHITE_ROW])):
            room[..., : REACH + count], room[..., REACH + count : self.length + BEAT_TICKS] = new, 0
        own = slice(REACH, REACH + self.length)
        self.channels = self._stacked[:, own]

        room = self._room[:, : self.signals, : self.length]
        self._valids, self._levels, powers, disturbances = room
        room[..., count:], self._valids[:, :count] = 0, valid
        powers[:, :count] = rows[:, POWER_ROW, REACH:]
        disturbances[:, :count] = rows[:, DISTURBANCE_ROW, REACH:]
        counts = [max(int(np.count_nonzero(one)), 1) for one in valid]
        for signal, ticks in enumerate(counts):
            _level(powers[signal], self._valids[signal], ticks, self._levels[signal])
        self._valid_ticks = np.array(counts, np.float32)
        #: These attributes describe signal 0 alone.
        self.white, self.phase = self._white[0, own], phase[0]
        self.valid, self.valid_ticks = self._valids[0], counts[0]
        self.level, self.disturbance = self._levels[0], disturbances[0]

        sums = np.einsum("sct->sc", channels[..., own])
        squares = np.einsum("sct,sct->sc", channels[..., own], channels[..., own])
        known = self._valid_ticks[:, None]
        #: [signal, channel, 1] the power at which the mean of a single beat would be halved.
        self._noise = self._shrinkage * ((squares - sums * sums / known) / known)[..., None]

    @property
    def size(self) -> float:
        """How large the quick motion is in the phase's own unit, at its recurring peaks."""
        if self._size is None:
            own = self.phase[::_SIZE_HOP]
            bends = np.abs(own[2:] - 2 * own[1:-1] + own[:-2])
            peaks = bends[: len(bends) // _SIZE_BLOCK * _SIZE_BLOCK].reshape(-1, _SIZE_BLOCK)
            known = [peak for peak in peaks.max(axis=1).tolist() if peak] if len(peaks) else []
            self._size = sorted(known)[len(known) // 3] if known else 0.0
        return self._size

    def alone(self, signal: int) -> "Span":
        """Return a span of this one signal. The next call overwrites it."""
        if self.signals == 1:
            return self
        (rows, valid, phase), own = self._given, slice(signal, signal + 1)
        self._single.fill(self.end, rows[own], valid[own], phase[own])
        return self._single

    def take_out(self, ticks: Indices, period: int) -> None:
        """Subtract the mean of the beats at these ticks from each of them."""
        reach = min(period // 2, REACH)
        mean = self.channels_around(ticks, reach).mean(axis=1)
        mean -= mean.mean(axis=1, keepdims=True)
        for first in (ticks + REACH - reach).tolist():
            self._stacked[:, first : first + 2 * reach + 1] -= mean

    def marks(self, posterior: Singles) -> Singles:
        """Return each tick's weight in a mean beat. Most are 0, which the kernel skips."""
        return np.asarray(posterior * (posterior > _LEAST_MARK) * self.valid)

    def sums(self, marks: Singles, parts: int = FOLDS) -> tuple[Singles, Singles]:
        """Return the weighted sum of the channels around the ticks of each part, [part, channel,
        tick], and the total weight in it, [part, signal]."""
        sums = np.empty((parts, len(self.channels), BEAT_TICKS), np.float32)
        self._correlator.sum_around(marks, sums)
        valids = self._valids.reshape(self.signals, parts, -1)
        return sums, np.einsum("spt,pt->ps", valids, marks.reshape(parts, -1))

    def white_sum(self, marks: Singles) -> Singles:
        """Return the weighted sum of the whitened transient around the ticks."""
        total = np.empty(BEAT_TICKS, np.float32)
        self._white_correlator.sum_around(marks, total[None, None])
        return total

    def channels_around(self, ticks: Indices, reach: int) -> Singles:
        """Return [channel, beat, lag], up to `REACH` ticks each way."""
        lags = np.arange(REACH - reach, REACH + reach + 1)
        return self._stacked.take(ticks[:, None] + lags, axis=1)

    def white_around(self, ticks: Indices, reach: int) -> Singles:
        """Return [beat, lag] of the whitened transient, up to `REACH` ticks each way."""
        lags = np.arange(REACH - reach, REACH + reach + 1)
        return np.asarray(self._white[0].take(ticks[:, None] + lags))

    def match(self, beats: MeanBeats, period: int) -> Match:
        """Score a beat at each tick, as if the matched filters' outputs had Gaussian noise.

        Each output is scaled by its own deviation, so noise of any colour earns no evidence.
        """
        parts, signals = beats.counts.shape
        noises = (self._noise / beats.counts[..., None, None]).reshape(parts * signals, -1, 1)
        means = beats.means.reshape(parts * signals, len(self._shrinkage), -1)
        filters, expected = matched_filters(means, noises, period)
        outputs = np.empty((signals, self.length), np.float32)
        stacked = filters.reshape(parts, len(self.channels), -1)
        self._correlator.correlate(stacked, REACH - FILTER_REACH, outputs)
        outputs *= self._valids
        deviations = np.sqrt(np.einsum("st,st->s", outputs, outputs) / self._valid_ticks + 1e-12)
        outputs /= deviations[:, None]
        strengths = np.minimum(expected.reshape(parts, signals) / deviations, MOST_STRENGTH)
        shares = _shares(outputs, strengths, self._valids) if signals > 1 else strengths
        gains = shares * strengths
        strength = sum(math.sqrt(max(sum(part), 0)) for part in gains.tolist()) / parts
        gain = 1 + min(max((strength - SHARPENING[0]) / (SHARPENING[1] - SHARPENING[0]), 0), 1)
        scores = outputs.reshape(signals, parts, -1)
        scores -= strengths.T[..., None] / 2 * self._levels.reshape(signals, parts, -1)
        score = np.einsum("spt,ps->pt", scores, shares * (TEMPER * gain)).ravel()
        return Match(score, period, strength, int(gains.sum(axis=0).argmax()) if signals > 1 else 0)

    def fit(self, score: Singles, rhythm: Rhythm, *, forward_only: bool = False) -> Fit:
        return Fit(self._trellis, score, rhythm, forward_only=forward_only)
