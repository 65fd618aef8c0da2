"""`pyradar report`: summarises runs or a recording as one page, or as data."""

import argparse
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyradar.commands import gathering, sources
from pyradar.commands.excerpting import with_excerpt, with_signal
from pyradar.commands.span import chosen_span
from pyradar.errors import InputError
from pyradar.history import UNREADABLE, History
from pyradar.outputs import drawing
from pyradar.outputs.excerpt import ExcerptFinder
from pyradar.outputs.report.condition import NO_CLOCK, HistoryWarnings, RunWarnings
from pyradar.outputs.report.content import (
    NO_NIGHT,
    WHY_NO_NIGHT,
    Report,
    report_of,
    report_of_past,
    title_of,
    with_diagnosis,
    with_warnings,
)
from pyradar.outputs.report.data import as_json, nights_csv, windows_csv
from pyradar.outputs.report.five_minutes import five_minutes
from pyradar.outputs.report.headline import headline
from pyradar.outputs.report.nights import nights
from pyradar.outputs.report.past import NightIndex
from pyradar.outputs.report.picture import as_picture
from pyradar.outputs.report.render import as_page
from pyradar.runs.paths import DAY_S
from pyradar.runs.reading import MAX_RUN_DAYS, Collector, Logs, Rows
from pyradar.runs.writing import STANDARD_OUTPUT, atomic_output, text_output

log = logging.getLogger(__name__)

_DATA = (".csv", ".json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="NAME.html, .png, .svg or .pdf for the page; .csv for a row every five minutes; .json "
        "for the summary (default: report.html inside a folder that is given; for a file, its "
        "name with .html in the current folder)",
    )
    parser.add_argument(
        "--nights",
        action="store_true",
        help="write a CSV row for each night, to --out or to standard output",
    )
    parser.add_argument(
        "--at",
        type=sources.seconds,
        metavar="S",
        help="start the excerpt of the signal at this second (default: where the beats are most "
        "confident)",
    )
    gathering.add_gathering_arguments(parser)


def _report_of_replay(args: argparse.Namespace, is_drawn: bool) -> Report:
    collector, span_s = Collector(), gathering.span_to_replay(args)
    finder = ExcerptFinder(args.at, span_s)
    pipeline, lost = gathering.replayed(args, [collector, finder], span_s, True)
    results, is_whole = collector.results(), args.start is None and args.end is None
    span_s = gathering.replayed_span(args, results, span_s)
    report = with_warnings(report_of(title_of(args.source), results, span_s), pipeline.notes)
    if is_drawn and report.nights:
        return with_signal(report, args)
    report = with_diagnosis(
        RunWarnings(args.source).added_to(report, lost), pipeline, is_whole=is_whole
    )
    return with_excerpt(report, finder, pipeline, args.at)


def _report(args: argparse.Namespace, is_drawn: bool) -> Report:
    if (logs := gathering.logged(args)) is None:
        return _report_of_replay(args, is_drawn)
    report = _report_of_logs(args, logs, is_drawn)
    # The page names the runs that are left out, and so does the terminal.
    for warning in logs.warnings if isinstance(logs, History) else ():
        log.warning("%s", warning)
    return report


def _report_of_logs(args: argparse.Namespace, logs: History | Logs, is_drawn: bool) -> Report:
    title, span_s = title_of(args.source), chosen_span(args, logs)
    history = logs if isinstance(logs, History) else None
    report = (
        report_of_past(title, NightIndex(history, span_s))
        if history
        else report_of(title, logs, span_s)
    )
    if is_drawn:
        return with_signal(report, args, history)
    shown_s = report.results.span_s
    condition = HistoryWarnings(history, shown_s) if history else RunWarnings(args.source)
    report = condition.added_to(report)
    if report.advice:
        # The signal may tell better why beats are missing, but the summary does not depend on it.
        with suppress(*UNREADABLE):
            return replace(report, diagnosis=with_signal(report, args, history).diagnosis)
    return report


def _rows(args: argparse.Namespace) -> tuple[Rows, tuple[float, float], tuple[str, ...]]:
    """Return the rows that a table is made from, their span, and any warnings on a single run."""
    if (logs := gathering.logged(args)) is not None:
        span_s = chosen_span(args, logs)
        return logs, span_s, () if args.runs else RunWarnings(args.source).warnings(span_s)
    collector, span_s = Collector(), gathering.span_to_replay(args)
    pipeline, lost = gathering.replayed(args, [collector], span_s, True)
    results = collector.results()
    span_s = gathering.replayed_span(args, results, span_s)
    return results, span_s, RunWarnings(args.source).warnings(span_s, lost) + pipeline.notes


def _table(args: argparse.Namespace) -> str:
    """Return the CSV, and put the warnings on standard error."""
    rows, span_s, warnings = _rows(args)
    if not args.nights:
        if span_s[1] - span_s[0] > MAX_RUN_DAYS * DAY_S:
            raise InputError(
                f"the runs span over {MAX_RUN_DAYS} days, which is too many rows; choose a part "
                "with --from and --to"
            )
        text = windows_csv(five_minutes(rows, *span_s))
    else:
        if isinstance(rows, History):
            found = NightIndex(rows, span_s).nights()
        else:
            found = [headline(night) for night in nights(five_minutes(rows, *span_s))]
            if NO_CLOCK in warnings:
                found = [night._replace(is_dated=False) for night in found]
        text, warnings = (
            nights_csv(found),
            warnings + (f"{NO_NIGHT}: {WHY_NO_NIGHT}.",) * (not found),
        )
    if isinstance(rows, History):
        warnings += HistoryWarnings(rows, span_s).warnings()
    for warning in warnings:
        log.warning("%s", warning)
    return text


def _output(args: argparse.Namespace) -> Path:
    if args.nights:
        out: Path = args.out or STANDARD_OUTPUT
        if out != STANDARD_OUTPUT and out.suffix.lower() != ".csv":
            raise InputError("--nights writes a table; end the name of --out in .csv")
        return out
    named = Path(args.source.name.removesuffix(".gz") or "report").with_suffix(".html")
    out = args.out or (args.source / "report.html" if args.source.is_dir() else named)
    if out.suffix.lower() not in _DATA:
        drawing.check_picture(out, (".html", *drawing.FORMATS, *_DATA))
    return out


def run(args: argparse.Namespace) -> int:
    gathering.choose_sources(args)
    out = _output(args)
    suffix = out.suffix.lower()
    gathering.check_outputs_of([out], args)
    if args.nights or suffix == ".csv":
        text = _table(args)
        with text_output(out) as file:
            file.write(text)
    else:
        report = _report(args, is_drawn=suffix != ".json")
        render = {".json": as_json, ".html": as_page}.get(suffix)
        with atomic_output(out) as draft:
            draft.write_bytes(render(report) if render else as_picture(report, suffix))
    if out != STANDARD_OUTPUT:
        log.info("wrote %s", out)
    return 0
