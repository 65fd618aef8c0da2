"""Finds the stretches of a log that an alignment has not matched.

A match proves the offset only where the beats agree. Elsewhere the radar may be wrong, or the
reference may have lost time without saying so. Only a known offset on both sides tells which.
"""

from itertools import pairwise

import numpy as np

from pyradar.buffers import Floats, Mask
from pyradar.comparison.alignment import Alignment
from pyradar.comparison.pattern import Pattern
from pyradar.comparison.scoring import TOLERANCE_S, right_beats
from pyradar.runs.reading import Results

#: The log likelihood ratios of a right beat and of a wrong one, in a matched stretch against
#: elsewhere. A steady heart that is shifted by some whole beats still has about half of them right.
_RIGHT_LOG_RATIO, _WRONG_LOG_RATIO = np.log(0.95 / 0.5), np.log(0.05 / 0.5)
#: The cost of a switch between matched and unmatched, as a log likelihood. It takes 6 wrong beats
#: at an end, or 11 in the middle. A lower cost would excuse the radar's own short lapses.
_SWITCH_COST = 12.0
#: Two hearts can keep step for a while, so the intervals of a run of beats must also match by this
#: many standard deviations above chance.
_MIN_SIGMAS = 3.0
#: At most this many beats of a run are tested.
_TEST_BEATS = 2000
#: If two recordings begin or end within this of each other, no time was lost at that end.
_TOGETHER_S = 2.0


def _are_in_step(evidence: Floats) -> Mask:
    """Return whether each beat is in a matched stretch, by Viterbi's algorithm for two states."""
    leads, lead = np.empty(len(evidence)), 0.0
    for k, each in enumerate(evidence.tolist()):
        leads[k] = lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST) + each
    # Each beat takes the state of the next beat at which one state leads by more than a switch
    # costs.
    is_decided = np.append(np.abs(leads[:-1]) > _SWITCH_COST, True)
    decided = np.flatnonzero(is_decided)
    return np.asarray(leads[decided[decided.searchsorted(np.arange(len(leads)))]] >= 0)


def _proved_runs(results: Results, found: Alignment, after_hole: Mask) -> list[slice]:
    """Return the runs of logged beats that are in step with the reference by more than chance."""
    times_s, due_s = results.beats["time_s"], found.times_s
    is_covered = ~np.concatenate([[True], after_hole[1:], [True]])[due_s.searchsorted(times_s)]
    evidence = _WRONG_LOG_RATIO * is_covered
    evidence[right_beats(times_s, due_s)] = _RIGHT_LOG_RATIO
    in_step = _are_in_step(evidence)
    edges = np.flatnonzero(np.diff(in_step, prepend=False, append=False))
    edges = np.union1d(edges, times_s.searchsorted(found.jumps_s - TOLERANCE_S))
    runs = [slice(first, after) for first, after in pairwise(edges.tolist()) if in_step[first]]
    if len(runs) < 2:
        return runs
    theirs_s = np.where(after_hole, np.nan, np.diff(due_s, prepend=np.nan))
    pattern = Pattern(times_s, results.beats["ibi_ms"] / 1000, due_s, theirs_s)
    proofs = [
        pattern.evidence(slice(run.start, min(run.stop, run.start + _TEST_BEATS)), 0.0)
        for run in runs
    ]
    return [
        run
        for run, proof in zip(runs, proofs, strict=True)
        if proof >= min(_MIN_SIGMAS, max(proofs))
    ]


def unmatched_spans_s(
    results: Results, found: Alignment, after_hole: Mask, shares_start: bool
) -> Floats:
    """Return rows of (start, end) on the log's clock, in which the offset is not known.

    `shares_start` says that the two clocks are known to count from the same moment.
    """
    times_s, (start_s, end_s) = results.beats["time_s"], results.span_s
    # Without any such run, the log is poor throughout, and was matched as a whole.
    runs = _proved_runs(results, found, after_hole) or [slice(0, len(times_s))]
    # Each span lies between the last beat of one run and the first of the next.
    lasts_s = np.append(-np.inf, times_s[[run.stop - 1 for run in runs]])
    firsts_s = np.append(times_s[[run.start for run in runs]], np.inf)
    spans_s = np.column_stack([lasts_s + TOLERANCE_S, firsts_s - TOLERANCE_S])
    is_open = np.diff(found.jumps_s.searchsorted(spans_s + 2 * TOLERANCE_S))[:, 0] > 0
    is_open[0] |= not shares_start and abs(found.times_s[0] - start_s) > _TOGETHER_S
    is_open[-1] |= abs(found.times_s[-1] - end_s) > _TOGETHER_S
    has_beats = np.diff(times_s.searchsorted(spans_s))[:, 0] > 0
    return np.asarray(spans_s[is_open & has_beats])


def are_within(times_s: Floats, spans_s: Floats) -> Mask:
    """Return whether each time lies in one of the sorted (start, end) rows."""
    return np.asarray(spans_s.ravel().searchsorted(times_s) % 2 == 1)
