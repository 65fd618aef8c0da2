"""What `report` and `export` start from: a run's logs where it has them, or else a replay."""

import argparse
from pathlib import Path

from pyradar.commands import sources
from pyradar.commands.analysis import add_analysis_arguments
from pyradar.errors import InputError
from pyradar.pipeline import Pipeline
from pyradar.recordings import captures
from pyradar.runs.reading import Collector, Results, log_files, read_results
from pyradar.runs.writing import check_outputs
from pyradar.sink import Sink

_REPLAY_FLAGS = ("min_confidence", "solver", "rate", "protocol", "config", "total_phase", "range")


def add_gathering_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="RUN_OR_FILE",
        help="a run's folder, a beats.csv, or anything that `pyradar replay` reads",
    )
    add_analysis_arguments(parser)
    sources.add_source_arguments(parser)


def check_output(out: Path, args: argparse.Namespace) -> None:
    """Refuse to write over the source, or over the logs that are read with it."""
    beats, vitals = log_files(args.source)
    check_outputs([out], [*sources.inputs([args.source], args), *beats, *vitals])


def has_signal(path: Path) -> bool:
    """False for logs whose captures are gone."""
    return captures.is_capture(path) or not log_files(path)[0]


def logged(args: argparse.Namespace) -> Results | None:
    """What the run logged. None if there are no logs, or a flag asks for a new analysis."""
    beats, vitals = log_files(args.source)
    if not beats:
        return None
    if given := [name for name in _REPLAY_FLAGS if getattr(args, name) is not None]:
        if has_signal(args.source):
            return None
        raise InputError(
            f"--{given[0].replace('_', '-')} needs the signal, and {args.source} has only "
            "its logged beats; give the capture or the recording"
        )
    return read_results(beats, vitals)


def replayed(args: argparse.Namespace, *sinks: Sink) -> tuple[Results, Pipeline]:
    """The results of a replay, which also goes to `sinks`."""
    collector = Collector()
    pipeline = Pipeline(sources.settings_for(args.source, args), [collector, *sinks])
    sources.analyse(args.source, pipeline, args)
    return collector.results(), pipeline
