"""`pyradar report`: a run or a recording as one page."""

import argparse
import logging
import os
from pathlib import Path

from firmware_io.errors import printable
from pyradar.commands import gathering, sources
from pyradar.errors import InputError
from pyradar.outputs import drawing
from pyradar.outputs.excerpt import ExcerptFinder
from pyradar.outputs.report.content import Report
from pyradar.outputs.report.render import as_page, as_picture
from pyradar.outputs.smoothing import smoothing_notes
from pyradar.runs.paths import CAPTURE
from pyradar.runs.writing import replacing

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="NAME.html, .png, .svg or .pdf (default: report.html in a run's folder, "
        "or a file's name with .html, here)",
    )
    parser.add_argument(
        "--at",
        type=sources.seconds,
        metavar="S",
        help="where the excerpt starts (default: where the beats are surest)",
    )
    gathering.add_gathering_arguments(parser)


def _report(args: argparse.Namespace) -> Report:
    title = printable(Path(os.path.abspath(args.source)).name)
    results = gathering.logged(args)
    if results and not gathering.has_signal(args.source):
        if args.at is not None:
            raise InputError(f"--at needs the signal, and {args.source} has only its logs")
        note = "Drawn from the logs alone: the beat shape and the excerpt need the capture."
        return Report(title, results, notes=(*smoothing_notes(results), note))
    finder = ExcerptFinder(args.at)
    replayed, pipeline = gathering.replayed(args, finder)
    excerpt, notes = finder.excerpt(), smoothing_notes(results or replayed)
    if excerpt is None and args.at is not None:
        raise InputError(f"there is no signal at {args.at:g} s; give another --at")
    if not len((results or replayed).beats["time_s"]):
        notes.append(f"No beats: {pipeline.why_no_beats()}.")
    elif pipeline.clipping:
        notes.append(f"Beats are missing: {pipeline.clipping}.")
    if results and not (args.source / CAPTURE).exists():
        notes.append("The excerpt's seconds count from the first capture that is left.")
    is_best = args.at is None and pipeline.beat_count > 0
    return Report(title, results or replayed, excerpt, pipeline.beat_shape(), tuple(notes), is_best)


def run(args: argparse.Namespace) -> int:
    source = args.source
    named = Path(source.name.removesuffix(".gz") or "report").with_suffix(".html")
    out = args.out or (source / "report.html" if source.is_dir() else named)
    drawing.check_picture(out, (".html", *drawing.FORMATS))
    gathering.check_output(out, args)
    report = _report(args)
    with replacing(out) as draft:
        is_page = out.suffix.lower() == ".html"
        draft.write_bytes(as_page(report) if is_page else as_picture(report, out.suffix))
    log.info("wrote %s", out)
    return 0
