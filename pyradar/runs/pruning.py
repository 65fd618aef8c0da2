"""Deletes old captures, when asked to. Logs are never deleted."""

import logging
import time
from pathlib import Path

from firmware_io.capture import MAGIC
from pyradar.runs.paths import CAPTURE, DAY_S, RUN_NAME, day_files

log = logging.getLogger(__name__)


def _is_old_capture(path: Path, before: float) -> bool:
    if path.is_symlink() or not path.is_file() or path.stat().st_mtime >= before:
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def prune(parent: Path, keep_days: float, spared: Path | None = None) -> None:
    """Only captures that have our names, in folders that have our names, and not `spared`."""
    before = time.time() - keep_days * DAY_S
    for folder in sorted(parent.iterdir()):
        if not RUN_NAME.fullmatch(folder.name) or folder.is_symlink() or not folder.is_dir():
            continue
        try:
            for path in day_files(folder, CAPTURE):
                if path != spared and _is_old_capture(path, before):
                    path.unlink()
                    log.info("deleted %s, which was over %g days old", path, keep_days)
        except OSError as error:
            log.warning("cannot delete old captures in %s: %s", folder, error.strerror)
