"""Checks what the service's account may do. An account that does not exist yet passes."""

import os
import pwd
from contextlib import suppress
from pathlib import Path

#: The unit's ProtectSystem makes these read-only.
_PROTECTED = ("/usr", "/boot", "/efi", "/etc")
#: No file can be created in these, whatever their modes say.
_VIRTUAL = ("/proc", "/sys")


def _grants(account: pwd.struct_passwd, path: Path, wanted: int) -> bool:
    try:
        status = path.stat()
    except OSError:
        return True
    with suppress(OSError):
        # An access control list may grant what the mode does not.
        if "system.posix_acl_access" in os.listxattr(path):
            return True
    is_in_group = status.st_gid in os.getgrouplist(account.pw_name, account.pw_gid)
    shift = 6 if status.st_uid == account.pw_uid else 3 if is_in_group else 0
    return status.st_mode >> shift & wanted == wanted


def has_access(user: str, path: Path, wanted: int) -> bool:
    """Return whether the user has the `wanted` access to the path, given as for `os.access`."""
    try:
        account = pwd.getpwnam(user)
    except KeyError:
        return True
    path = Path(os.path.realpath(path))
    can_reach = all(_grants(account, folder, os.X_OK) for folder in path.parents)
    return can_reach and _grants(account, path, wanted)


def why_not_writable(user: str, folder: Path) -> str:
    """Return why the service cannot write to or create the folder, or "" if it can."""
    folder = Path(os.path.realpath(folder))
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not existing.is_dir():
        return f"{existing} is a file"
    if any(map(folder.is_relative_to, _PROTECTED)):
        return "the unit keeps the system's folders read-only"
    if os.statvfs(existing).f_flag & os.ST_RDONLY or any(map(folder.is_relative_to, _VIRTUAL)):
        return f"{existing} is read-only"
    return (
        ""
        if has_access(user, existing, os.W_OK | os.X_OK)
        else f"{user} may not write to {existing}"
    )
