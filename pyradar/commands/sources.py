"""Feeds any recording into a pipeline, for the commands that work offline."""

import argparse
import math
from pathlib import Path

from pyradar.commands.analysis import analysis_settings
from pyradar.commands.progress import with_progress
from pyradar.commands.radar import (
    add_column_arguments,
    add_radar_arguments,
    column_choice,
    range_m,
    within,
)
from pyradar.pipeline import Pipeline
from pyradar.recordings import (
    MAX_FRAME_DIMENSION,
    ChirpFlags,
    ReadOptions,
    captures,
    files_of,
    play,
)
from pyradar.recordings.dca1000.layout import LAYOUTS
from pyradar.recordings.origin import Origin
from pyradar.settings import Settings


def positive(text: str) -> float:
    if not 1e-12 < float(text) < 1e12:
        raise argparse.ArgumentTypeError(f"must be a number above 0, not {text}")
    return float(text)


def seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be 0 or more seconds, not {text}")
    return float(text)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a table")
    group.add_argument(
        "--rate",
        type=positive,
        metavar="HZ",
        help="samples or frames a second; overrides a time column",
    )
    add_column_arguments(group)
    add_radar_arguments(parser)
    group = parser.add_argument_group(
        "reading a DCA1000 recording",
        "Give the recording's .cfg, .mmwave.json, .xml or log file as --config. Without one, give "
        "--samples, --receivers, --chirps, and the frame rate as --rate.",
    )
    count = within(1, MAX_FRAME_DIMENSION, int)
    group.add_argument(
        "--samples", type=count, metavar="N", help="ADC samples per chirp and receiver"
    )
    group.add_argument("--receivers", type=count, metavar="N", help="the number of receivers")
    group.add_argument(
        "--chirps", type=count, metavar="N", help="chirps per frame, over all transmitters"
    )
    group.add_argument(
        "--slope",
        type=positive,
        metavar="MHZ_PER_US",
        help="the chirp's frequency slope, needed for distances",
    )
    group.add_argument(
        "--adc-rate",
        type=positive,
        metavar="KSPS",
        help="the ADC's sample rate, needed for distances",
    )
    group.add_argument(
        "--layout",
        choices=LAYOUTS,
        metavar="NAME",
        help=f"the order of the words in the file: {', '.join(LAYOUTS)} (default: detected)",
    )


def inputs(paths: list[Path], args: argparse.Namespace) -> list[Path]:
    """Return every file that is read for these recordings."""
    return [*files_of(paths), *([Path(args.config)] if args.config else [])]


def settings_for(path: Path, args: argparse.Namespace) -> Settings:
    """Return a capture's own settings, or else the defaults, overridden by the given flags."""
    return analysis_settings(args, captures.capture_settings(path))


def read_options(args: argparse.Namespace, is_chest: bool = True) -> ReadOptions:
    radar = args.protocol, args.config, args.total_phase
    chirps = ChirpFlags(
        args.samples, args.receivers, args.chirps, args.layout, args.slope, args.adc_rate
    )
    return ReadOptions(
        args.rate, column_choice(args), *radar, is_chest, range_m(args.range), chirps
    )


def analyse(
    path: Path, pipeline: Pipeline, args: argparse.Namespace, show_progress: bool = True
) -> None:
    """Run a whole recording through the pipeline, and say why if it gave no beats."""
    for _ in with_progress(play(path, pipeline, read_options(args)), show_progress):
        pass
    pipeline.finish()
    Origin.of(path, read_options(args)).explain(pipeline)
