"""The heart rate of each second, given where the rate judge finds it likely enough to be right."""

import math

import numpy as np

from pyradar.beats.guesses import Guesses
from pyradar.beats.model import Model
from pyradar.beats.network import Network
from pyradar.vitals.rate_evidence import RateEvidence

#: A rate appears at `_SHOW_ODDS`, its log odds of being right, and disappears below `_HIDE_ODDS`,
#: so that it does not flicker. Lower odds give more rates, and more wrong ones.
_SHOW_ODDS, _HIDE_ODDS = 2.5, 2.0
#: Beats of this mean confidence give a rate whatever the judge says: it saw few infants.
_SURE_BEATS = 0.92
#: The judge's second output corrects the log rate in this unit, where every interval is doubtful.
CORRECTION_UNIT = 0.05
#: Guesses reach back no further than this many seconds before the latest row.
_MOST_ROWS = 16


class HeartRate:
    def __init__(self, model: Model) -> None:
        self._evidence, self._judge = RateEvidence(), Network(model.rate_judge, _MOST_ROWS)
        self._shown_s = -math.inf

    def take(self, guesses: Guesses) -> None:
        self._evidence.take(guesses)

    def rates_bpm(self, first: int, last: int) -> dict[int, float]:
        """Return the rates that are known, by their second. Ask for spans in order."""
        seconds, rates = range(max(first, last + 1 - _MOST_ROWS), last + 1), {}
        if not seconds or not self._evidence.has_seen(seconds[0]):
            return {}
        found = self._evidence.at(np.array(seconds, float))
        self._judge.inputs[:, : len(seconds)] = found.features
        log_odds, correction = self._judge.run(len(seconds))
        bpm = found.bpm * np.exp(CORRECTION_UNIT * found.doubt * correction)
        for k, second in enumerate(seconds):
            least = _HIDE_ODDS if second == self._shown_s + 1 else _SHOW_ODDS
            if found.is_possible[k] and (log_odds[k] >= least or found.trust[k] >= _SURE_BEATS):
                rates[second], self._shown_s = bpm.item(k), second
        return rates
