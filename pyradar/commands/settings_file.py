"""Reads a command's options from a TOML file, whose keys are the command's long flags."""

import argparse
import difflib
import logging
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from firmware_io.errors import printable
from firmware_io.textfile import read_lines
from firmware_io.ti.config import profile_names
from pyradar.commands.outputs import SECRETS
from pyradar.errors import InputError

log = logging.getLogger(__name__)

_PATHS = ("dir", "config", "port", "config_port")


def flags(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """Return the options that a settings file can hold, keyed by their names in `args`."""
    return {a.dest: a for a in parser._actions if a.dest not in ("help", "settings")}


def _convert(action: argparse.Action, value: Any) -> Any:
    """Convert a value as the command line would, or raise ValueError saying what was expected."""
    if action.nargs == 0 or (action.nargs == "?" and isinstance(value, bool)):
        if not isinstance(value, bool):
            raise ValueError("must be true or false")
        return action.const if value else None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("must be a number or a text in quotes")
    text = str(value).strip()
    if not text or "\ufffd" in text or "\0" in text:
        raise ValueError("is empty, or was not saved as UTF-8")
    if action.choices:
        if text.lower() not in action.choices:
            raise ValueError(f"must be one of {', '.join(action.choices)}")
        return text.lower()
    try:
        return action.type(text) if callable(action.type) else text
    except argparse.ArgumentTypeError as error:
        raise ValueError(printable(str(error))) from error
    except ValueError as error:
        raise ValueError(f"must be a {'whole ' * (action.type is int)}number") from error


def resolve_path_option(name: str, value: Any, folder: Path) -> Any:
    """Return the value of the option `name`, with a relative path resolved against `folder`."""
    if name not in _PATHS or str(value) in ("-", *profile_names()):
        return value
    return type(value)(folder / os.path.expanduser(value))


def _line_of(key: str, lines: list[str]) -> str:
    pattern = re.compile(rf"""[\s\["']*{re.escape(key)}["']?\s*[=.\]]""")
    return next((f", line {n}" for n, line in enumerate(lines, 1) if pattern.match(line)), "")


def read_settings(path: Path, parser: argparse.ArgumentParser) -> dict[str, Any]:
    """Return the file's values, keyed by their names in `args`. No message shows a secret."""
    lines, actions = read_lines(path), flags(parser)
    try:
        table = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line \d+", str(error))
        cause = "a key is given twice" if "overwrite" in str(error) else "this is not valid TOML"
        raise InputError(
            f"{path}, {line[0] if line else 'last line'}: {cause}; write each setting once, as "
            'in port = "/dev/ttyACM1", sync-interval = 2.5 or wait = true'
        ) from None
    values: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().lstrip("-").replace("-", "_")
        where = f"{path}{_line_of(key, lines)}: {printable(key, 40)}"
        if isinstance(value, dict):
            raise InputError(f"{where} is a table; this file has none, so put its keys at the top")
        if name in values:
            raise InputError(f"{where} is given twice; keep one")
        if name in SECRETS:
            if not isinstance(value, str) or "\ufffd" in value:
                raise InputError(f"{where} must be a text in quotes, saved as UTF-8")
            values[name] = value
        elif name in actions:
            try:
                values[name] = resolve_path_option(
                    name, _convert(actions[name], value), path.absolute().parent
                )
            except ValueError as error:
                raise InputError(f"{where} {error}") from None
        else:
            near = difflib.get_close_matches(name, [*actions, *SECRETS], 1)
            cure = f"did you mean {near[0]}?" if near else "the keys are the flags of `pyradar log`"
            raise InputError(f"{where} is not a setting; {cure}")
    if values.keys() & SECRETS and path.stat().st_mode & 0o044:
        log.warning("others can read the login in %s; make it private with chmod 600", path)
    return values
