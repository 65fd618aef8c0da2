"""The bounded buffer between the thread that reads the port and the one that does the work."""

import threading

from firmware_io.records import Record

#: This holds 10 minutes of TI Vital Signs data, or 45 s of a link that is full at 921600 baud.
CAPACITY_BYTES = 4 << 20
#: The memory that Python uses for a record besides its payload.
_RECORD_BYTES = 160
#: The worker is woken early once this much is waiting, so that its timeout does not slow a fast
#: source.
_BATCH_BYTES = 1 << 16


class Buffer:
    """A bounded queue of records.

    When it is full, the reading thread waits. A pipe then loses nothing, and a UART loses frames.
    """

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._changed = threading.Condition()
        self._records: list[Record] = []
        self._size = 0
        self._open = True

    def put(self, record: Record) -> bool:
        """Add a record, and return whether the call had to wait for room."""
        with self._changed:
            waited = self._open and self._size >= self._capacity
            while self._open and self._size >= self._capacity:
                self._changed.wait()
            self._records.append(record)
            self._size += len(record.payload) + _RECORD_BYTES
            if self._size >= _BATCH_BYTES:
                self._changed.notify_all()
            return waited

    def take(self, timeout_s: float) -> list[Record]:
        """Remove and return all records, after waiting up to `timeout_s` for a full batch."""
        with self._changed:
            if self._open and self._size < _BATCH_BYTES:
                self._changed.wait(timeout_s)
            records, self._records, self._size = self._records, [], 0
            self._changed.notify_all()
            return records

    def release(self) -> None:
        """Stop `put` and `take` from ever waiting again, because the link is ending."""
        with self._changed:
            self._open = False
            self._changed.notify_all()
