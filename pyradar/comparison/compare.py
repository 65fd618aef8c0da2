"""A run against a reference that may be on another clock, and may cover another span."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.comparison.alignment import align
from pyradar.comparison.reference_beats import Reference
from pyradar.comparison.scoring import TOLERANCE_S, Score, best_lag_s, right_beats, score
from pyradar.runs.reading import Results
from pyradar.vitals.variability import MINUTE_S, minute_rmssds_ms

#: Beat times are taken to be on the log's clock unless aligning them makes this many times as
#: many beats right. Lower would let a search of all offsets flatter a poor log.
_ALIGNMENT_GAIN = 1.2
#: A logged beat this near to the reference's ends is still judged by it.
_EDGE_S = 0.5


class Rmssds(NamedTuple):
    """In ms, each pair the medians over the same minutes. NaN where there are none."""

    #: From the logged intervals, as another tool would compute it.
    logged: float = math.nan
    reference: float = math.nan
    #: As the vitals give it, and the reference's where they do.
    vitals: float = math.nan
    vitals_reference: float = math.nan


_UNKNOWN = Rmssds()


@dataclass(frozen=True)
class Comparison:
    """`lag_s` is the log's time minus the reference's, at the first beat that is compared."""

    score: Score
    lag_s: float
    rmssds: Rmssds = _UNKNOWN
    drift_ppm: float = 0.0
    #: Whether the offset was searched for, and not only the chest's delay after the R wave.
    is_aligned: bool = False
    #: False if no offset stood out. The best of all offsets then flatters even a stranger's beats.
    is_certain: bool = True
    #: What the reader of the figures must know.
    notes: tuple[str, ...] = ()


def _medians(ours: Floats, theirs: Floats) -> tuple[float, float]:
    both = np.isfinite(ours + theirs)
    if not both.any():
        return math.nan, math.nan
    return float(np.median(ours[both])), float(np.median(theirs[both]))


def _rmssds(results: Results, due_s: Floats, after_hole: NDArray[np.bool_]) -> Rmssds:
    times_s, vitals = results.beats["time_s"], results.vitals
    true_ms = np.where(after_hole, np.nan, 1000 * np.diff(due_s, prepend=np.nan))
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
) -> tuple[Score, list[str]]:
    """Judge only the time that both cover."""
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
    return Score(whole.right, whole.logged, int(inside.sum()), whole.interval_errors_ms), notes


def compare(results: Results, reference: Reference) -> Comparison:
    """Finds the lag, and where it must, the offset and the drift of the reference's clock."""
    times_s, reference_s = results.beats["time_s"], reference.times_s
    if not len(times_s):
        return Comparison(Score(0, 0, len(reference_s)), math.nan, notes=("no beats were logged",))
    if reference.is_utc and results.zero_utc is not None:
        reference_s = reference_s - results.zero_utc
    has_end = len(results.vitals["time_s"]) > 0
    end_s = results.span_s[1] + TOLERANCE_S

    found = align(times_s, reference_s)
    if reference.has_clock:
        lag_s = best_lag_s(times_s, reference_s)
        right = len(right_beats(times_s, reference_s + lag_s))
        gains = len(right_beats(times_s, found.times_s)) > _ALIGNMENT_GAIN * right
        if right and not (gains and found.is_certain):
            total, notes = _score_overlap(
                results, reference_s + lag_s, reference.after_hole, end_s if has_end else math.inf
            )
            rmssds = _rmssds(results, reference_s + lag_s, reference.after_hole)
            return Comparison(total, lag_s, rmssds, notes=tuple(notes))

    after_hole = reference.after_hole[found.kept]
    after_hole[found.jumps] = True
    total, notes = _score_overlap(results, found.times_s, after_hole, end_s)
    if not found.is_certain:
        notes.append(
            "no offset between the two stands out, so these figures may be mere chance; "
            "check that both are of the same person and time, and overlap by minutes"
        )
    if found.jumps:
        notes.append(f"the offset jumps {len(found.jumps)} time(s), as when a strap loses its link")
    first = min(np.searchsorted(found.times_s, times_s[0]), len(found.kept) - 1)
    lag_s = float(found.times_s[first] - reference_s[found.kept[first]])
    rmssds = _rmssds(results, found.times_s, after_hole)
    return Comparison(total, lag_s, rmssds, found.drift_ppm, True, found.is_certain, tuple(notes))
