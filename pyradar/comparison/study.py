"""Finds a study's records in a folder of logs, and each one's reference in another folder."""

import os
import re
from collections.abc import Collection
from pathlib import Path

from firmware_io.errors import printable
from pyradar.errors import InputError
from pyradar.runs.paths import BEATS, VITALS

#: Where two files have one name, `replay --dir` keeps their endings in the records' names.
_KEPT_ENDING = re.compile(r"_(csv|tsv|txt|jsonl?|xlsx|wav|np[yz]|mat|h5|bin|dat|prc)(_gz)?$")
#: The files of one WFDB record, in the order of preference.
_WFDB = (".atr", ".hea", ".dat")


def logs_in(folder: Path) -> dict[str, Path]:
    """Return the folder of each record by its name, in order."""
    if not folder.is_dir():
        raise InputError(
            f"the references are a folder, and {folder} is not; give the folder that "
            "`pyradar replay` has written all the logs to, or the one reference of this log"
        )
    found = {}
    for place, folders, files in os.walk(folder, followlinks=True):
        # A link that leads back up would be followed for ever.
        above = Path(place).resolve()
        folders[:] = [
            one
            for one in folders
            if not (one.startswith(".") or above.is_relative_to(Path(place, one).resolve()))
        ]
        name = os.path.relpath(place, folder)
        # A record whose beats file is missing still counts, and gets a row that says so.
        if BEATS in files or VITALS in files or not (folders or files or name == os.curdir):
            found[Path(os.path.abspath(folder)).name if name == os.curdir else name] = Path(place)
    if not found:
        raise InputError(
            f"{folder} holds no NAME/{BEATS}; give the folder that `pyradar replay` has written "
            "the logs to first, and the folder of references second"
        )
    return dict(sorted(found.items()))


def files_named(folder: Path, name: str, names: Collection[str]) -> list[Path]:
    """Return the files NAME.* that do not belong to a record with a longer name."""
    longer = tuple(f"{Path(other).name}." for other in names if other.startswith(f"{name}."))
    if not (parent := (folder / name).parent).is_dir():
        return []
    for stem in (Path(name).name, _KEPT_ENDING.sub("", Path(name).name)):
        named = (path for path in parent.iterdir() if path.name.startswith(f"{stem}."))
        if found := [path for path in named if path.is_file() and not path.name.startswith(longer)]:
            return sorted(found)
    return []


def reference_of(folder: Path, name: str, names: Collection[str]) -> Path:
    """Return NAME.beats.*, or else the only NAME.*, for one of a study's `names`."""
    found = files_named(folder, name, names)
    found = [path for path in found if ".beats." in path.name.lower()] or found
    by_suffix = {path.suffix: path for path in found}
    if ".hea" in by_suffix and len(by_suffix) == len(found) and set(by_suffix) <= set(_WFDB):
        return next(by_suffix[suffix] for suffix in _WFDB if suffix in by_suffix)
    if not found:
        raise InputError(f"it has no reference; put one at {folder / name}.beats.csv")
    if len(found) > 1:
        files = printable(", ".join(path.name for path in found))
        raise InputError(
            f"its reference could be any of {files}; let only the right one be named "
            f"{Path(name).name}.beats.*"
        )
    return found[0]


def references_without_logs(folder: Path, names: Collection[str]) -> list[str]:
    """Return the names of the files *.beats.* that belong to none of these records."""
    used = {path for name in names for path in files_named(folder, name, names)}
    return sorted(path.name for path in folder.glob("*.beats.*") if path not in used)
