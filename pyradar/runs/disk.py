"""Append-only files, on a disk that may fill up or lose power."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyradar.errors import RunError

_CURES = {
    errno.ENOSPC: "free some space or give another --dir",
    errno.EDQUOT: "free some space or give another --dir",
    errno.EROFS: "give a --dir on a writable disk; an SD card can turn read-only as it fails",
    errno.EACCES: "give a --dir that you may write to",
    errno.EFBIG: "raise the limit on the size of files (ulimit -f)",
}


class DiskError(RunError):
    def __init__(self, path: Path, error: OSError) -> None:
        self.cause = f"cannot write {path}: {error.strerror}"
        self.is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cure = _CURES.get(error.errno or 0, "check the disk, or give another --dir")
        super().__init__(f"{self.cause}; {cure}. What was logged before is safe")


@contextmanager
def disk_errors(path: Path) -> Iterator[None]:
    """Turn an OSError into a DiskError, which names the path and the cure."""
    try:
        yield
    except OSError as error:
        raise DiskError(path, error) from error


def sync_folder(folder: Path) -> None:
    """Sync a folder, so that a new name in it survives a power cut. Failures are ignored."""
    with suppress(OSError):
        fd = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)


class Appender:
    """A new append-only file, private to its owner. A `write` is stored whole or not at all."""

    def __init__(self, path: Path, beginning: bytes) -> None:
        self._path = path
        self.size = 0
        with disk_errors(path):
            self._fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o600)
        try:
            self.write(beginning)
            self.sync()
        except DiskError:
            os.close(self._fd)
            with suppress(OSError):
                path.unlink()
            raise
        sync_folder(path.parent)

    @property
    def is_gone(self) -> bool:
        """Whether the file has been deleted, moved or replaced."""
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(self._fd))
        except OSError:
            return True

    def lock(self) -> None:
        """Lock the file until it is closed or the process dies, if the file system has locks."""
        with suppress(OSError):
            fcntl.flock(self._fd, fcntl.LOCK_EX)

    def write(self, data: bytes) -> None:
        """Hand the bytes to the operating system, so that they survive a crash of this process."""
        try:
            done = 0
            while done < len(data):
                done += os.write(self._fd, data[done:])
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._fd, self.size)
            with disk_errors(self._path):
                raise
        self.size += len(data)

    def sync(self) -> None:
        """Flush the written bytes to the disk, so that they survive a power cut."""
        with disk_errors(self._path):
            os.fsync(self._fd)

    def close(self) -> None:
        """Sync the file, and close it even if the sync fails."""
        try:
            self.sync()
        finally:
            os.close(self._fd)
