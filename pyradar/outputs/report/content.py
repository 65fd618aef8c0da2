"""What a report says, apart from how it looks."""

import os
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from firmware_io.errors import printable
from pyradar.buffers import Floats
from pyradar.outputs.excerpt import Excerpt
from pyradar.outputs.report.advice import advice
from pyradar.outputs.report.five_minutes import FULL_S, Window, five_minutes, states
from pyradar.outputs.report.headline import Headline, headline
from pyradar.outputs.report.nights import lacks_breathing, nights
from pyradar.outputs.report.past import NightIndex
from pyradar.outputs.report.words import clock_text, dates_text, when
from pyradar.outputs.smoothing import smoothing_notes
from pyradar.pipeline import Pipeline
from pyradar.runs.paths import DAY_S
from pyradar.runs.reading import STATES, Results, Rows

STATE_NAMES = {state: state.replace("_", " ") for state in STATES}
#: A span longer than this is shown as its nights.
_LONG_S = 1.0 * DAY_S
#: Of a long span without any night, only this much at its end is shown.
_LONGEST_S = 7.0 * DAY_S
NO_NIGHT, WHY_NO_NIGHT = "No night was found", "nobody stayed for an hour and a half"


def title_of(source: Path) -> str:
    return printable(Path(os.path.abspath(source)).name)


@dataclass(frozen=True)
class Report:
    """The contents of a report.

    The excerpt and the shape need the signal, so a report from a run's logs alone has neither.
    """

    title: str
    #: The whole span that was asked for. `nights` are the nights in it.
    whole_s: tuple[float, float]
    nights: list[Headline]
    #: The span that is shown in detail: the last night of a long run, or else the whole.
    results: Results
    windows: list[Window]
    #: Warnings on how the run went, which a reader must see first. `notes` are on details of the
    #: analysis.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    #: Why beats are missing, if a replay has found out. It replaces the advice from the logs.
    diagnosis: str | None = None
    #: How long the run's events say that the echo was clipped.
    clipped_s: float = 0.0
    #: When one run ends and the next begins, for each restart in the span that is shown.
    restarts_s: tuple[tuple[float, float], ...] = ()
    excerpt: Excerpt | None = None
    #: The learned beat shape: seconds from the beat, and the mean transient at each.
    shape: tuple[Floats, Floats] | None = None
    #: Whether the excerpt was picked for its confident beats, and so looks better than the rest.
    is_excerpt_best: bool = False

    @cached_property
    def headline(self) -> Headline:
        return headline(self.windows)

    @property
    def duration_s(self) -> float:
        """The length of the span that is shown, including its gaps."""
        return self.results.span_s[1] - self.results.span_s[0]

    @property
    def zero_utc(self) -> float | None:
        return self.headline.utc and self.headline.utc - self.headline.start_s

    @property
    def heading(self) -> str:
        """The dates of the span that is shown, or the source's name where it has no clock."""
        utc = self.headline.utc
        return self.title if utc is None else dates_text(utc, utc + self.duration_s)

    @property
    def when(self) -> str:
        return when(self.headline.utc, *self.results.span_s)

    @property
    def hours(self) -> str:
        """The line under the heading: the start and end times, or else the duration."""
        if (utc := self.headline.utc) is None:
            return self.when
        zone = datetime.fromtimestamp(utc + self.duration_s).astimezone().tzname()
        return f"{clock_text(utc)} to {clock_text(utc + self.duration_s)} {zone}"

    @property
    def advice(self) -> str:
        """Why beats are missing and what to change, or "" if there are enough."""
        if self.diagnosis is not None:
            return self.diagnosis
        return advice(self.headline, self.state_shares(), self.clipped_s)

    @cached_property
    def minute_ms(self) -> dict[str, float]:
        """The medians of the one-minute RMSSD and SDNN, for a span without five whole minutes."""
        if any(one.length_s >= FULL_S for one in self.windows):
            return {}
        columns = {name: self.results.vitals[name] for name in ("rmssd_ms", "sdnn_ms")}
        known = {name: column[np.isfinite(column)] for name, column in columns.items()}
        return {name: float(np.median(values)) for name, values in known.items() if len(values)}

    @property
    def has_variability(self) -> bool:
        """Whether the report gives variability. Without the span's own, no window's is shown."""
        span = self.headline
        return bool(self.minute_ms) or span.rmssd_ms.value is not None

    def state_shares(self) -> dict[str, float]:
        """Return each state's share of the time, or an empty dict without vitals.

        A long gap has no rows, and counts as `no_data`.
        """
        counts = np.bincount(states(self.results).astype(int), minlength=len(STATES))
        if counts.any():
            counts[STATES.index("no_data")] += max(int(self.duration_s) - counts.sum() - 1, 0)
        return {state: n / counts.sum() for state, n in zip(STATES, counts, strict=True) if n}

    def successive_ms(self) -> tuple[Floats, Floats]:
        """Return each interval and the next one, where no gap lies between them."""
        ibi_ms = self.results.beats["ibi_ms"]
        both = np.isfinite(ibi_ms[:-1] + ibi_ms[1:])
        return ibi_ms[:-1][both], ibi_ms[1:][both]


