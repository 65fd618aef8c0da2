"""`pyradar log`: logs heartbeats from a live radar into a new folder."""

import argparse
import math
from contextlib import closing
from pathlib import Path

from firmware_io.link.link import Link
from pyradar.commands.analysis import add_analysis_arguments, analysis_settings
from pyradar.commands.outputs import add_output_arguments, open_outputs
from pyradar.commands.radar import add_link_arguments, link_options, within
from pyradar.live.run import KEEP_DAYS_LIMITS, KEEP_GB_LIMITS, SYNC_LIMITS_S, SYNC_S, Storage
from pyradar.live.session import Session, no_radar_error
from pyradar.live.signals import stop_requests
from pyradar.live.terminal import Status

DEFAULT_DIR = "pyradar-runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dir", type=Path, help=f"each run gets a new folder in here (default {DEFAULT_DIR})"
    )
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE.toml",
        help="read options from this file; flags on the command line override it",
    )
    parser.add_argument(
        "--duration", type=within(0.1, 1e9), metavar="S", help="stop after this many seconds"
    )
    parser.add_argument(
        "--wait",
        action="store_true",
        default=None,
        help="keep trying if there is no usable radar at the start",
    )
    parser.add_argument(
        "--sync-interval",
        type=within(*SYNC_LIMITS_S),
        metavar="S",
        help=f"a power cut loses at most this many seconds of data (default {SYNC_S:g}; a longer "
        "interval wears the SD card less)",
    )
    parser.add_argument(
        "--keep-days",
        type=within(*KEEP_DAYS_LIMITS),
        metavar="N",
        help="delete captures (the raw radar data) in DIR after this many days; logs are kept "
        "(default: keep all)",
    )
    parser.add_argument(
        "--keep-gb",
        type=within(*KEEP_GB_LIMITS),
        metavar="N",
        help="delete the oldest captures in DIR when they total more than N GB; logs are kept",
    )
    parser.add_argument(
        "--no-captures",
        action="store_true",
        default=None,
        help="write only the logs, 11 MB a day; the run cannot then be replayed",
    )
    add_analysis_arguments(parser)
    add_link_arguments(parser)
    add_output_arguments(parser)


def own_parser() -> argparse.ArgumentParser:
    """Return a parser that has only this command's flags."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    return parser


def with_settings_file(args: argparse.Namespace) -> argparse.Namespace:
    """Return `args` with the settings file's values for the flags that were not given."""
    if args.settings is None:
        return args
    from pyradar.commands.settings_file import read_settings

    given = {name: value for name, value in vars(args).items() if value is not None}
    return argparse.Namespace(**vars(args) | read_settings(args.settings, own_parser()) | given)


def run(args: argparse.Namespace) -> int:
    with stop_requests() as is_signalled:
        args = with_settings_file(args)
        options, settings = link_options(args), analysis_settings(args)
        storage = Storage.of(
            args.dir or Path(DEFAULT_DIR),
            args.sync_interval,
            args.keep_days,
            args.keep_gb,
            args.no_captures,
        )
        with open_outputs(args, storage.folder) as sinks, closing(Status()) as status:
            link, end_s = Link(options, bool(args.wait)), args.duration or math.inf
            session = Session(link, storage, settings, sinks, status)
            folder = session.run(lambda: is_signalled() or link.now_s() >= end_s)
        if folder is None and not is_signalled():
            raise no_radar_error(link)
    return 0
