"""An open serial port, or standard input."""

import errno
import os
import stat
import termios
from contextlib import suppress

import serial

from firmware_io.capture import MAX_PAYLOAD
from firmware_io.errors import BadInput, NoSignal, PortDenied

STANDARD_INPUT = "-"


class Hangup(NoSignal):
    """The port has gone, or the input has ended."""


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial would throw away what is waiting when it opens a port."""


def _open(path: str, baud: int) -> serial.Serial:
    try:
        if not stat.S_ISCHR(os.stat(path).st_mode):
            raise BadInput(
                f"{path} is not a serial port; read a file with `pyradar replay`, and a pipe "
                "with --port -"
            )
        return _Serial(path, baud, timeout=0, exclusive=True)
    except (OSError, termios.error, ValueError) as error:
        number = getattr(error, "errno", None)
        if number in (errno.EACCES, errno.EPERM):
            raise PortDenied(
                f"you have no permission to open {path}; join the dialout group with "
                "`sudo usermod -aG dialout $USER`, then log in again"
            ) from error
        if number in (errno.EAGAIN, errno.EBUSY):
            raise PortDenied(
                f"{path} is in use by another logger or program; stop that first "
                f"(`sudo fuser -v {path}` names it)"
            ) from error
        cause = os.strerror(number) if number else f"it is no serial port that runs at {baud} baud"
        raise BadInput(f"cannot open {path}: {cause}; `pyradar probe` lists the ports") from error


class Port:
    """Locked against a second logger for as long as it is open."""

    def __init__(self, path: str, baud: int) -> None:
        self._serial = None if path == STANDARD_INPUT else _open(path, baud)
        self.name = path if self._serial else "standard input"
        self.fd: int = self._serial.fileno() if self._serial else 0
        self.baud = baud

    @property
    def is_serial(self) -> bool:
        """False for standard input."""
        return self._serial is not None

    def _hangup(self) -> Hangup:
        return Hangup(f"{self.name} has gone; check the cable and the radar's power")

    def read(self) -> bytes:
        """What is waiting. Call it only once the port has been seen to be readable."""
        try:
            data = os.read(self.fd, MAX_PAYLOAD)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._hangup() from error
        if not data:
            raise self._hangup()
        return data

    def write(self, data: bytes) -> None:
        """Send one short line, which fits into any port's buffer."""
        try:
            os.write(self.fd, data)
        except OSError as error:
            raise self._hangup() from error

    def discard_input(self) -> None:
        """Throw away what is waiting."""
        with suppress(termios.error):
            termios.tcflush(self.fd, termios.TCIFLUSH)

    def try_baud(self, baud: int) -> None:
        """Change the speed, if the port can run at that one."""
        if self._serial:
            with suppress(OSError, termios.error, ValueError):
                self._serial.baudrate = baud
                self.baud = baud

    def close(self) -> None:
        """Let go of the port, even of one that has vanished."""
        if self._serial:
            # Closing waits up to 30 s for unsent bytes, which a hung radar never takes.
            with suppress(termios.error):
                termios.tcflush(self.fd, termios.TCOFLUSH)
            with suppress(OSError):
                self._serial.close()
