"""What a comparison has found, and how several are pooled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.causes import Cause
from pyradar.comparison.scoring import Score
from pyradar.results import Table

#: The limits of agreement lie this many standard deviations from the bias (Bland and Altman, 1986).
_LIMIT_SIGMAS = 1.96


class Paired(NamedTuple):
    """The reference's values, each with the log's beside it, or NaN where the log has none."""

    logged: Floats = np.zeros(0)
    reference: Floats = np.zeros(0)

    @classmethod
    def of(cls, logged: Floats, reference: Floats) -> Self:
        """Leave out the places where the reference has no value."""
        known = np.isfinite(reference)
        return cls(logged[known], reference[known])

    @property
    def both(self) -> "Paired":
        """The pairs in which the log has a value too."""
        known = np.isfinite(self.logged)
        return Paired(self.logged[known], self.reference[known])

    @property
    def errors(self) -> Floats:
        logged, reference = self.both
        return logged - reference

    def limits(self) -> tuple[float, float, float]:
        """Return the bias, and the lower and the upper limit of agreement, or NaN if unknown."""
        if len(errors := self.errors) < 2:
            return float(errors[0]) if len(errors) else math.nan, math.nan, math.nan
        bias, half_width = float(errors.mean()), _LIMIT_SIGMAS * float(errors.std(ddof=1))
        return bias, bias - half_width, bias + half_width


def unmatched_pairs(beats: dict[str, Floats]) -> Table:
    """Return a row for each logged beat, with the reference's columns still empty."""
    count = len(beats["time_s"])
    return {
        "time_s": beats["time_s"].copy(),
        "confidence": beats["confidence"].copy(),
        "judged": np.zeros(count, bool),
        "right": np.zeros(count, bool),
        "reference_s": np.full(count, np.nan),
        "error_ms": np.full(count, np.nan),
        "ibi_ms": beats["ibi_ms"].copy(),
        "reference_ibi_ms": np.full(count, np.nan),
    }


@dataclass(frozen=True)
class Comparison:
    """The result of comparing one log with its reference, or of pooling several."""

    score: Score
    #: Which part of the reference file was read, and how it was interpreted.
    source: str
    #: A row for each logged beat.
    pairs: Table
    #: False if the reference holds only a heart rate. The score then counts only the logged beats.
    has_beats: bool = True
    #: The log's time minus the reference's, at the first beat that is compared.
    lag_s: float = math.nan
    #: Whether `lag_s` includes an offset between the clocks, beside the chest's delay after the R
    #: wave.
    has_offset: bool = False
    #: False if the pattern matches nowhere. The figures then mean little, since at the best offset
    #: even another person's beats partly agree.
    is_certain: bool = False
    #: Whether the alignment is certain only because the user has said that the two share a clock.
    is_same_clock: bool = False
    #: The number of logged beats that the reference seems to cover, but for which no offset was
    #: found.
    unmatched: int = 0
    drift_ppm: float = 0.0
    drift_error_ppm: float = math.nan
    #: Intervals and RMSSDs are in ms, and rates in beats a minute. The `vitals_` fields are as the
    #: vitals give them. The others come from the logged intervals, as another tool would compute
    #: them.
    intervals: Paired = field(default_factory=Paired)
    rates: Paired = field(default_factory=Paired)
    vitals_rates: Paired = field(default_factory=Paired)
    rmssds: Paired = field(default_factory=Paired)
    vitals_rmssds: Paired = field(default_factory=Paired)
    #: The times of the reference's beats or rates on the log's clock, and the beats' intervals.
    due_s: Floats = field(default_factory=lambda: np.zeros(0))
    due_ibi_ms: Floats = field(default_factory=lambda: np.zeros(0))
    #: What the reader of the figures must know.
    notes: tuple[str, ...] = ()
    cause: Cause | None = None


def pooled(records: dict[str, Comparison]) -> Comparison:
    """Return one comparison of all these records' beats. Its pairs begin with their `record`."""
    found = list(records.values())

    def joined(parts: Sequence[Paired]) -> Paired:
        return Paired(*map(np.concatenate, zip(Paired(), *parts, strict=True)))

    no_pairs = unmatched_pairs(dict.fromkeys(("time_s", "confidence", "ibi_ms"), np.zeros(0)))
    counts = np.array([len(one.pairs["time_s"]) for one in found], np.intp)
    pairs: Table = {"record": np.repeat(np.array(list(records), str), counts)}
    for name, empty in no_pairs.items():
        pairs[name] = np.concatenate([empty, *(one.pairs[name] for one in found)])
    with_beats = [one for one in found if one.has_beats]
    return Comparison(
        sum((one.score for one in with_beats or found), Score()),
        "",
        pairs,
        has_beats=bool(with_beats) or not found,
        is_certain=bool(found) and not any(map(may_be_chance, found)),
        is_same_clock=all(one.is_same_clock for one in found),
        unmatched=sum(one.unmatched for one in found),
        drift_ppm=math.nan,
        intervals=joined([one.intervals for one in found]),
        rates=joined([one.rates for one in found]),
        vitals_rates=joined([one.vitals_rates for one in found]),
        rmssds=joined([one.rmssds for one in found]),
        vitals_rmssds=joined([one.vitals_rmssds for one in found]),
    )


def may_be_chance(found: Comparison) -> bool:
    """Return whether the figures rest on an uncertain alignment. A log without beats needs none."""
    return not found.is_certain and len(found.pairs["time_s"]) > 0
