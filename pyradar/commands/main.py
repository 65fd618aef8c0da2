"""The `pyradar` command: parses the arguments, runs a subcommand, and prints its errors."""

import argparse
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence

import pyradar
from firmware_io.errors import BadInput, RadarError
from pyradar.errors import InputError, RunError

#: Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
#: Only the one in use is imported, which keeps start-up quick and a logger small.
COMMANDS = {
    "log": "log heartbeats from a radar",
    "replay": "find the heartbeats in a capture or a recording",
    "demo": "log a simulated radar, to see it work",
    "probe": "list serial ports, or show what is on one",
    "service": "print a systemd unit that logs unattended",
    "report": "summarise runs or a recording as a page, a picture, CSV or JSON",
    "export": "write RR intervals, a WFDB record or EDF+",
    "compare": "score logged beats against an ECG, a chest strap or a watch",
    "decompose": "split any signal into a smooth and a transient part",
    "simulate": "write a simulated recording and its true beats",
    "bench": "measure whether this machine keeps up",
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pyradar",
        description="Single heartbeats from an FMCW radar. Not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the version and back end")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words and words[0] == name:
            module = importlib.import_module(f"pyradar.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _fail(message: object, status: int) -> int:
    print(f"pyradar: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        # As on standard error, a character that the locale lacks is written as its code.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser(words)
    args = parser.parse_args(words)
    if args.version:
        print(f"pyradar {pyradar.__version__} (kernel: {pyradar.backend()})")
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    logging.basicConfig(format="pyradar: %(message)s", level=logging.WARNING)
    for package in ("pyradar", "firmware_io"):
        logging.getLogger(package).setLevel(logging.INFO)
    warnings.formatwarning = lambda message, *_, **__: f"pyradar: {message}\n"
    try:
        return int(args.run(args))
    except (InputError, BadInput) as error:
        return _fail(error, 2)
    except (RunError, RadarError) as error:
        return _fail(error, 1)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Keep the exit-time flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}", 1)
    except MemoryError:
        return _fail("memory ran out; give a part of the file, or use a machine with more", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
