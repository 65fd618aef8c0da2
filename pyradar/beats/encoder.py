"""Turns features into learned channels, in which a person's own mean beat is best found again."""

from typing import NamedTuple

import numpy as np

from pyradar.beats.model import Model
from pyradar.beats.network import Network
from pyradar.buffers import Floats, Mask, Singles
from pyradar.conditioning.features import LEVELS, SPOILT, WAVES, WHITE
from pyradar.conditioning.signals import MARGIN_TICKS, FeatureTicks

#: The networks work on up to this many ticks at a time, which is more than a step brings.
_BATCH_TICKS = 256
#: The encoded ticks have a row for each channel, and then these: the power of the waveform
#: channels, how disturbed the signal is, and the whitened transient. The last two are not learned.
CHANNEL_ROWS, POWER_ROW, DISTURBANCE_ROW, WHITE_ROW = slice(0, -3), -3, -2, -1


def row_count(model: Model) -> int:
    return len(model.shrinkage) + 3


class EncodedTicks(NamedTuple):
    """One input signal on the ticks from `start` on."""

    start: int
    #: [row, tick], which is 0 where the tick is not valid.
    rows: Singles
    valid: Mask
    phase: Floats

    def since(self, tick: int) -> "EncodedTicks":
        """Return the part from this tick on."""
        if (first := tick - self.start) <= 0:
            return self
        return EncodedTicks(tick, self.rows[:, first:], self.valid[first:], self.phase[first:])


class Encoder:
    """Runs the encoder networks. It keeps no state, so one can serve any number of signals."""

    def __init__(self, model: Model) -> None:
        self._rows, self._waves = row_count(model), len(model.wave_filters[-1].weights)
        self._network = Network(model.encoder, _BATCH_TICKS)
        self._wave_filters = Network(model.wave_filters, _BATCH_TICKS)
        if max(self._network.reach, self._wave_filters.reach) > 2 * MARGIN_TICKS:
            raise ValueError("the encoder reads further than the features' margins reach")

    def encode(self, ticks: FeatureTicks) -> EncodedTicks:
        count = len(ticks.valid)
        rows = np.empty((self._rows, count), np.float32)
        for first in range(0, count, _BATCH_TICKS):
            self._encode_batch(ticks.features[:, first:], rows[:, first : first + _BATCH_TICKS])
        rows *= ticks.valid
        return EncodedTicks(ticks.start, rows, ticks.valid, ticks.phase)

    def _encode_batch(self, features: Singles, rows: Singles) -> None:
        count = rows.shape[1]
        np.tanh(_run(self._network, features, count), out=rows[CHANNEL_ROWS])
        # The network's first outputs are gates from 0 to 2, which mute a waveform or stress it.
        waves = rows[: self._waves]
        waves += 1
        waves *= _run(self._wave_filters, features[:WAVES], count)
        rows[POWER_ROW] = np.einsum("ct,ct->t", waves, waves)
        own = features[:, MARGIN_TICKS : MARGIN_TICKS + count]
        # Even the slowest radar has the three lowest bands.
        rows[DISTURBANCE_ROW] = np.einsum("bt->t", own[LEVELS][:3]) / 3 + own[SPOILT]
        rows[WHITE_ROW] = own[WHITE]


def _run(network: Network, features: Singles, count: int) -> Singles:
    """Return the network's outputs for the first `count` ticks after the features' margin."""
    first, needed = MARGIN_TICKS - network.reach // 2, count + network.reach
    network.inputs[:, :needed] = features[:, first : first + needed]
    return network.run(count)
