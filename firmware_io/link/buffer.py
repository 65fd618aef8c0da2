"""The bounded buffer between the thread that reads the port and the one that does the work."""

import threading

from firmware_io.records import Record

#: 10 minutes of TI Vital Signs data, and 45 s of a link that is full at 921600 baud.
CAPACITY_BYTES = 4 << 20
#: What Python spends on a record besides its payload.
_RECORD_BYTES = 160
#: The worker is woken early for this much, so that a fast source is not held to its pace.
_BATCH_BYTES = 1 << 16


class Buffer:
    """When it is full, the reader waits: a pipe then loses nothing, and a UART loses frames."""

    def __init__(self, capacity_bytes: int) -> None:
        self._capacity = capacity_bytes
        self._changed = threading.Condition()
        self._records: list[Record] = []
        self._size = 0
        self._open = True

    def put(self, record: Record) -> bool:
        """Add a record, and say whether that had to wait."""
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
        """All the records, after waiting that long for more."""
        with self._changed:
            if self._open and self._size < _BATCH_BYTES:
                self._changed.wait(timeout_s)
            records, self._records, self._size = self._records, [], 0
            self._changed.notify_all()
            return records

    def release(self) -> None:
        """Nobody waits from now on, since the link is ending."""
        with self._changed:
            self._open = False
            self._changed.notify_all()
