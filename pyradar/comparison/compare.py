"""A run against a reference that may be on another clock, and may cover another span."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.comparison import causes
from pyradar.comparison.alignment import Alignment, align
from pyradar.comparison.references.kinds import Reference
from pyradar.comparison.scoring import (
    LAGS_S,
    TOLERANCE_S,
    Score,
    right_beats,
    score,
    true_intervals_ms,
)
from pyradar.errors import InputError
from pyradar.runs.reading import Results
from pyradar.vitals.variability import MINUTE_S, minute_rmssds_ms

#: A logged beat this near to the reference's ends is still judged by it.
_EDGE_S = 0.5
#: The logged point of the beat can move by this much. A longer step is time that a clock lost.
_LAG_STEP_S = 0.5
#: Bluetooth's heart rate profile counts in 1/1024 s, and many apps save that as milliseconds.
_STRAP_MS = 1000 / 1024


class Rmssds(NamedTuple):
    """In ms, each pair the medians over the same minutes. NaN where there are none."""

    #: From the logged intervals, as another tool would compute it.
    logged: float = math.nan
    reference: float = math.nan
    #: As the vitals give it, and the reference's where they do.
    vitals: float = math.nan
    vitals_reference: float = math.nan


@dataclass(frozen=True)
class Comparison:
    score: Score
    #: What was read of the reference, and as what.
    source: str
    #: The log's time minus the reference's, at the first beat that is compared.
    lag_s: float = math.nan
    #: Whether that is more than the chest's delay after the R wave.
    has_offset: bool = False
    #: False if the pattern matches nowhere. The best offset flatters even a stranger's beats.
    is_certain: bool = False
    drift_ppm: float = 0.0
    drift_error_ppm: float = math.nan
    rmssds: Rmssds = field(default_factory=Rmssds)
    #: The reference on the log's clock, with its intervals; and the one for each logged interval.
    due_s: Floats = field(default_factory=lambda: np.zeros(0))
    due_ibi_ms: Floats = field(default_factory=lambda: np.zeros(0))
    partners_ms: Floats = field(default_factory=lambda: np.zeros(0))
    #: What the reader of the figures must know.
    notes: tuple[str, ...] = ()
    cause: causes.Cause | None = None


def _medians(ours: Floats, theirs: Floats) -> tuple[float, float]:
    both = np.isfinite(ours + theirs)
    if not both.any():
        return math.nan, math.nan
    return float(np.median(ours[both])), float(np.median(theirs[both]))


def _rmssds(results: Results, due_s: Floats, true_ms: Floats) -> Rmssds:
    times_s, vitals = results.beats["time_s"], results.vitals
    start_s, end_s = max(times_s[0], due_s[0]), min(times_s[-1], due_s[-1])
    ends_s = np.append(np.arange(start_s + MINUTE_S, end_s, MINUTE_S / 2), end_s)
    logged_ms = minute_rmssds_ms(times_s, results.beats["ibi_ms"], ends_s)
    covered = (vitals["time_s"] >= ends_s[0]) & (vitals["time_s"] <= due_s[-1] + 1)
    rows = np.flatnonzero(np.isfinite(vitals["rmssd_ms"]) & covered)
    rows = rows[:: 1 + len(rows) // 2000]
    return Rmssds(
        *_medians(logged_ms, minute_rmssds_ms(due_s, true_ms, ends_s)),
        *_medians(
            vitals["rmssd_ms"][rows], minute_rmssds_ms(due_s, true_ms, vitals["time_s"][rows])
        ),
    )


def _score_overlap(
    results: Results, due_s: Floats, after_hole: NDArray[np.bool_], end_s: float
) -> tuple[Score, Floats, Floats, list[str]]:
    """Of the time that both cover: also the beats judged, and the true intervals beside them."""
    times_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]
    # Before the first reference beat and after the last are holes too.
    is_hole = np.concatenate([[True], after_hole[1:], [True]])

    def covered(at_s: Floats, reach_s: float) -> NDArray[np.bool_]:
        before, after = np.searchsorted(due_s, at_s + np.array([[-reach_s], [reach_s]]))
        return np.asarray((before != after) | ~is_hole[before])

    judged = covered(times_s, _EDGE_S)
    ibi_ms = np.where(covered(times_s - np.nan_to_num(ibi_ms) / 2000, 0), ibi_ms, np.nan)
    start_s = results.span_s[0] if len(results.vitals["time_s"]) else 0.0
    inside = (due_s >= min(start_s, times_s[0] - TOLERANCE_S)) & (due_s <= end_s)
    whole = score(times_s[judged], ibi_ms[judged], due_s, lag_s=0.0)
    notes = [
        f"{count} {what}, and are left out"
        for count, what in (
            (np.sum(~judged), "logged beats fall where the reference has none"),
            (np.sum(~inside), "reference beats fall outside the log"),
        )
        if count
    ]
    partners_ms = true_intervals_ms(times_s, ibi_ms, due_s) + np.where(judged, 0 * ibi_ms, np.nan)
    return replace(whole, reference=int(inside.sum())), times_s[judged], partners_ms, notes


def _aligned(results: Results, reference: Reference) -> tuple[Alignment, Reference]:
    """In whichever unit makes more beats right."""
    times_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]

    def aligned(one: Reference) -> tuple[Alignment, float]:
        found = align(times_s, ibi_ms, one.times_s, one.after_hole, one.has_clock)
        right = len(right_beats(times_s, found.times_s)) / min(len(times_s), len(one.times_s))
        return found, right * found.is_certain

    found, right = aligned(reference)
    if reference.may_be_1024ths and (right < 0.9 or len(found.cuts) > len(times_s) / 500):
        note = "the reference counts in 1/1024 s, as straps do, and not in ms; it is read so"
        other = replace(
            reference,
            times_s=reference.times_s * _STRAP_MS,
            source=reference.source.replace("in ms", "in 1/1024 s"),
            notes=(*reference.notes, note),
        )
        other_found, other_right = aligned(other)
        if other_right > right:
            return other_found, other
    return found, reference


def _jumps(found: Alignment) -> int:
    return int(np.sum(np.abs(found.steps_s) > _LAG_STEP_S))


def _step_notes(found: Alignment) -> list[str]:
    sizes_s, notes = np.abs(found.steps_s), []
    if jumps := _jumps(found):
        notes.append(f"the offset jumps {jumps} time(s), as when a strap loses its link")
    if len(small_s := sizes_s[sizes_s <= _LAG_STEP_S]):
        notes.append(
            f"the lag steps {len(small_s)} time(s), by up to {1000 * small_s.max():.0f} ms, as "
            "when the logged point of the beat moves with the posture; each stretch has its own"
        )
    return notes


def compare(results: Results, reference: Reference) -> Comparison:
    """Raises InputError for a reference that may be no beats, and is not borne out as any."""
    times_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]
    if not len(times_s):
        cause = causes.Cause("log", "no beats were logged")
        return Comparison(Score(0, 0, len(reference.times_s)), reference.source, cause=cause)
    if reference.is_utc and results.zero_utc is not None:
        reference = replace(reference, times_s=reference.times_s - results.zero_utc)
    found, reference = _aligned(results, reference)
    due_s, after_hole = found.times_s, reference.after_hole[found.kept]
    after_hole[found.cuts] = True
    true_ms = np.where(after_hole, np.nan, 1000 * np.diff(due_s, prepend=np.nan))
    intervals_s = [each[np.isfinite(each)] / 1000 for each in (ibi_ms, true_ms)]
    if reference.doubt and not found.is_certain and causes.are_other_rates(*intervals_s):
        raise InputError(
            f"read by {reference.source}, the reference has {60 / np.median(intervals_s[1]):.0f} "
            f"beats a minute and the log {60 / np.median(intervals_s[0]):.0f}; {reference.doubt}"
        )

    first = min(np.searchsorted(due_s, times_s[0]), len(due_s) - 1)
    lag_s = float(due_s[first] - reference.times_s[found.kept[first]])
    has_offset = not (reference.has_clock and LAGS_S[0] <= lag_s <= LAGS_S[-1])
    # Only a shared clock says that the log began with the reference and went on as long.
    has_end = len(results.vitals["time_s"]) > 0 or has_offset
    end_s = results.span_s[1] + TOLERANCE_S if has_end else math.inf
    total, judged_s, partners_ms, notes = _score_overlap(results, due_s, after_hole, end_s)
    notes = [*reference.notes, *notes, *_step_notes(found)]
    if found.is_certain:
        jumps = max(_jumps(found), reference.dropouts)
        poor = causes.poor(total, judged_s, due_s, jumps, *intervals_s)
    else:
        poor = causes.unmatched(total, *intervals_s)
        notes += [f"the reference's numbers are only taken for beats; {reference.doubt}"] * bool(
            reference.doubt
        )
    return Comparison(
        total,
        reference.source,
        lag_s,
        has_offset,
        found.is_certain,
        found.drift_ppm,
        found.drift_error_ppm,
        _rmssds(results, due_s, true_ms),
        due_s,
        true_ms,
        partners_ms,
        tuple(notes),
        poor,
    )
