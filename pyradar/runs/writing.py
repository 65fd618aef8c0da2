"""Writes output files atomically, and never in place of an input."""

import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pyradar.errors import InputError
from pyradar.runs.paths import BEATS, CAPTURE, EVENTS, VITALS, day_files

STANDARD_OUTPUT = Path("-")


def is_stream(path: Path) -> bool:
    """Return whether the path is a device or a pipe, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _identity(path: Path) -> object:
    """Return a value that is equal for any two names of one file, including links."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _files_of(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    return [file for name in (BEATS, VITALS, CAPTURE, EVENTS) for file in day_files(source, name)]


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy data."""
    sources = {_identity(file) for source in inputs for file in _files_of(source)}
    taken = set()
    for path in outputs:
        if path is None or is_stream(path):
            continue
        identity = _identity(path)
        if identity in taken:
            raise InputError(f"two outputs would go to {path}; give each its own name")
        taken.add(identity)
        if path == STANDARD_OUTPUT:
            continue
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the output a file name")
        if identity in sources:
            raise InputError(f"writing {path} would overwrite an input; give it another name")
        if path.suffix == ".prc":
            raise InputError(f"{path} is the name of a capture; give the output another")
        if not path.parent.is_dir():
            raise InputError(f"there is no folder {path.parent} to write to; make it first")


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a temporary file, which replaces `path` if the block succeeds.

    A new file is private to its owner. A device or a pipe is yielded as it is.
    """
    if is_stream(path):
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pyradar-{secrets.token_hex(4)}.part")
    try:
        draft.touch(0o600, exist_ok=False)
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = str(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    """Yield an open text file, as `atomic_output` does. None and `-` mean standard output."""
    if path is None or path == STANDARD_OUTPUT:
        yield sys.stdout
        sys.stdout.flush()
    else:
        with atomic_output(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            yield file