def _report(
    title: str, run: Rows, span_s: tuple[float, float], found: list[Headline], shown: list[Window]
) -> Report:
    results = run.part(shown[0].start_s, shown[-1].end_s) if shown else run.part(*span_s)
    warnings = []
    if not found and span_s[1] - span_s[0] > _LONG_S:
        is_cut = span_s[1] - span_s[0] > _LONGEST_S
        warnings.append(f"{NO_NIGHT}: {WHY_NO_NIGHT}." + " Only the last week is shown." * is_cut)
    if lacks_breathing(shown):
        warnings.append(
            "No breathing was seen with these beats: they may be a machine's, and make no night."
        )
    notes = tuple(smoothing_notes(results))
    return Report(title, span_s, found, results, shown, tuple(warnings), notes)


def report_of(title: str, run: Rows, span_s: tuple[float, float]) -> Report:
    """Return the report of one run over this span."""
    windows = five_minutes(run, *span_s)
    found = nights(windows) if span_s[1] - span_s[0] > _LONG_S else []
    shown = found[-1] if found else [w for w in windows if w.start_s >= span_s[1] - _LONGEST_S]
    return _report(title, run, span_s, [headline(night) for night in found], shown)


def report_of_past(title: str, past: NightIndex) -> Report:
    """Return the report of several runs, as if they were one."""
    found, (start_s, end_s) = past.nights(), past.span_s
    shown_s = max(start_s, end_s - _LONGEST_S), end_s
    if found and end_s - start_s > _LONG_S:
        shown_s = found[-1].start_s, found[-1].end_s
    return _report(title, past.history, past.span_s, found, past.windows(*shown_s))


def report_of_part(title: str, past: NightIndex, span_s: tuple[float, float]) -> Report:
    """Return the report of one night, or of any span up to a day, without the other nights."""
    return _report(title, past.history, span_s, [], past.windows(*span_s))


def with_warnings(report: Report, warnings: tuple[str, ...]) -> Report:
    """Return the report with these warnings first, and with none repeated."""
    return replace(report, warnings=tuple(dict.fromkeys(warnings + report.warnings)))


def with_diagnosis(report: Report, pipeline: Pipeline, *, is_whole: bool) -> Report:
    """Return the report with the reason for missing beats, as far as a replay tells it.

    `is_whole` says that the replay covered exactly the report's span. Otherwise the replay's count
    of beats says nothing about that span.
    """
    lack = "Beats are missing" if report.headline.beats else "No beats"
    if is_whole:
        why = pipeline.why_beats_are_missing()
        return replace(report, diagnosis=why and f"{lack}: {why}.")
    if pipeline.clipping and not report.clipped_s:
        return replace(report, diagnosis=f"{lack}: {pipeline.clipping}.")
    if not (report.headline.beats or pipeline.beat_count):
        note = f"A replay of a few minutes finds that {pipeline.why_beats_are_missing()}."
        return replace(report, notes=(*report.notes, note))
    return report
