"""The flags shared by the commands that open a radar."""

import argparse
from collections.abc import Callable
from contextlib import suppress

from firmware_io.link.connector import Options
from firmware_io.protocols import PROTOCOLS
from firmware_io.records import TOTAL_PHASES
from firmware_io.text.columns import Choice
from firmware_io.text.names import KINDS, TIME_UNITS
from pyradar.live.options import BAUD_LIMITS, checked_options
from pyradar.settings import FARTHEST_M


def within(low: float, high: float, kind: type[float] = float) -> Callable[[str], float]:
    """Return an argparse type that accepts a number from `low` to `high`."""

    def number(text: str) -> float:
        with suppress(ValueError):
            if low <= kind(text) <= high:
                return kind(text)
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {noun} from {low:.10g} to {high:.10g}")

    return number


def _range(text: str) -> str:
    with suppress(ValueError):
        low, high = map(float, text.split(":"))
        if 0 <= low < high < FARTHEST_M:
            return text
    raise argparse.ArgumentTypeError("must be the nearest and farthest metres, as in 0.3:1.2")


def range_m(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    low, high = text.split(":")
    return float(low), float(high)


def add_radar_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a radar's bytes. They all default to None."""
    group = parser.add_argument_group("radar data")
    group.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        metavar="NAME",
        help=f"the radar's data format: {', '.join(PROTOCOLS)} (default: detected)",
    )
    group.add_argument(
        "--config",
        metavar="FILE",
        help="a TI radar's .cfg, or a shipped profile such as xwr68xx-vital-signs",
    )
    group.add_argument(
        "--range",
        type=_range,
        metavar="FROM:TO",
        help="look for the chest between these distances only, in metres",
    )
    group.add_argument(
        "--total-phase",
        choices=TOTAL_PHASES,
        help="whether an MR60BHA2 or LD6002 sends its total phase as unwrapped phase or as "
        "differences (default auto)",
    )


def add_column_arguments(group: "argparse._ArgumentGroup") -> None:
    """Add the flags that say which columns of a table or a line of text to read, and how."""
    group.add_argument(
        "--column",
        metavar="NAME",
        help="the signal's column, by name or number; for I and Q, give two with a comma between",
    )
    group.add_argument("--time-column", metavar="NAME", help="the time's column, by name or number")
    group.add_argument("--time-unit", choices=TIME_UNITS, help="the unit of the time column")
    group.add_argument(
        "--kind",
        choices=KINDS,
        help="what the signal's column holds: phase is unwrapped if it is wrapped, displacement "
        "is taken as it is, and differences are summed",
    )


def column_choice(args: argparse.Namespace) -> Choice:
    return Choice(args.column, args.time_column, args.time_unit, args.kind)


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that open a radar. They default to None, so a settings file can set them."""
    group = parser.add_argument_group("the radar")
    group.add_argument("--port", help="the radar's data port, or - for standard input")
    group.add_argument(
        "--baud",
        type=within(*BAUD_LIMITS, int),
        help="the data port's baud rate (default: detected)",
    )
    group.add_argument(
        "--config-port",
        metavar="PORT",
        help="a TI radar's command port (default: the other port of a known board)",
    )
    group.add_argument(
        "--rate",
        type=float,
        metavar="HZ",
        help="the frame rate; an A121, or a TI radar with a shipped profile, is set to it, and any "
        "other radar is assumed to send at it (default: measured)",
    )
    add_radar_arguments(parser)
    add_column_arguments(parser.add_argument_group("a radar that sends lines of text"))


def link_options(args: argparse.Namespace) -> Options:
    """Check the flags, and return them as options with the radar's configuration loaded."""
    options = Options(
        port=args.port,
        baud=args.baud,
        protocol=args.protocol,
        config_port=args.config_port,
        rate_hz=args.rate,
        total_phase=args.total_phase or "auto",
        columns=column_choice(args),
        range_m=range_m(args.range),
    )
    return checked_options(options, args.config)
