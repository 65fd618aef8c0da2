"""Keeps the last night's row up to date for MQTT, on a thread that the logger never waits for."""

import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_io.notes import Log
from pyradar.errors import RunError
from pyradar.outputs.morning import ReportProcess

log = Log(__name__)

#: The logs are read this often, to catch a night whose end the bed's occupancy did not show.
_EVERY_S = 3600.0
#: The logs are also read once the bed has been free for this long. By then the absence is too long
#: for a break in the night, and the last window has been written to the logs.
_OVER_S = 37 * 60
#: When a run ends, it waits at most this long for the row of the night that ends with it.
_CLOSE_S = 30.0
_FAILURE = "the last night could not be worked out for MQTT: %s"


class LastNight:
    """Calls `publish` with the last night's row: at the start, after a night, and on closing."""

    def __init__(
        self, home: Path, is_simulated: bool, publish: Callable[[dict[str, Any]], None]
    ) -> None:
        self._home, self._is_simulated, self._publish = home, is_simulated, publish
        self._morning = ReportProcess(home, is_simulated)
        self._row: dict[str, Any] | None = None
        self._free_s, self._is_closed, self._has_warned = 0, False, False
        self._due = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="last night", daemon=True)
        self._thread.start()

    def count_second(self, is_taken: bool | None) -> None:
        """Take the next second's occupancy, and wake the thread once a night is over."""
        self._free_s = 0 if is_taken else self._free_s + 1
        if self._free_s == _OVER_S:
            self._due.set()

    def _watch(self) -> None:
        wanted = "row"
        while not self._is_closed:
            self._due.clear()
            try:
                self._take(self._morning.ask(wanted), is_latest=wanted == "row")
            except RunError as error:
                if not (self._has_warned or self._is_closed):
                    self._has_warned = True
                    log.warning(_FAILURE, error)
            if not self._is_closed:
                self._due.wait(_EVERY_S)
            wanted = "finished-row"

    def _take(self, answer: bytes, *, is_latest: bool) -> None:
        row = json.loads(answer)
        # After a restart in the night, the row of its first part has been published. The row of an
        # earlier, finished night must not replace it.
        end, published_end = ((one or {}).get("end_utc") or "" for one in (row, self._row))
        if row and row != self._row and (is_latest or end >= published_end):
            self._row = row
            self._publish(row)

    def close(self, is_heard: bool) -> None:
        """Stop the thread, and publish the latest night if a broker is connected (`is_heard`).

        In this way somebody who stops the logger on getting up still gets that night.
        """
        self._is_closed = True
        self._due.set()
        self._morning.close()
        self._thread.join(1)
        if is_heard:
            morning = ReportProcess(self._home, self._is_simulated)
            try:
                self._take(morning.ask("row", _CLOSE_S), is_latest=True)
            except RunError as error:
                log.warning(_FAILURE, error)
