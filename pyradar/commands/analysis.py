"""The flags that every command that finds beats shares."""

import argparse
from dataclasses import fields, replace

from pyradar.settings import SOLVERS, TRUSTED, Settings


def add_analysis_arguments(parser: argparse.ArgumentParser) -> None:
    """Both default to None, so that a capture's or a settings file's values can stand."""
    parser.add_argument(
        "--min-confidence",
        type=float,
        metavar="X",
        help=f"log beats from this confidence up (default {TRUSTED}; 0 logs every best guess)",
    )
    parser.add_argument("--solver", choices=SOLVERS, help="the decomposition's (default fft)")


def analysis_settings(args: argparse.Namespace, base: Settings | None = None) -> Settings:
    """`base`, or the defaults, with the flags that were given."""
    given = {field.name: getattr(args, field.name) for field in fields(Settings)}
    return replace(base or Settings(), **{k: v for k, v in given.items() if v is not None})
