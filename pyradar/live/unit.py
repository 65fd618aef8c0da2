"""The systemd unit that runs the logger."""

import re
from collections.abc import Sequence

from pyradar.errors import InputError

_TEMPLATE = """\
[Unit]
Description=pyradar heartbeat logger
RequiresMountsFor={folder}
# Never give up restarting.
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
User={user}
WorkingDirectory=-~
SupplementaryGroups=dialout
Restart=always
RestartSec=10
WatchdogSec=120
# If memory runs out while a page is drawn, only that process ends.
OOMPolicy=continue
SyslogIdentifier=pyradar
UMask=0077
# NumPy's BLAS would start an idle thread for each core.
Environment=OPENBLAS_NUM_THREADS=1
NoNewPrivileges=yes
CapabilityBoundingSet=
ProtectSystem=full
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectControlGroups=yes

[Install]
WantedBy=multi-user.target
"""
_PLAIN = re.compile(r"[\w@+=:,./-]+", re.ASCII)
_USER = re.compile(r"[A-Za-z_][\w.-]{0,30}", re.ASCII)


def _word(text: str) -> str:
    """Quote text as one word that systemd takes literally (systemd.syntax(7), systemd.unit(5))."""
    if not text.isprintable():
        raise InputError(f"{text!r} holds a character that a unit file cannot; rename it")
    if _PLAIN.fullmatch(text):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'


def unit_text(command: Sequence[str], user: str, folder: str) -> str:
    """Return the text of the unit file. `command[0]` and `folder` must be absolute paths."""
    if not _USER.fullmatch(user):
        raise InputError(f"{user!r} is not a user's name; give one with --user")
    program, *arguments = command
    if re.search(r"""["'\\]""", program):
        raise InputError(f"systemd cannot run {program}; install pyradar under a plainer path")
    # Variables are expanded in the arguments, but not in the program's path.
    words = [_word(program), *(_word(argument).replace("$", "$$") for argument in arguments)]
    return _TEMPLATE.format(command=" ".join(words), user=user, folder=_word(folder))
