"""`pyradar service`: prints a systemd unit that runs `pyradar log` with the same options."""

import argparse
import logging
import os
import pwd
import sys
from pathlib import Path

from firmware_io.link.boards import stable_name
from firmware_io.link.port import STANDARD_INPUT
from pyradar.commands import log as log_command
from pyradar.commands.analysis import analysis_settings
from pyradar.commands.outputs import SECRETS, env_name, output_options
from pyradar.commands.radar import link_options
from pyradar.commands.settings_file import flags, resolve_path_option
from pyradar.errors import InputError, RunError
from pyradar.live.access import has_access, why_not_writable
from pyradar.live.unit import unit_text
from pyradar.outputs import mqtt
from pyradar.outputs.view.server import check_page

log = logging.getLogger(__name__)

#: The account that is used if root asks for a unit without naming one.
_OWN_USER = "pyradar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--user", help="the account to run as (default: yours; never root)")
    log_command.add_arguments(parser)
    parser.epilog = (
        "To install, or to change the options: pyradar service OPTIONS > pyradar.service && "
        "sudo cp pyradar.service /etc/systemd/system/ && sudo systemctl daemon-reload && "
        "sudo systemctl enable pyradar && sudo systemctl restart pyradar"
    )


def _account(name: str | None) -> tuple[str, Path]:
    if name is None:
        try:
            name = pwd.getpwuid(os.getuid()).pw_name if os.getuid() else os.environ.get("SUDO_USER")
        except KeyError:
            name = None
        name = _OWN_USER if name in (None, "", "root") else name
    try:
        entry = pwd.getpwnam(str(name))
    except (KeyError, ValueError):
        log.warning(
            "before you start the unit, make its account (sudo useradd --system --create-home "
            "NAME) and let it read pyradar's folder and write to --dir, or choose one with --user"
        )
        return str(name), Path("/home", str(name))
    if entry.pw_uid == 0:
        raise InputError("the logger needs no privileges; give --user an account other than root")
    return entry.pw_name, Path(entry.pw_dir)


def _check(args: argparse.Namespace) -> None:
    """Refuse options that would make the service fail on every start."""
    link_options(args)
    analysis_settings(args)
    if args.port == STANDARD_INPUT:
        raise InputError("a service has no standard input; give a serial port as --port")
    for name in SECRETS:
        is_used = getattr(args, name.partition("_")[0]) is not None
        if is_used and os.environ.get(env_name(name), "") not in ("", getattr(args, name, None)):
            raise InputError(
                f"a service does not get {env_name(name)} from this shell; put it as {name} in a "
                "file of mode 600, give that as --settings, and unset the variable"
            )
    options = output_options(args)
    if args.view is not None:
        check_page(args.view, options.view_token)
    if args.mqtt is not None:
        try:
            mqtt.checked(args.mqtt, options.mqtt_username, options.mqtt_password)
        except RunError as error:
            raise InputError(error) from error


def _check_access(user: str, folder: Path, settings: Path | None) -> None:
    if why := why_not_writable(user, folder):
        raise InputError(
            f"the service could not log to {folder}: {why}; give a --dir that {user} may write to"
        )
    if settings and not has_access(user, settings.absolute(), os.R_OK):
        raise InputError(
            f"the service could not read {settings}; move it to a folder that {user} may enter, "
            "and make them its owner"
        )


def run(args: argparse.Namespace) -> int:
    merged = log_command.with_settings_file(args)
    _check(merged)
    user, home = _account(args.user)
    args.wait = True
    # -P keeps the working directory off the import path.
    command = [sys.executable, "-P", "-m", "pyradar", "log"]
    if args.settings:
        command.append(f"--settings={args.settings.absolute()}")
    for name, action in flags(log_command.own_parser()).items():
        if (value := getattr(args, name)) is not None:
            value = resolve_path_option(name, value, Path.cwd())
            value = stable_name(value) if name in ("port", "config_port") else value
            command.append(action.option_strings[0] + ("" if action.nargs == 0 else f"={value}"))
    folder = os.path.abspath(
        resolve_path_option("dir", merged.dir or home / log_command.DEFAULT_DIR, Path.cwd())
    )
    unit = unit_text(command, user, folder)
    _check_access(user, Path(folder), args.settings)
    sys.stdout.write(unit)
    return 0
