"""`pyradar export`: writes beats and waveforms in the formats of other tools."""

import argparse
import logging
from pathlib import Path

from pyradar.commands import gathering
from pyradar.commands.span import chosen_span
from pyradar.errors import InputError, import_extra
from pyradar.history import History
from pyradar.outputs.exports.edf import write_edf
from pyradar.outputs.exports.intervals import write_intervals
from pyradar.outputs.exports.record import record_files, write_record
from pyradar.outputs.exports.waveforms import MAX_HOURS, Waveforms, too_long_error
from pyradar.outputs.report.condition import HistoryWarnings
from pyradar.outputs.smoothing import smoothing_notes
from pyradar.recordings import captures, headers
from pyradar.runs.reading import Collector, Logs, Results, Rows
from pyradar.runs.writing import STANDARD_OUTPUT

log = logging.getLogger(__name__)

_FORMATS = {".txt": "rr", ".atr": "wfdb", ".hea": "wfdb", ".edf": "edf"}
_MAX_S = MAX_HOURS * 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=STANDARD_OUTPUT,
        metavar="FILE",
        help="NAME.txt for RR intervals, NAME.atr for a WFDB record, NAME.edf for EDF+ "
        "(default: RR intervals to standard output)",
    )
    parser.add_argument(
        "--format",
        choices=("rr", "wfdb", "edf"),
        help="the format to write (default: chosen by the ending of --out)",
    )
    gathering.add_gathering_arguments(parser)


def _format(args: argparse.Namespace) -> str:
    if args.out == STANDARD_OUTPUT:
        if args.format not in (None, "rr"):
            raise InputError(f"{args.format} is a binary format; give it a file with --out")
        return "rr"
    if not (chosen := args.format or _FORMATS.get(args.out.suffix.lower())):
        raise InputError(f"end the output's name in {', '.join(_FORMATS)}, or give --format")
    return chosen


def _from_logs(
    args: argparse.Namespace, logs: Logs, chosen: str
) -> tuple[tuple[float, float], Waveforms]:
    """Return the span to export from a logged run, and its waveforms from a replay.

    The beats come from the logs, so a hole in the captures leaves no hole in them.
    """
    start_s, end_s = chosen_span(args, logs)
    files = captures.capture_files(args.source)
    if chosen == "edf" and end_s - start_s > _MAX_S:
        start_s = max(start_s, headers.start_s(files[0]) // 1)
        if not 0 < end_s - start_s <= _MAX_S:
            raise too_long_error()
    waveforms = Waveforms((start_s, end_s), is_needed=chosen == "edf")
    if files and chosen != "rr" and end_s - start_s <= _MAX_S:
        gathering.replayed(args, [waveforms], (start_s, end_s), are_beats_wanted=False)
    return (start_s, end_s), waveforms


def _from_history(
    args: argparse.Namespace, history: History, chosen: str
) -> tuple[Results, float | None, Waveforms]:
    span_s = chosen_span(args, history)
    is_short = span_s[1] - span_s[0] <= _MAX_S
    if chosen == "edf" and not is_short:
        raise too_long_error()
    results, waveforms = history.part(*span_s), Waveforms(span_s, is_needed=chosen == "edf")
    if chosen != "rr" and is_short:
        gathering.replayed_runs(args, history, [waveforms], span_s)
    for warning in HistoryWarnings(history, span_s).warnings():
        log.warning("%s", warning)
    return results, history.zero_utc_at(span_s[0]), waveforms


def _gathered(args: argparse.Namespace, chosen: str) -> tuple[Results, float | None, Waveforms]:
    """Return the span's results, the wall clock at `time_s` 0, and any waveforms."""
    run: Rows | None = gathering.logged(args)
    if isinstance(run, History):
        return _from_history(args, run, chosen)
    if isinstance(run, Logs):
        span_s, waveforms = _from_logs(args, run, chosen)
    else:
        collector, span_s = Collector(), gathering.span_to_replay(args)
        waveforms = Waveforms(span_s, is_needed=chosen == "edf")
        gathering.replayed(args, [collector, waveforms][: 1 + (chosen != "rr")], span_s, True)
        run = results = collector.results()
        span_s = gathering.replayed_span(args, results, span_s)
    return run.part(*span_s), run.zero_utc_at(span_s[0]), waveforms


def run(args: argparse.Namespace) -> int:
    chosen = _format(args)
    gathering.choose_sources(args)
    outputs = list(record_files(args.out).values()) if chosen == "wfdb" else [args.out]
    gathering.check_outputs_of(outputs, args)
    if chosen == "edf" and not gathering.has_any_signal(args):
        raise InputError(
            f"EDF+ holds waveforms, and {args.source} has only its logged beats; give the "
            "capture or the recording, or export to .txt or .atr"
        )
    if chosen != "rr":
        import_extra("edfio" if chosen == "edf" else "wfdb", "export")
    results, zero_utc, waveforms = _gathered(args, chosen)
    if chosen == "edf":
        write_edf(results, zero_utc, waveforms, args.out)
    elif chosen == "wfdb":
        start_s = 0.0 if args.start is None else results.span_s[0]
        if results.span_s[1] - start_s > _MAX_S and gathering.has_any_signal(args):
            waveforms.traces.clear()
            log.warning(
                "the record holds rates, not waveforms; for those, choose up to %d hours with "
                "--from and --to",
                MAX_HOURS,
            )
        write_record(results, start_s, zero_utc, waveforms, args.out)
    else:
        write_intervals(results, args.out)
    log.info(
        "exported %d beats; %.1f s of the run are gaps between them",
        len(results.beats["time_s"]),
        (results.gaps_s() @ (-1, 1)).sum(),
    )
    for note in smoothing_notes(results):
        log.warning("%s", note)
    return 0
