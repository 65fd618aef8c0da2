"""One person's intervals as a model, learned while it helps to time the beats.

The change from one interval to the next is a part that follows the breath (sinus arrhythmia), an
autoregression on the changes before it, and a Student-t innovation. Expectation propagation (Minka,
UAI, 2001) joins that prior to each beat's own likelihood, and expectation-maximisation fits it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, windows_of
from pyradar.native.constants import INTERVAL_ORDER

#: How far a beat may be from where it was found. The steps are finer than any radar can time it.
SHIFTS_S: Floats = 0.002 * np.arange(-40, 41, dtype=np.float64)
_SHIFT_POWERS = np.array((np.ones(len(SHIFTS_S)), SHIFTS_S, SHIFTS_S**2))


@dataclass(frozen=True)
class Tuning:
    """The values that the C twin is given too, as `pr_interval_tuning`."""

    #: The standard deviation of a beat's true time about where it was found. Less would pass on the
    #: tracker's bias towards a regular rhythm.
    found_s: float = 0.04
    #: The innovations' degrees of freedom. Fewer lets a sudden change through more easily.
    freedom: float = 5.0
    #: Before any beat is seen, innovations are this large, and a breath moves an interval this far.
    innovation_s: float = 0.02
    arrhythmia_s: float = 0.02
    #: The autoregression is drawn to 0 with the weight of this many beats.
    ridge: float = 4.0
    #: A beat's message takes this share of each update. Undamped, neighbours would overshoot.
    damping: float = 0.7


TUNING = Tuning()


class Beats(NamedTuple):
    """The beats that are being timed, in order. Each array has a row for every beat."""

    #: These four are the fields of a Detection.
    found_s: Floats
    follows: Floats
    confidence: Floats
    shape: Floats
    #: The cosine and the sine of the breath's phase.
    breath: Floats
    #: The spectrum around the beat, as it was found and as it has been timed.
    excerpts: NDArray[np.complex128]
    aligned: NDArray[np.complex128]
    #: Each pass updates three columns: the precision of a Gaussian that approximates the beat's
    #: likelihood, that precision times the mean, and the innovation's weight (low if it is large).
    messages: Floats


def _recent(values: Floats, width: int) -> Floats:
    """Return [beat, k]: the values of the beats before each beat, and last its own."""
    return windows_of(np.concatenate((np.zeros(width - 1), values)), width)


def _convolution(taps: Iterable[float], count: int) -> Floats:
    """Return the matrix that filters a series. The first tap weighs each beat's own value."""
    return np.asarray(sum(tap * np.eye(count, k=-lag) for lag, tap in enumerate(taps)))


def _tilted(likelihood: Floats, precision: Floats, pull: Floats) -> tuple[Floats, Floats, Floats]:
    """Multiply each likelihood by a Gaussian. Return the posterior, its mean and its variance."""
    log_prior = np.outer(pull, SHIFTS_S) - np.outer(precision / 2, SHIFTS_S**2)
    posterior = np.exp(log_prior - log_prior.max(axis=1, keepdims=True)) * likelihood + 1e-300
    total, first, second = _SHIFT_POWERS @ posterior.T
    mean = first / total
    return posterior / total[:, None], mean, second / total - mean**2 + 1e-6


