"""`pyradar compare`: scores logged beats against an ECG, a chest strap or a watch."""

import argparse
import json
import logging
from pathlib import Path

from pyradar.commands.progress import with_progress
from pyradar.commands.radar import within
from pyradar.commands.sources import positive
from pyradar.comparison import study
from pyradar.comparison.figures import figures_of
from pyradar.comparison.scoring import MAX_TOLERANCE_MS, TOLERANCE_S
from pyradar.errors import InputError
from pyradar.library.agreement import Scored, Scoring, score_record, score_study
from pyradar.outputs import drawing
from pyradar.outputs.spreadsheet import write_rows
from pyradar.runs.reading import log_files
from pyradar.runs.writing import STANDARD_OUTPUT, atomic_output, check_outputs

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "beats",
        type=Path,
        help="a beats.csv or a run's folder; for a study, the folder that `replay --dir` wrote",
    )
    parser.add_argument(
        "reference",
        type=Path,
        help="beat times, RR intervals, a raw ECG or a watch's file; for a study, a folder with "
        "each record's NAME.beats.*, or else its only NAME.*",
    )
    parser.add_argument(
        "--column", metavar="NAME", help="the reference's column to read, by name or number"
    )
    parser.add_argument(
        "--reference-rate",
        type=positive,
        metavar="HZ",
        help="the reference's sample rate, if it gives R peaks as sample numbers, or is an ECG "
        "without times",
    )
    parser.add_argument(
        "--same-clock",
        action="store_true",
        help="the beats and the reference count time from the same moment, so fit only the delay "
        "from the reference's beat to the chest's",
    )
    parser.add_argument(
        "--tolerance",
        type=within(1, MAX_TOLERANCE_MS),
        default=1000 * TOLERANCE_S,
        metavar="MS",
        help="count a beat as correct if a reference beat is this close (default %(default)g)",
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.csv",
        help="write the figures, with a row for each record and then a pooled one",
    )
    parser.add_argument(
        "--pairs",
        type=Path,
        metavar="FILE.csv",
        help="write a row for each logged beat, with its match in the reference",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("compare.png"),
        metavar="FILE",
        help="draw a Bland-Altman plot as .png, .svg or .pdf (default compare.png)",
    )


def _scored(args: argparse.Namespace) -> Scored:
    scoring = Scoring(args.same_clock, args.tolerance, args.column, args.reference_rate)
    outputs = [args.out, args.pairs, args.plot]
    if not args.reference.is_dir():
        beats, vitals = log_files(args.beats)
        check_outputs(outputs, [args.beats, *beats, *vitals, args.reference])
        return score_record(str(args.beats), args.beats, args.reference, scoring)
    logs = study.logs_in(args.beats)
    references = [file for name in logs for file in study.files_named(args.reference, name, logs)]
    check_outputs(outputs, [*logs.values(), *references])
    return score_study(logs, args.reference, scoring, with_progress)


def run(args: argparse.Namespace) -> int:
    is_piped = STANDARD_OUTPUT in (args.out, args.pairs)
    if is_piped and args.json:
        raise InputError(
            "the JSON and a table cannot both be printed; give the table a file's name"
        )
    if args.plot:
        drawing.check_picture(args.plot)
    scored = _scored(args)
    if args.out:
        write_rows(args.out, scored.rows[0], (row.values() for row in scored.rows))
    if args.pairs:
        pairs = scored.found.pairs
        write_rows(args.pairs, pairs, zip(*(one.tolist() for one in pairs.values()), strict=True))
    if args.plot:
        with atomic_output(args.plot) as draft:
            draft.write_bytes(drawing.encoded(scored.draw(), args.plot.suffix))
        log.info("wrote %s", args.plot)
    if args.json:
        print(json.dumps(scored.rows if scored.is_study else figures_of(scored.found)))
    elif not is_piped:
        print(scored.text())
    return 2 if scored.failures else 0
