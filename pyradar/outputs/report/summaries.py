"""Keeps what was worked out from the logs, so that a year of nights is not read for each page.

A summary is named for everything that it depends on, so a changed log simply has none. One that is
missing, damaged or cannot be written is worked out again.
"""

import gzip
import hashlib
import json
import os
import re
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyradar.version import VERSION

FOLDER = ".summaries"
_NAME = re.compile(r"[0-9a-f]{32}\.json\.gz")


def name_for(*inputs: object) -> str:
    """Return the name of the summary that this version of pyradar makes from these."""
    digest = hashlib.sha256(json.dumps([VERSION, *inputs]).encode()).hexdigest()
    return f"{digest[:32]}.json.gz"


class Summaries:
    """A cache of summaries in a hidden folder in `home`. Without `home`, nothing is cached."""

    def __init__(self, home: Path | None) -> None:
        self._folder = home and home / FOLDER
        # Only the folder's owner writes, since a user's logger could not replace files that root
        # wrote.
        self._is_ours = bool(home and home.stat().st_uid == os.geteuid())

    def get(self, name: str, make: Callable[[], Any], is_final: Callable[[], bool]) -> Any:
        """Return the cached summary, or else call `make`, and cache its result if `is_final`.

        Either way, the value has been through JSON.
        """
        if self._folder:
            # The checksum of gzip detects a file that a power cut has damaged.
            with suppress(OSError, EOFError, ValueError, zlib.error):
                return json.loads(gzip.decompress((self._folder / name).read_bytes()))
        text = json.dumps(make())
        if self._folder and self._is_ours and is_final():
            with suppress(OSError):
                self._folder.mkdir(0o700, exist_ok=True)
                (self._folder / name).touch(0o600)
                (self._folder / name).write_bytes(gzip.compress(text.encode()))
        return json.loads(text)

    def keep_only(self, names: Collection[str]) -> None:
        """Delete the summaries of logs that have changed or are gone."""
        if self._folder and self._is_ours and not self._folder.is_symlink():
            with suppress(OSError):
                for path in self._folder.iterdir():
                    if _NAME.fullmatch(path.name) and path.name not in names:
                        path.unlink(missing_ok=True)
