"""The live outputs that `log`, `replay` and `demo` share."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from pyradar.errors import InputError
from pyradar.pipeline import Sink

VIEW_PORT = 8060
#: By command: what the page says, so that nobody takes it for a person who is there now.
_NOTES = {"demo": "Simulated radar", "replay": "Replay of a recording"}


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    """All default to None, so that a settings file's values can stand."""
    group = parser.add_argument_group("live outputs")
    group.add_argument(
        "--view",
        type=int,
        nargs="?",
        const=VIEW_PORT,
        metavar="PORT",
        help=f"serve a live page (default port {VIEW_PORT}; 0 takes any free one)",
    )
    group.add_argument(
        "--view-host",
        metavar="ADDRESS",
        help="serve the page on this address, such as 0.0.0.0, behind a token (default 127.0.0.1)",
    )
    group.add_argument(
        "--mqtt",
        metavar="URL",
        help="publish to mqtt[s]://HOST[:PORT][/TOPIC]; the login comes from "
        "PYRADAR_MQTT_USERNAME and PYRADAR_MQTT_PASSWORD",
    )


def _secret(args: argparse.Namespace, name: str) -> str | None:
    return os.environ.get(f"PYRADAR_{name.upper()}") or getattr(args, name, None)


@contextmanager
def open_outputs(args: argparse.Namespace) -> Iterator[list[Sink]]:
    """The sinks that the flags ask for. None of them ever blocks or raises once open.

    Each output is imported only when asked for, which keeps a plain logger small.
    """
    if args.view_host is not None and args.view is None:
        raise InputError("--view-host says where to serve the page; add --view to serve it")
    with ExitStack() as stack:
        sinks: list[Sink] = []
        if args.mqtt is not None:
            from pyradar.outputs.mqtt import Publisher

            login = _secret(args, "mqtt_username"), _secret(args, "mqtt_password")
            sinks.append(stack.enter_context(closing(Publisher(args.mqtt, *login))))
        if args.view is not None:
            from pyradar.outputs.view import View

            note = _NOTES.get(getattr(args, "command", ""), "")
            view = View(args.view_host or "127.0.0.1", args.view, note, _secret(args, "view_token"))
            sinks.append(stack.enter_context(closing(view)))
            print(f"pyradar: the live page is at {view.url}", file=sys.stderr, flush=True)
        yield sinks
