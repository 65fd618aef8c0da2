"""Compares a run with a reference that may be on another clock and cover another span.

In this package `due_s` are the reference's beats on the log's clock, "ours" is the log, and
"theirs" is the reference. A "hole" is a stretch in which the reference has missed the beats.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.comparison import causes
from pyradar.comparison.alignment import Alignment, align, on_one_clock
from pyradar.comparison.outcome import Comparison, Paired, unmatched_pairs
from pyradar.comparison.rates import compare_rates, rates_against_beats
from pyradar.comparison.references.kinds import Rates, Reference
from pyradar.comparison.scoring import (
    LAGS_S,
    TOLERANCE_S,
    Score,
    matches,
    right_beats,
    true_intervals_ms,
)
from pyradar.comparison.stretches import are_within, unmatched_spans_s
from pyradar.errors import InputError
from pyradar.results import Table
from pyradar.runs.reading import Results
from pyradar.vitals.variability import MINUTE_S, minute_rmssds_ms

#: A logged beat this near to the reference's ends is still judged by it.
_EDGE_S = 0.5
#: Bluetooth's heart rate profile counts in 1/1024 s, and many apps save that as milliseconds.
_STRAP_MS = 1000 / 1024


def _rmssds(results: Results, due_s: Floats, true_ms: Floats) -> tuple[Paired, Paired]:
    """Return the RMSSD of each minute: from the logged intervals, and as the vitals give it."""
    times_s, vitals = results.beats["time_s"], results.vitals
    start_s, end_s = max(times_s[0], due_s[0]), min(times_s[-1], due_s[-1])
    ends_s = np.append(np.arange(start_s + MINUTE_S, end_s, MINUTE_S / 2), end_s)
    logged_ms = minute_rmssds_ms(times_s, results.beats["ibi_ms"], ends_s)
    covered = (vitals["time_s"] >= ends_s[0]) & (vitals["time_s"] <= due_s[-1] + 1)
    rows = np.flatnonzero(np.isfinite(vitals["rmssd_ms"]) & covered)
    rows = rows[:: 1 + len(rows) // 2000]
    return (
        Paired.of(logged_ms, minute_rmssds_ms(due_s, true_ms, ends_s)),
        Paired.of(
            vitals["rmssd_ms"][rows], minute_rmssds_ms(due_s, true_ms, vitals["time_s"][rows])
        ),
    )


def _pairs(
    results: Results,
    due_s: Floats,
    own_s: Floats,
    after_hole: NDArray[np.bool_],
    tolerance_s: float,
) -> Table:
    """Return a row for each logged beat. Only those that the reference covers are judged.

    The reference's beats are at `due_s` on the log's clock, and at `own_s` on their own.
    """
    pairs = unmatched_pairs(results.beats)
    times_s, ibi_ms = pairs["time_s"], pairs["ibi_ms"]
    # Before the first reference beat and after the last are holes too.
    is_hole = np.concatenate([[True], after_hole[1:], [True]])

    def covered(at_s: Floats, margin_s: float) -> NDArray[np.bool_]:
        before, after = np.searchsorted(due_s, at_s + np.array([[-margin_s], [margin_s]]))
        return np.asarray((before != after) | ~is_hole[before])

    pairs["judged"] = judged = covered(times_s, max(_EDGE_S, tolerance_s))
    ours, theirs = matches(times_s, due_s, tolerance_s)
    pairs["right"][ours], pairs["reference_s"][ours] = True, own_s[theirs]
    pairs["error_ms"][ours] = 1000 * (times_s[ours] - due_s[theirs])
    timed = judged & np.isfinite(ibi_ms) & covered(times_s - np.nan_to_num(ibi_ms) / 2000, 0)
    pairs["reference_ibi_ms"][timed] = true_intervals_ms(times_s[timed], ibi_ms[timed], due_s)
    return pairs


def _leave_unjudged(pairs: Table, which: NDArray[np.bool_]) -> int:
    """Mark these rows as not judged, and return how many of them had been judged."""
    count = int(pairs["judged"][which].sum())
    pairs["judged"][which] = pairs["right"][which] = False
    for name in ("reference_s", "error_ms", "reference_ibi_ms"):
        pairs[name][which] = np.nan
    return count


def _unmatched_note(times_s: Floats, spans_s: Floats, count: int, score: Score) -> str:
    shown = [f"{a:.0f} to {b:.0f} s" for a, b in spans_s[:3].clip(times_s[0], times_s[-1])]
    return (
        f"{count} logged beats lie in stretches that could not be matched "
        f"({', '.join(shown)}{', ...' * (len(spans_s) > 3)}), and are left out: the reference may "
        "have lost time there, or the beats may be wrong. If all were wrong, the precision would "
        f"be {score.right / (score.logged + count):.3f}"
    )


def _in_span(results: Results, due_s: Floats, has_offset: bool) -> NDArray[np.bool_]:
    """Return which reference beats fall within the log."""
    has_vitals = len(results.vitals["time_s"]) > 0
    start_s = results.span_s[0] if has_vitals else 0.0
    start_s = np.min(results.beats["time_s"][:1] - TOLERANCE_S, initial=start_s)
    # Only a shared clock says that the log began with the reference and went on as long.
    end_s = results.span_s[1] + TOLERANCE_S if has_vitals or has_offset else math.inf
    return (due_s >= start_s) & (due_s <= end_s)


def _left_out(is_covered: NDArray[np.bool_], inside: NDArray[np.bool_]) -> list[str]:
    """Return notes on the beats of each side that the other side does not cover."""
    counts = {
        "logged beats fall where the reference has none": np.sum(~is_covered),
        "reference beats fall outside the log": np.sum(~inside),
    }
    return [f"{count} {what}, and are left out" for what, count in counts.items() if count]


def _aligned(results: Results, reference: Reference) -> tuple[Alignment, Reference]:
    """Return the alignment, and the reference in the unit (ms or 1/1024 s) that matches best."""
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


def _step_notes(found: Alignment) -> list[str]:
    notes = []
    if jumps := len(found.jumps_s):
        notes.append(f"the offset jumps {jumps} time(s), as when a strap loses its link")
    if len(small_s := np.abs(found.steps_s[~found.are_jumps])):
        notes.append(
            f"the lag steps {len(small_s)} time(s), by up to {1000 * small_s.max():.0f} ms, as "
            "when the logged point of the beat moves with the posture; each stretch has its own"
        )
    return notes


def _check_same_clock(results: Results, reference: Reference | Rates, zero_utc: float) -> None:
    """Raise InputError if the log and the reference cannot be on the same clock."""
    if isinstance(reference, Reference) and not reference.has_clock:
        raise InputError(
            f"read by {reference.source}, the reference does not say when it began, so it has no "
            "clock; leave out --same-clock"
        )
    (start_s, end_s), (first_s, last_s) = results.span_s, reference.times_s[[0, -1]] - zero_utc
    if start_s < end_s and (first_s + LAGS_S[0] > end_s or last_s + LAGS_S[-1] < start_s):
        raise InputError(
            f"the log runs from {start_s:.0f} to {end_s:.0f} s and the reference from "
            f"{first_s:.0f} to {last_s:.0f} s, so they share no clock; leave out --same-clock"
        )


def _intervals_ms(times_s: Floats, after_hole: NDArray[np.bool_]) -> Floats:
    return np.where(after_hole, np.nan, 1000 * np.diff(times_s, prepend=np.nan))


def _without_beats(results: Results, reference: Reference, same_clock: bool) -> Comparison:
    """Return the comparison for a log that holds no beats."""
    due_s, true_ms = reference.times_s, _intervals_ms(reference.times_s, reference.after_hole)
    inside = _in_span(results, due_s, has_offset=False) | (not same_clock)
    rates, vitals_rates = rates_against_beats(results, due_s[inside], true_ms[inside])
    if not same_clock:
        # Without beats nothing aligns the two, so no rate of the vitals can be credited.
        vitals_rates = rates if len(results.vitals["time_s"]) else Paired()
    return Comparison(
        Score(reference=int(inside.sum())),
        reference.source,
        unmatched_pairs(results.beats),
        is_certain=same_clock,
        is_same_clock=same_clock,
        rates=rates,
        vitals_rates=vitals_rates,
        due_s=due_s,
        due_ibi_ms=true_ms,
        cause=causes.Cause("log", "no beats were logged"),
    )


def _check_doubt(reference: Reference, ours_s: Floats, theirs_s: Floats) -> None:
    """Refuse a reference that was only guessed to hold beats, if its rate is far from the log's."""
    if reference.doubt and causes.are_other_rates(ours_s, theirs_s):
        raise InputError(
            f"read by {reference.source}, the reference has {60 / np.median(theirs_s):.0f} "
            f"beats a minute and the log {60 / np.median(ours_s):.0f}; {reference.doubt}"
        )


