"""The flags shared by all commands that find beats."""

import argparse

from pyradar.errors import InputError
from pyradar.settings import HEART_RANGE_BPM, SOLVERS, TRUSTED, Settings


def _heart_range_bpm(text: str) -> tuple[float, float]:
    slowest, fastest = text.split(":")
    return float(slowest), float(fastest)


def _heart_range(text: str) -> str:
    """Check the flag, and keep its text, which `pyradar service` writes into the unit."""
    try:
        Settings(heart_range_bpm=_heart_range_bpm(text))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix("the heart range ")) from None
    except ValueError:
        raise argparse.ArgumentTypeError(
            "must be the slowest and the fastest rate in bpm, as in 90:200"
        ) from None
    return text


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. They default to None, so that a capture or a settings file can set them."""
    parser.add_argument(
        "--min-confidence",
        type=float,
        metavar="X",
        help=f"log only beats with at least this confidence, from 0 to 1 (default {TRUSTED}; "
        "0 logs every best guess)",
    )
    parser.add_argument(
        "--heart-range",
        type=_heart_range,
        metavar="MIN:MAX",
        help="the heart rates to look for, in bpm (default {:g}:{:g}; try 90:200 for an infant, "
        "and 30:100 for an athlete)".format(*HEART_RANGE_BPM),
    )
    parser.add_argument(
        "--solver",
        choices=SOLVERS,
        help="the solver that separates the heartbeat from the breathing (default fft)",
    )


def analysis_settings(args: argparse.Namespace, base: Settings | None = None) -> Settings:
    """Return `base`, or the defaults, with the flags that were given."""
    return (base or Settings()).but(
        min_confidence=args.min_confidence,
        solver=args.solver,
        heart_range_bpm=args.heart_range and _heart_range_bpm(args.heart_range),
    )
