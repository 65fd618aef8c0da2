"""The far end of a serial cable."""

import array
import fcntl
import os
import termios
import tty
from pathlib import Path

_TCGETS2 = 0x802C542A
_INPUT_SPEED = 9


class Terminal:
    """A pseudo-terminal behind a link, as a USB port is behind its name in /dev/serial/by-id."""

    def __init__(self, link: Path) -> None:
        self.fd, self._near_fd = os.openpty()
        # Holding the near end open keeps its settings, and what waits in it, between readers.
        tty.setraw(self._near_fd)
        os.set_blocking(self.fd, False)
        self._link = link
        link.symlink_to(os.ttyname(self._near_fd))

    def send(self, data: bytes) -> int:
        """How many of the bytes fitted."""
        try:
            return os.write(self.fd, data)
        except BlockingIOError:
            return 0

    def unread(self) -> int:
        count = array.array("i", [0])
        fcntl.ioctl(self._near_fd, termios.FIONREAD, count)
        return count[0]

    def baud(self) -> int:
        """The speed that the reader has set. Linux only."""
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(self._near_fd, _TCGETS2, settings)
        return settings[_INPUT_SPEED]

    def close(self) -> None:
        """The reader sees a hang-up, and the name goes away."""
        self._link.unlink()
        os.close(self.fd)
        os.close(self._near_fd)