def compare(
    results: Results,
    reference: Reference | Rates,
    *,
    same_clock: bool = False,
    tolerance_s: float = TOLERANCE_S,
) -> Comparison:
    """Align the reference with the log, and score the logged beats and rates against it.

    With `same_clock` only the chest's lag is fitted, and the match is not tested against chance.
    Raises InputError if the two cannot share a clock as claimed, or if a reference that was only
    guessed to hold beats has another rate than the log.
    """
    if isinstance(reference, Rates) and reference.start_utc and results.zero_utc is not None:
        reference = replace(reference, times_s=reference.start_utc + reference.times_s, is_utc=True)
    zero_utc = (results.zero_utc if reference.is_utc else None) or 0.0
    if same_clock:
        _check_same_clock(results, reference, zero_utc)
    if isinstance(reference, Rates):
        return compare_rates(results, reference, same_clock=same_clock)
    reference = replace(reference, times_s=reference.times_s - zero_utc)
    if not len(times_s := results.beats["time_s"]):
        return _without_beats(results, reference, same_clock)
    if same_clock:
        found = on_one_clock(times_s, reference.times_s, tolerance_s)
    else:
        found, reference = _aligned(results, reference)
    due_s, own_s = found.times_s, reference.times_s[found.kept]
    after_hole = reference.after_hole[found.kept]
    after_hole[found.cuts] = True
    true_ms = _intervals_ms(due_s, after_hole)
    intervals_s = [each[np.isfinite(each)] / 1000 for each in (results.beats["ibi_ms"], true_ms)]
    is_proved = found.is_certain and not same_clock
    if not is_proved:
        _check_doubt(reference, *intervals_s)

    first = min(np.searchsorted(due_s, times_s[0]), len(due_s) - 1)
    lag_s = float(due_s[first] - own_s[first])
    has_offset = not (same_clock or (reference.has_clock and LAGS_S[0] <= lag_s <= LAGS_S[-1]))
    inside = _in_span(results, due_s, has_offset)
    spans_s = np.zeros((0, 2))
    if is_proved:
        spans_s = unmatched_spans_s(results, found, after_hole, not has_offset)
    pairs = _pairs(results, due_s, own_s + zero_utc, after_hole, tolerance_s)
    notes = [*reference.notes, *_left_out(pairs["judged"], inside), *_step_notes(found)]
    unmatched = _leave_unjudged(pairs, are_within(times_s, spans_s))
    is_matched = ~are_within(due_s, spans_s)
    inside, true_ms = inside & is_matched, np.where(is_matched, true_ms, np.nan)
    intervals = Paired.of(pairs["ibi_ms"], pairs["reference_ibi_ms"])
    right, judged = pairs["right"], pairs["judged"]
    score = Score(int(right.sum()), int(judged.sum()), int(inside.sum()), abs(intervals.errors))

    if found.is_certain:
        jumps = 0 if same_clock else max(len(found.jumps_s), reference.dropouts)
        cause = causes.poor(score, times_s[judged & ~right], due_s, jumps, *intervals_s)
        cause = cause or causes.partly_matched(score, unmatched)
    else:
        cause = causes.unmatched(score, *intervals_s)
    if unmatched:
        notes.append(_unmatched_note(times_s, spans_s, unmatched, score))
    if reference.doubt and cause and not is_proved:
        notes.append(f"the reference's numbers are only taken for beats; {reference.doubt}")
    rates, vitals_rates = rates_against_beats(results, due_s[inside], true_ms[inside])
    rmssds, vitals_rmssds = _rmssds(results, due_s, true_ms)
    return Comparison(
        score,
        reference.source,
        pairs,
        lag_s=lag_s,
        has_offset=has_offset,
        is_certain=found.is_certain,
        is_same_clock=same_clock,
        unmatched=unmatched,
        drift_ppm=found.drift_ppm,
        drift_error_ppm=found.drift_error_ppm,
        intervals=intervals,
        rates=rates,
        vitals_rates=vitals_rates,
        rmssds=rmssds,
        vitals_rmssds=vitals_rmssds,
        due_s=due_s,
        due_ibi_ms=true_ms,
        notes=tuple(notes),
        cause=cause,
    )
