"""Adds the parts of a report that need the signal, by replaying a few minutes of it."""

import argparse
from dataclasses import replace

import numpy as np

from pyradar.commands import gathering
from pyradar.errors import InputError
from pyradar.history import History
from pyradar.outputs.excerpt import EXCERPT_S, ExcerptFinder
from pyradar.outputs.report.condition import HistoryWarnings, RunWarnings
from pyradar.outputs.report.content import Report, with_diagnosis
from pyradar.pipeline import Pipeline
from pyradar.runs.reading import STATES

#: A stretch of this length is chosen from the logs and replayed. The excerpt is chosen within it.
_STRETCH_S = 120.0
#: In choosing the stretch, a second with a still chest scores as much as this many milliseconds of
#: confident intervals. A night without beats is thus replayed where somebody was present.
_STILL_MS = 1.0


def _best_stretch(
    report: Report, condition: RunWarnings | HistoryWarnings
) -> tuple[float, float] | None:
    """Return the captured stretch that confident intervals cover best, or None if there is none."""
    first_s, last_s = report.results.span_s
    starts_s = np.arange(first_s, max(last_s - _STRETCH_S / 2, first_s + 1), _STRETCH_S / 2)
    middles_s = np.minimum(starts_s + _STRETCH_S / 2, (starts_s + last_s) / 2)
    starts_s = starts_s[condition.is_captured(starts_s + 1) & condition.is_captured(middles_s)]
    if not len(starts_s):
        return None
    beats, vitals = report.results.logs
    scores = np.zeros(len(starts_s))
    for time_s, each in (
        (beats["time_s"], beats["ibi_ms"] * np.nan_to_num(beats["confidence"], nan=1)),
        (vitals["time_s"], _STILL_MS * (vitals["state"] == STATES.index("searching"))),
    ):
        first, end = time_s.searchsorted((starts_s, starts_s + _STRETCH_S))
        sums = np.append(0, np.nancumsum(each))
        scores += sums[end] - sums[first]
    start_s = float(starts_s[np.argmax(scores)])
    return start_s, min(start_s + _STRETCH_S, last_s)


def with_excerpt(
    report: Report, finder: ExcerptFinder, pipeline: Pipeline | None, at_s: float | None
) -> Report:
    excerpt = finder.excerpt()
    if excerpt is None and at_s is not None:
        raise InputError(f"there is no signal at {at_s:g} s; give another --at")
    if pipeline is None:
        return report
    return replace(
        report,
        excerpt=excerpt,
        shape=pipeline.beat_shape(),
        is_excerpt_best=at_s is None and pipeline.beat_count > 0,
    )


def with_signal(report: Report, args: argparse.Namespace, history: History | None = None) -> Report:
    """Return the report with an excerpt and the beat shape, if the signal is available.

    The warnings on how the run went are added too, since the replay can contribute to them.
    """
    span_s, has_signal = report.results.span_s, gathering.has_any_signal(args)
    condition = HistoryWarnings(history, span_s) if history else RunWarnings(args.source)
    if args.at is not None and not has_signal:
        raise InputError(f"--at needs the signal, and {args.source} has only its logs")
    stretch_s = (
        _best_stretch(report, condition) if args.at is None else (args.at, args.at + EXCERPT_S)
    )
    if not (has_signal and stretch_s):
        note = "Drawn from the logs alone: the beat shape and the excerpt need the capture."
        return condition.added_to(replace(report, notes=(*report.notes, note)))
    finder, lost = ExcerptFinder(args.at, stretch_s), 0
    if history:
        pipeline = gathering.replayed_runs(args, history, [finder], stretch_s)
    else:
        counted_s = span_s if condition.needs_counting else None
        pipeline, lost = gathering.replayed(args, [finder], stretch_s, False, counted_s)
    report = condition.added_to(report, lost)
    report = with_diagnosis(report, pipeline, is_whole=False) if pipeline else report
    return with_excerpt(report, finder, pipeline, args.at)
