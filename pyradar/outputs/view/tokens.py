"""The token that the page asks for on a network. It is kept in a file, so that bookmarks last."""

import os
import re
import secrets
import stat
from contextlib import suppress
from pathlib import Path

from firmware_io.notes import Log
from pyradar.runs.disk import sync_folder

log = Log(__name__)

FILE = ".view-token"
TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)


def _read(path: Path) -> str | None:
    """Return the kept token, unless the file is damaged, or others could have read it."""
    with (
        suppress(OSError),
        open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)) as file,
    ):
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and not status.st_mode & 0o077:
            with suppress(UnicodeDecodeError):
                return token if TOKEN.fullmatch(token := file.read(256).strip()) else None
    return None


def keep(token: str, home: Path) -> None:
    """Write the token to a file that only its owner can read, unless it is there already."""
    path = home / FILE
    if _read(path) == token:
        return
    try:
        home.mkdir(0o700, parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            if os.fstat(file.fileno()).st_mode & 0o077:
                path.unlink()
                raise OSError(0, "its file system cannot keep a file private")
            file.write(f"{token}\n")
            file.flush()
            os.fsync(file.fileno())
        sync_folder(home)
    except OSError as error:
        log.warning(
            "the page's token cannot be kept in %s (%s), so its address will change at the next "
            "start; to keep it, set view_token in the settings file",
            *(home, error.strerror),
        )


def lasting_token(home: Path | None) -> str:
    """Return the token kept in `home`, making one if needed. Without `home` it is not kept."""
    if home and (token := _read(home / FILE)):
        return token
    if home and os.path.lexists(home / FILE):
        log.warning("%s was damaged or not private, so the page has a new address", home / FILE)
    token = secrets.token_urlsafe(16)
    if home:
        keep(token, home)
    return token
