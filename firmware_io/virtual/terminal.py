"""The radar's end of a virtual serial cable."""

import array
import fcntl
import os
import termios
import tty
from pathlib import Path

_TCGETS2 = 0x802C542A
_INPUT_SPEED = 9


class Terminal:
    """A pseudo-terminal behind a symbolic link, as a USB port is in /dev/serial/by-id."""

    def __init__(self, link: Path) -> None:
        self.fd, self._near_fd = os.openpty()
        # Keeping the reader's end open preserves its settings and unread bytes between readers.
        tty.setraw(self._near_fd)
        os.set_blocking(self.fd, False)
        self._link = link
        link.symlink_to(os.ttyname(self._near_fd))

    def send(self, data: bytes) -> int:
        """Write without blocking, and return how many of the bytes fitted."""
        try:
            return os.write(self.fd, data)
        except BlockingIOError:
            return 0

    def unread(self) -> int:
        count = array.array("i", [0])
        fcntl.ioctl(self._near_fd, termios.FIONREAD, count)
        return count[0]

    def baud(self) -> int:
        """Return the baud rate that the reader has set. This works on Linux only."""
        settings = array.array("I", [0] * 16)
        fcntl.ioctl(self._near_fd, _TCGETS2, settings)
        return settings[_INPUT_SPEED]

    def close(self) -> None:
        """Remove the link and close the terminal, which the reader sees as a hang-up."""
        self._link.unlink()
        os.close(self.fd)
        os.close(self._near_fd)
