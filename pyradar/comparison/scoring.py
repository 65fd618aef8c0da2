"""Scores logged beats against reference beats that are on the same clock."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, Indices

#: A logged beat this near to a reference beat is right. With a wider tolerance, even a metronome
#: would score well.
TOLERANCE_S = 0.075
#: The widest tolerance that can be asked for, in which any beat of a slow heart is right.
MAX_TOLERANCE_MS = 1000.0
#: The possible lags of the chest's beat after the R wave, in steps far below the tolerance.
LAGS_S = np.arange(-100, 140) * 0.005


@dataclass(frozen=True)
class Score:
    """The counts of one recording. Add scores to pool recordings. A ratio over 0 beats is NaN."""

    right: int = 0
    logged: int = 0
    reference: int = 0
    #: The absolute error of every logged interval, whether its beat is right or not.
    interval_errors_ms: Floats = field(default_factory=lambda: np.empty(0))

    def __add__(self, other: "Score") -> "Score":
        return Score(
            self.right + other.right,
            self.logged + other.logged,
            self.reference + other.reference,
            np.concatenate([self.interval_errors_ms, other.interval_errors_ms]),
        )

    @property
    def precision(self) -> float:
        """The share of logged beats that are right."""
        return self.right / self.logged if self.logged else math.nan

    @property
    def sensitivity(self) -> float:
        """The share of reference beats that were logged."""
        return self.right / self.reference if self.reference else math.nan

    @property
    def f1(self) -> float:
        total = self.logged + self.reference
        return 2 * self.right / total if total else math.nan

    def interval_error_ms(self, percentile: float = 50) -> float:
        errors = self.interval_errors_ms
        return float(np.percentile(errors, percentile)) if len(errors) else math.nan


def nearest(sorted_s: Floats, times_s: Floats) -> NDArray[np.intp]:
    """Return the index of the closest of `sorted_s` to each time. `sorted_s` must not be empty."""
    return np.searchsorted((sorted_s[1:] + sorted_s[:-1]) / 2, times_s)


def matches(
    times_s: Floats, reference_s: Floats, tolerance_s: float = TOLERANCE_S
) -> tuple[Indices, Indices]:
    """Return the indices of the logged beats that are right, and of their reference beats.

    Each reference beat is matched with one logged beat at most.
    """
    if not len(times_s):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    closest = nearest(times_s, reference_s)
    misses_s = np.abs(times_s[closest] - reference_s)
    theirs = misses_s.argsort(kind="stable")[: np.count_nonzero(misses_s <= tolerance_s)]
    ours, first = np.unique(closest[theirs], return_index=True)
    return ours, theirs[first]


def right_beats(times_s: Floats, reference_s: Floats) -> Indices:
    """Return the indices of the logged beats that are within the tolerance of a reference beat."""
    return matches(times_s, reference_s)[0]


def best_lag_s(times_s: Floats, reference_s: Floats, tolerance_s: float = TOLERANCE_S) -> float:
    """Return the constant lag that makes most beats right. The smaller total error breaks a tie."""
    if not len(times_s) or not len(reference_s):
        return 0.0

    def merit(lag_s: float) -> tuple[int, float]:
        due_s = reference_s + lag_s
        misses_s = np.abs(times_s[nearest(times_s, due_s)] - due_s)
        misses_s = misses_s[misses_s <= tolerance_s]
        return len(misses_s), -float(misses_s.sum())

    return float(max(LAGS_S, key=merit))


def true_intervals_ms(times_s: Floats, ibi_ms: Floats, due_s: Floats) -> Floats:
    """Return, for each logged interval, the reference interval in which its middle falls."""
    return 1000 * np.diff(due_s)[np.searchsorted(due_s[1:-1], times_s - ibi_ms / 2000)]


def score(
    times_s: Floats, ibi_ms: Floats, reference_s: Floats, lag_s: float | None = None
) -> Score:
    """Score sorted beat times; `ibi_ms` is NaN where a beat has no interval.

    Without `lag_s`, the best one is taken.
    """
    if len(reference_s) < 2:
        return Score(0, len(times_s), len(reference_s))
    due_s = reference_s + (best_lag_s(times_s, reference_s) if lag_s is None else lag_s)
    errors_ms = np.abs(ibi_ms - true_intervals_ms(times_s, ibi_ms, due_s))[np.isfinite(ibi_ms)]
    return Score(len(right_beats(times_s, due_s)), len(times_s), len(due_s), errors_ms)
