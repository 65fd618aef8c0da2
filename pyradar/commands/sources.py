"""Any recording into a pipeline, for the commands that work offline."""

import argparse
import logging
import math
from collections.abc import Iterator
from pathlib import Path

from pyradar.commands.analysis import analysis_settings
from pyradar.commands.progress import with_progress
from pyradar.commands.radar import add_column_arguments
from pyradar.errors import InputError
from pyradar.files import captures
from pyradar.files.recordings import Reading, read_recording
from pyradar.live.names import RUN_NAME
from pyradar.pipeline import Pipeline
from pyradar.vitals.settings import Settings

log = logging.getLogger(__name__)

_TABLE_FLAGS = ("column", "time_column", "time_unit", "kind")


def positive(text: str) -> float:
    """An argparse type."""
    if not 1e-12 < float(text) < 1e12:
        raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
    return float(text)


def seconds(text: str) -> float:
    """An argparse type."""
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be 0 or more seconds, not {text}")
    return float(text)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """How to read a table, and how to decode raw bytes."""
    group = parser.add_argument_group("reading a table")
    group.add_argument(
        "--rate", type=positive, metavar="HZ", help="samples a second; overrides a time column"
    )
    add_column_arguments(group)
    captures.add_radar_arguments(parser)


def settings_for(path: Path, args: argparse.Namespace) -> Settings:
    """A capture's own settings, or the defaults, with the flags that were given."""
    return analysis_settings(args, captures.capture_settings(path))


def play(
    path: Path, pipeline: Pipeline, args: argparse.Namespace, is_chest: bool = True
) -> Iterator[float]:
    """Feed the pipeline, yielding the fraction done after each step. It is not finished."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_dir() and not captures.is_capture(path):
        runs = sorted(folder for folder in path.iterdir() if RUN_NAME.fullmatch(folder.name))
        cure = f"one run's folder, such as {runs[-1]}" if runs else "a file or a run's folder"
        raise InputError(f"{path} holds no capture; give {cure}")
    if args.protocol or captures.is_capture(path) or captures.is_radar_bytes(path):
        if given := [name for name in _TABLE_FLAGS if getattr(args, name) is not None]:
            flag = given[0].replace("_", "-")
            raise InputError(f"{path} holds a radar's bytes, not a table; leave out --{flag}")
        yield from captures.play(path, pipeline, args)
        return
    if args.rate is not None and (args.time_column or args.time_unit):
        raise InputError("--rate takes the place of the time column; give one or the other")
    rate_hz = captures.checked_rate_hz(args.rate) if is_chest else args.rate
    reading = Reading(args.column, args.time_column, args.time_unit, rate_hz, args.kind, is_chest)
    for piece in read_recording(path, reading):
        for time_s, utc in piece.anchors:
            pipeline.anchor(time_s, utc)
        pipeline.push(piece.samples)
        yield piece.fraction_done


def analyse(
    path: Path, pipeline: Pipeline, args: argparse.Namespace, show_progress: bool = True
) -> None:
    """Run a whole recording through the pipeline, and say why if it gave no beats."""
    for _ in with_progress(play(path, pipeline, args), show_progress):
        pass
    pipeline.finish()
    if not pipeline.beat_count:
        if pipeline.missing_frames and not captures.is_capture(path):
            raise InputError(
                f"{path}: {pipeline.missing_frames}, as when a viewer saves only what it draws; "
                "record again with `pyradar log`, which keeps every frame"
            )
        log.warning("no beats in %s: %s", path, pipeline.why_no_beats())
