"""The probability that a beat is right.

It is the product of three probabilities: that its template is a heart's, that the template has the
true rate, and that the beat is in its place. The beat judge, a network, gives the last one.
"""

import math
from typing import NamedTuple

import numpy as np

from pyradar.beats.fit import CLEAR, Fit
from pyradar.beats.model import Model
from pyradar.beats.network import Network
from pyradar.beats.picking import APART, NEAR, OFFSETS, Picks
from pyradar.beats.rhythm import LOOSEST
from pyradar.beats.span import RECENT, Match, Span
from pyradar.beats.template import Template
from pyradar.buffers import Floats, Indices, Singles

#: A beat is likely from this confidence up.
LIKELY = 0.7
#: A beat that must not be trusted has its confidence scaled by this.
DOUBTFUL = 0.65
#: A beat whose own score is lower than this is never trusted, however well it suits the rhythm.
#: The signal then shows that it is not there, as in the pause after a premature beat.
_DENIED_SCORE = -4.0

#: The rows of the beat judge's input, which `_describe` writes and explains.
(
    _IS_BEAT,
    PLACED,
    _PLACED_UNAIDED,
    _VARIANCE,
    SCORE,
    _BEST_SCORE,
    EVIDENCE_AROUND,
    IRREGULARITY,
    _LEVEL,
    DISTURBANCE,
    _INTERVAL,
    TEMPLATE_EVIDENCE,
    TEMPLATE_STRENGTH,
    _PERIOD,
    _TEMPLATE_BEATS,
    HEART_ODDS,
    RATE_ODDS,
) = range(17)
#: The last two rows hold the heart judge's and the octave judge's log odds, which the network does
#: not see.
BEAT_FEATURES = HEART_ODDS


class Fits(NamedTuple):
    """One template on one span."""

    match: Match
    #: The fits under the rhythm prior that suits best, and under the loosest prior.
    best: Fit
    loose: Fit


def _evidence_around(span: Span, fit: Fit, ticks: Indices) -> Floats | float:
    """Return the evidence of the seconds around each beat. A long span can hold both the person
    and the empty bed."""
    if (spare := span.length - RECENT) < RECENT / 4:
        return fit.evidence
    starts = np.linspace(0, spare, 2 + 2 * spare // RECENT).astype(int)
    found = [fit.evidence_in(slice(k, k + RECENT)) for k in starts.tolist()]
    return np.asarray(np.interp(ticks, starts + RECENT / 2, found))


def _describe(span: Span, template: Template, fits: Fits, picks: Picks, table: Singles) -> None:
    """Write [feature, beat] into a table of zeros."""
    fit, loose, period, ticks = fits.best, fits.loose, fits.match.period, picks.ticks
    around = OFFSETS[:, None] + ticks
    table[_IS_BEAT], table[_VARIANCE] = 1, picks.variance
    # The log odds of a beat here, with the rhythm's help and without it.
    table[PLACED] = picks.probability
    table[_PLACED_UNAIDED] = np.einsum("ob->b", loose.posterior[around])
    placed = table[PLACED : _PLACED_UNAIDED + 1]
    np.log((placed + 0.01) / (1.002 - np.minimum(placed, 1)), out=placed)
    # These four are log evidence, which is compressed.
    scores = fit.score[around]
    table[SCORE], table[_BEST_SCORE] = scores[NEAR], scores.max(axis=0)
    table[EVIDENCE_AROUND] = _evidence_around(span, fit, ticks) / 3
    table[IRREGULARITY] = 5 * (loose.evidence - fit.evidence) / fit.beats
    np.arcsinh(table[SCORE : IRREGULARITY + 1], out=table[SCORE : IRREGULARITY + 1])
    # A disturbance can hide a beat, but quiet cannot.
    table[_LEVEL], table[DISTURBANCE] = np.minimum(span.level[ticks], 3), span.disturbance[ticks]
    table[_INTERVAL, 1:] = np.minimum(np.log((ticks[1:] - ticks[:-1]) / period), 1)
    table[TEMPLATE_EVIDENCE:].T[:] = (
        math.log(template.evidence + 1),
        math.log(fits.match.strength + 0.3),
        math.log(period),
        math.log(min(template.count, 100) + 1),
        template.heart_odds,
        template.rate_odds,
    )


class BeatJudge:
    def __init__(self, model: Model, longest_span: int) -> None:
        self._network = Network(model.beat_judge, longest_span // APART + 1)
        self._calibration = model.calibration.tolist()
        #: A beat is judged with this many neighbours on each side.
        self.neighbours = self._network.reach // 2

    def judge(
        self, span: Span, template: Template, fits: Fits, picks: Picks
    ) -> tuple[Floats, Singles]:
        """Return each beat's confidence, and the features with the padding for the neighbours."""
        count = len(picks.ticks)
        table = np.zeros((BEAT_FEATURES + 2, count + 2 * self.neighbours), np.float32)
        own = table[:, self.neighbours : self.neighbours + count]
        _describe(span, template, fits, picks, own)
        self._network.inputs[:, : table.shape[1]] = table[:BEAT_FEATURES]
        confidence = 0.5 + 0.5 * np.tanh(self._network.run(count)[0] / 2, dtype=float)
        # An irregular rhythm predicts no beat, so each beat then needs evidence of its own.
        least_score = CLEAR if template.looseness == LOOSEST else _DENIED_SCORE
        confidence[own[_BEST_SCORE] < math.asinh(least_score)] *= DOUBTFUL
        both_odds = template.heart_odds, template.rate_odds
        for odds, (slope, offset) in zip(both_odds, self._calibration, strict=True):
            confidence /= 1 + math.exp(-slope * odds - offset)
        return confidence, table
