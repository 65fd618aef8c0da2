"""`pyradar export`: beats and waveforms in the formats of other tools."""

import argparse
import logging
from pathlib import Path

from pyradar.commands import gathering
from pyradar.errors import InputError, import_extra
from pyradar.outputs.exports.annotations import write_annotations
from pyradar.outputs.exports.intervals import write_intervals
from pyradar.outputs.exports.waveforms import Waveforms
from pyradar.outputs.smoothing import smoothing_notes
from pyradar.runs.writing import STANDARD_OUTPUT

log = logging.getLogger(__name__)

_FORMATS = {".txt": "rr", ".atr": "wfdb", ".edf": "edf"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=STANDARD_OUTPUT,
        metavar="FILE",
        help="NAME.txt for RR intervals, NAME.atr for WFDB, NAME.edf for EDF+ "
        "(default: RR intervals to standard output)",
    )
    parser.add_argument("--format", choices=_FORMATS.values(), help="where the name does not say")
    gathering.add_gathering_arguments(parser)


def _format(args: argparse.Namespace) -> str:
    if args.out == STANDARD_OUTPUT:
        if args.format not in (None, "rr"):
            raise InputError(f"{args.format} is a binary format; give it a file with --out")
        return "rr"
    if not (chosen := args.format or _FORMATS.get(args.out.suffix.lower())):
        raise InputError(f"end the output's name in {', '.join(_FORMATS)}, or give --format")
    return chosen


def run(args: argparse.Namespace) -> int:
    chosen = _format(args)
    gathering.check_output(args.out, args)
    if chosen == "edf":
        if not gathering.has_signal(args.source):
            raise InputError(
                f"EDF+ holds waveforms, and {args.source} has only its logged beats; give the "
                "capture or the recording, or export to .txt or .atr"
            )
        waveforms = Waveforms()
        results, _ = gathering.replayed(args, waveforms)
        waveforms.write(results, args.out)
    else:
        if chosen == "wfdb":
            import_extra("wfdb", "export")
        results = gathering.logged(args) or gathering.replayed(args)[0]
        (write_annotations if chosen == "wfdb" else write_intervals)(results, args.out)
    log.info(
        "exported %d beats; %.1f s of the run are gaps between them",
        len(results.beats["time_s"]),
        (results.gaps_s() @ (-1, 1)).sum(),
    )
    for note in smoothing_notes(results):
        log.warning("%s", note)
    return 0
