"""A queue between two threads that never drops an item and never blocks the producer.

It holds little in memory: a backlog goes to a temporary file.
"""

import os
import pickle
import tempfile
import threading
import weakref
from typing import Generic, TypeVar

Item = TypeVar("Item")

#: A backlog stays in memory up to this size, which is about an hour of beats.
_MEMORY_BYTES = 1 << 19


class Spool(Generic[Item]):
    def __init__(self) -> None:
        # The file has no name, so nothing but our own pickles can ever be in it.
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._changed = threading.Condition()
        self._read_at, self._waiting, self._has_ended = 0, 0, False

    def put(self, item: Item) -> None:
        with self._changed:
            self._file.seek(0, os.SEEK_END)
            self._file.write(pickle.dumps(item))
            self._waiting += 1
            self._changed.notify()

    def end(self) -> None:
        """Signal that no more items will be put."""
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def take(self) -> Item | None:
        """Wait for the next item. Return None once the last has been taken."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._has_ended)
            if not self._waiting:
                return None
            self._file.seek(self._read_at)
            item: Item = pickle.load(self._file)
            self._read_at, self._waiting = self._file.tell(), self._waiting - 1
            if not self._waiting:
                self._read_at = 0
                self._file.truncate(0)
            return item