class IntervalModel:
    def __init__(self) -> None:
        #: The prediction-error filter, which maps the last few changes to the innovation.
        self.filter = np.append(np.zeros(INTERVAL_ORDER), 1)
        self.variance = TUNING.innovation_s**2
        #: The seconds that the breath's cosine and sine each add to an interval.
        self._arrhythmia_s = np.zeros(2)

    def smooth(self, beats: Beats, likelihood: Floats) -> tuple[Floats, Floats]:
        """Make one pass over the beats, and one step of learning. `likelihood` is [beat, shift].

        Return the shifts' posterior, and a row for each beat: its time, and the variances of the
        interval that ends there and of that interval's change from the one before.
        """
        count, (precision, pull, weight) = len(likelihood), beats.messages.T
        # A beat ends a change of interval if it and the two before it are successive heartbeats.
        has_change = _recent(np.append(0, beats.follows[1:]), 2).min(axis=1)
        to_changes = _convolution((1, -2, 1), count) * has_change[:, None]
        to_innovations = _convolution(self.filter[::-1], count)
        breath = np.diff(beats.breath.T, prepend=0) * has_change
        changes = to_changes @ beats.found_s - self._arrhythmia_s @ breath
        # An innovation is `rows` times the shifts, plus `terms[0]`, less what more the breath adds.
        rows, terms = to_innovations @ to_changes, np.array((changes, *breath)) @ to_innovations.T
        # A premature beat must not be pulled into line before it is known to be one.
        weight[precision == 0] = self._weight(terms[0, precision == 0] ** 2).clip(max=1)
        scales = weight * has_change / self.variance
        prior, sides = rows.T * scales @ rows, -terms * scales @ rows

        for is_last in (False, True):
            covariance = np.linalg.inv(prior + np.diag(precision + TUNING.found_s**-2))
            # The cavity distribution is the prior that all the other beats give each beat.
            cavity = np.maximum(1 / covariance.diagonal() - precision, TUNING.found_s**-2)
            cavity_pull = (sides[0] + pull) @ covariance / covariance.diagonal() - pull
            shifts, shift_s, variance = _tilted(likelihood, cavity, cavity_pull)
            if not is_last:
                own = np.maximum(1 / variance - cavity, 0)
                damping = np.where(precision > 0, TUNING.damping, 1)
                pull += damping * (shift_s * (own + cavity) - cavity_pull - pull)
                precision += damping * (own - precision)
        changes += to_changes @ shift_s
        absorbed = sides[1:] @ covariance @ sides[1:].T
        self._fit_breath(terms[1:], scales, to_innovations @ changes, absorbed)

        # A likelihood with two peaks leaves a beat less certain than any Gaussian message can.
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), variance))
        spread, to_intervals = to_changes @ covariance @ to_changes.T, _convolution((1, -1), count)
        trust = _recent(beats.confidence, 3).min(axis=1) * has_change
        weight[:] = self._fit_changes(spread + np.outer(changes, changes), trust)
        intervals = (to_intervals @ covariance * to_intervals).sum(axis=1)
        return shifts, np.column_stack((beats.found_s + shift_s, intervals, spread.diagonal()))

    def _weight(self, squared_innovations: Floats) -> Floats:
        return (TUNING.freedom + 1) / (TUNING.freedom + squared_innovations / self.variance)

    def _fit_breath(self, breath: Floats, weight: Floats, left: Floats, absorbed: Floats) -> None:
        """Fit the breath's effect on the intervals by generalised least squares.

        `absorbed` is the part that a shift of the beats could explain as well.
        """
        prior = TUNING.arrhythmia_s**-2
        self._arrhythmia_s += np.linalg.solve(
            (breath * weight) @ breath.T - absorbed + prior * np.eye(2),
            breath @ (weight * left) - prior * self._arrhythmia_s,
        )

    def _fit_changes(self, products: Floats, trust: Floats) -> Floats:
        """Fit the autoregression to the changes' expected products. Return the beats' weights."""
        near = np.arange(len(trust))[:, None] + np.arange(INTERVAL_ORDER + 1)
        squares = np.pad(products, (INTERVAL_ORDER, 0))[near[:, :, None], near[:, None, :]]
        weight = self._weight(squares @ self.filter @ self.filter)
        sums = np.einsum("i,ijk->jk", weight * trust, squares)
        ridge = TUNING.ridge * self.variance * np.eye(INTERVAL_ORDER)
        self.filter[:-1] = -np.linalg.solve(sums[:-1, :-1] + ridge, sums[:-1, -1])
        unexplained = self.filter @ sums @ self.filter + TUNING.innovation_s**2
        self.variance = unexplained / (trust.sum() + 1)
        return weight
