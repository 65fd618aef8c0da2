"""Tells systemd that the logger is alive, by the protocol of sd_notify(3)."""

import os
import socket
from contextlib import suppress

#: Systemd is notified this often, or three times in each watchdog timeout if that is more often.
_LONGEST_PAUSE_S = 10.0


class Watchdog:
    """A notifier for systemd. It does nothing unless `is_wanted` and NOTIFY_SOCKET is set."""

    def __init__(self, *, is_wanted: bool = True) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "") if is_wanted else ""
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        third_s = int(limit_us) / 3e6 if limit_us.isdecimal() else _LONGEST_PAUSE_S
        self._pause_s = min(third_s, _LONGEST_PAUSE_S)
        self._due_s = 0.0

    def notify(self, message: str) -> None:
        """Send a message to systemd, without blocking and ignoring errors."""
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def is_due(self, now_s: float) -> bool:
        """Return whether a notification is due, and if so schedule the next one."""
        if not self._address or now_s < self._due_s:
            return False
        self._due_s = now_s + self._pause_s
        return True
