"""The live outputs that `log`, `replay` and `demo` share."""

import argparse
import importlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from pyradar.errors import InputError
from pyradar.outputs import OutputOptions
from pyradar.sink import Sink

VIEW_PORT = 8060
#: These settings have no flags, since anyone on the machine can read a command line.
SECRETS = ("mqtt_username", "mqtt_password", "view_token")
#: Each key names both a flag and a module of pyradar.outputs that has `open_sink(value, options)`.
#: The value holds the flag's arguments for argparse. Only the modules in use are imported, which
#: keeps a plain logger small.
OUTPUTS: dict[str, dict[str, Any]] = {
    "mqtt": {
        "metavar": "URL",
        "help": "publish to mqtt[s]://HOST[:PORT][/TOPIC]; the login comes from "
        "PYRADAR_MQTT_USERNAME and PYRADAR_MQTT_PASSWORD",
    },
    "view": {
        "type": int,
        "nargs": "?",
        "const": VIEW_PORT,
        "metavar": "PORT",
        "help": f"serve a live page (default port {VIEW_PORT}; 0 picks any free port)",
    },
}
#: The label that the page shows for each command, so that nobody mistakes it for a live person.
_NOTES = {"demo": "Simulated radar", "replay": "Replay of a recording"}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. They default to None, so that a settings file can set them."""
    group = parser.add_argument_group("live outputs")
    for name, arguments in OUTPUTS.items():
        group.add_argument(f"--{name}", **arguments)
    group.add_argument(
        "--view-host",
        metavar="ADDRESS",
        help="serve the page on this address, such as 0.0.0.0; beyond loopback, it asks for an "
        "access token (default 127.0.0.1)",
    )


def env_name(secret: str) -> str:
    """Return the name of the environment variable that holds a secret."""
    return f"PYRADAR_{secret.upper()}"


def output_options(args: argparse.Namespace, home: Path | None = None) -> OutputOptions:
    if args.view_host is not None and args.view is None:
        raise InputError("--view-host says where to serve the page; add --view to serve it")
    secrets = {
        name: os.environ.get(env_name(name)) or getattr(args, name, None) for name in SECRETS
    }
    note, is_simulated = _NOTES.get(args.command, ""), args.command == "demo"
    home, is_finite = home and home.absolute(), args.command in _NOTES
    return OutputOptions(note, is_simulated, home, is_finite, args.view_host, **secrets)


@contextmanager
def open_outputs(args: argparse.Namespace, home: Path | None = None) -> Iterator[list[Sink]]:
    """Yield the sinks that the flags ask for. None of them ever blocks or raises once open.

    `home` is the folder of runs, if the command logs to one.
    """
    options = output_options(args, home)
    with ExitStack() as stack:
        sinks: list[Sink] = []
        for name in OUTPUTS:
            if (value := getattr(args, name)) is not None:
                module = importlib.import_module(f"pyradar.outputs.{name}")
                sinks.append(stack.enter_context(closing(module.open_sink(value, options))))
        yield sinks
