"""Gathers the input of `report` and `export`: a run's logs if it has them, or else a replay."""

import argparse
import logging
import os
from dataclasses import replace
from pathlib import Path

from firmware_io.errors import printable
from pyradar.commands import sources
from pyradar.commands.analysis import add_analysis_arguments
from pyradar.commands.progress import with_progress
from pyradar.commands.span import add_span_arguments, chosen_span, in_seconds
from pyradar.errors import InputError, MissingInput
from pyradar.history import UNREADABLE, History, is_run, runs_in, unreadable
from pyradar.history.shifting import Shifted
from pyradar.pipeline import Pipeline
from pyradar.recordings import captures, play
from pyradar.recordings.origin import Origin
from pyradar.recordings.parts import Clocks, Part
from pyradar.runs.reading import Logs, Results, log_files
from pyradar.runs.writing import check_outputs
from pyradar.sink import Sink

_REPLAY_FLAGS = (
    "min_confidence",
    "heart_range",
    "solver",
    "rate",
    "protocol",
    "config",
    "total_phase",
    "range",
)


def add_gathering_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="RUN_OR_FILE",
        help="a run's folder, a beats.csv, or anything that `pyradar replay` reads; or several "
        "runs, or the folder that holds them, which are joined into one",
    )
    add_span_arguments(parser)
    add_analysis_arguments(parser)
    sources.add_source_arguments(parser)


def _is_all_of(folder: Path, paths: list[Path]) -> bool:
    """Return whether the paths are exactly the shell's expansion of FOLDER/*."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    return {path.parent for path in paths} == {folder} and {path.name for path in paths} == names


def choose_sources(args: argparse.Namespace) -> None:
    """Set `args.runs` to the folders of the runs to join, or to [] for a single source.

    `args.source` becomes the one source, or the folder that holds the runs. `args.home` is that
    folder too if all of its runs are meant, and otherwise None.
    """
    paths: list[Path] = args.sources
    args.source, args.runs, args.home = paths[0], [], None
    if len(paths) > 1:
        if missing := [path for path in paths if not path.exists()]:
            raise MissingInput(f"there is no {missing[0]}; check its name")
        args.source = paths[0].parent if len({path.parent for path in paths}) == 1 else Path()
        if not (any(map(is_run, paths)) and _is_all_of(args.source, paths)):
            for path in paths:
                if not (found := [path] if is_run(path) else runs_in(path)):
                    raise InputError(
                        f"{path} is not a run's folder, and only runs can be joined; give it alone"
                    )
                args.runs += found
            return
    if len(paths) > 1 or not is_run(args.source):
        args.runs = runs_in(args.source)
        args.home = args.source if args.runs else None


def check_outputs_of(outputs: list[Path], args: argparse.Namespace) -> None:
    """Refuse to write over a source, or over the logs that are read with it."""
    if args.runs:
        check_outputs(outputs, [run for run in args.runs if os.access(run, os.R_OK)])
    else:
        beats, vitals = log_files(args.source)
        check_outputs(outputs, [*sources.inputs([args.source], args), *beats, *vitals])


def has_signal(path: Path) -> bool:
    """Return whether the source has a signal to replay. Logs without their captures have none."""
    return captures.is_capture(path) or not log_files(path)[0]


def has_any_signal(args: argparse.Namespace) -> bool:
    if not args.runs:
        return has_signal(args.source)
    return any(captures.is_capture(run) for run in args.runs if os.access(run, os.R_OK))


def _history(args: argparse.Namespace) -> History:
    history = History(args.runs, args.home)
    if history.warnings and not history.runs:
        raise InputError(f"no run has logs that can be read. {' '.join(history.warnings[:3])}")
    return history


def logged(args: argparse.Namespace) -> History | Logs | None:
    """Return the sources' logs, or None if there are none or a flag asks for a new analysis."""
    given = [name.replace("_", "-") for name in _REPLAY_FLAGS if getattr(args, name) is not None]
    if args.runs:
        if given:
            raise InputError(
                f"--{given[0]} analyses one recording again, and several runs are joined as they "
                "were logged; give one run's folder"
            )
        return _history(args)
    beats, vitals = log_files(args.source)
    if not beats:
        return None
    if given:
        if has_signal(args.source):
            return None
        raise InputError(
            f"--{given[0]} needs the signal, and {args.source} has only "
            "its logged beats; give the capture or the recording"
        )
    return Logs(beats, vitals)


def span_to_replay(args: argparse.Namespace) -> tuple[float, float]:
    """Return the span that --from and --to choose, in seconds, for a source without logs.

    If either is a clock time, the source is first read through to find its wall clock.
    """
    if span_s := in_seconds(args):
        return span_s
    clocks, options = Clocks(), replace(sources.read_options(args), from_s=0.0)
    # The replay that follows logs the same messages, so they are suppressed here.
    logging.disable(logging.WARNING)
    try:
        for _ in with_progress(play(args.source, clocks, options)):
            pass
    finally:
        logging.disable(logging.NOTSET)
    return chosen_span(args, clocks.results())


def replayed_span(
    args: argparse.Namespace, results: Results, span_s: tuple[float, float]
) -> tuple[float, float]:
    """Return the part of the span from `span_to_replay` that the recording turned out to cover."""
    if in_seconds(args):
        return chosen_span(args, results)
    return max(span_s[0], results.span_s[0]), min(span_s[1], results.span_s[1])


def replayed(
    args: argparse.Namespace,
    sinks: list[Sink],
    span_s: tuple[float, float],
    are_beats_wanted: bool,
    counted_s: tuple[float, float] | None = None,
) -> tuple[Pipeline, int]:
    """Replay a span into `sinks`, and return the pipeline and the number of lost frames.

    Lost frames are counted over `counted_s` if it is given, and otherwise over the span.
    """
    pipeline = Pipeline(sources.settings_for(args.source, args), sinks)
    part = Part(pipeline, span_s, are_beats_wanted, counted_s)
    for _ in with_progress(part.play(args.source, sources.read_options(args))):
        pass
    pipeline.finish()
    if are_beats_wanted:
        Origin.of(args.source, sources.read_options(args)).explain(pipeline)
    return pipeline, part.lost_frames


def replayed_runs(
    args: argparse.Namespace, history: History, sinks: list[Sink], span_s: tuple[float, float]
) -> Pipeline | None:
    """Replay a span of a history into `sinks`, in the history's time.

    Return the pipeline that found the most beats, or None if nothing of the span was captured.
    """
    best = None
    for run in history.within(*span_s):
        own = argparse.Namespace(**vars(args) | {"source": run.folder})
        try:
            if captures.is_capture(run.folder):
                shifted: list[Sink] = [Shifted(sink, run) for sink in sinks]
                pipeline, _ = replayed(own, shifted, run.own_span(*span_s), are_beats_wanted=False)
                best = pipeline if not best or pipeline.beat_count > best.beat_count else best
        except UNREADABLE as error:
            history.warn(unreadable(f"The capture of {printable(run.name)}", error))
    return best
