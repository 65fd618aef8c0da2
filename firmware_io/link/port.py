"""An open serial port, or standard input."""

import errno
import os
import stat
import termios
from contextlib import suppress

import serial

from firmware_io.capture import MAX_PAYLOAD
from firmware_io.errors import BadInput, NoSignal, PortBusy, PortDenied
from firmware_io.notes import Log

log = Log(__name__)

STANDARD_INPUT = "-"

_UDEV_RULE = (
    """echo 'ATTRS{idVendor}=="0451", ATTRS{idProduct}=="bef3", ENV{ID_MM_DEVICE_IGNORE}="1"' """
    "| sudo tee /etc/udev/rules.d/70-pyradar.rules"
)


class Hangup(NoSignal):
    """The port has gone, or the input has ended."""


class _Serial(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """Keep the bytes that are waiting, which pyserial would discard when it opens a port."""


def sharing_advice(path: str) -> str:
    """Return the message for a port whose bytes another program takes."""
    return (
        f"another program reads {path} too, and takes its bytes: a serial monitor, the serial "
        "console (turn its login shell off in raspi-config) or ModemManager; "
        f"`sudo fuser -v {path}` names it"
    )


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
        if number == errno.EBUSY:
            raise PortBusy(
                f"{path} is held by another program (`sudo fuser -v {path}` names it). "
                "ModemManager holds a TI board for about 30 s after it is plugged in; to keep it "
                f"away, add this udev rule and plug the board in again: {_UDEV_RULE}"
            ) from error
        if number == errno.EAGAIN:
            raise PortDenied(
                f"{path} is in use by another logger or program; stop that first "
                f"(`sudo fuser -v {path}` names it)"
            ) from error
        cause = os.strerror(number) if number else f"it is no serial port that runs at {baud} baud"
        raise BadInput(f"cannot open {path}: {cause}; `pyradar probe` lists the ports") from error


class Port:
    """A serial port or standard input. An open serial port is locked against a second logger."""

    def __init__(self, path: str, baud: int) -> None:
        self._serial = None if path == STANDARD_INPUT else _open(path, baud)
        self.path = path
        self.name = path if self._serial else "standard input"
        self.fd: int = self._serial.fileno() if self._serial else 0
        self.baud = baud
        #: Whether bytes that were waiting have been seen to go to another reader.
        self.is_shared = False

    @property
    def is_serial(self) -> bool:
        """False for standard input."""
        return self._serial is not None

    def _hangup(self) -> Hangup:
        return Hangup(f"{self.name} has gone; check the cable and the radar's power")

    def read(self) -> bytes:
        """Return the waiting bytes. Call this only after the port has been seen to be readable."""
        try:
            data = os.read(self.fd, MAX_PAYLOAD)
            if data:
                return data
            # A port that has hung up is not a terminal, so `isatty` detects the hang-up.
            if not (self._serial and os.isatty(self.fd)):
                raise self._hangup()
        except BlockingIOError:
            pass
        except OSError as error:
            raise self._hangup() from error
        if self._serial and not self.is_shared:
            self.is_shared = True
            log.warning("%s", sharing_advice(self.name))
        return b""

    def write(self, data: bytes) -> None:
        """Send one short line, which fits into any port's buffer."""
        try:
            os.write(self.fd, data)
        except OSError as error:
            raise self._hangup() from error

    def discard_input(self) -> None:
        with suppress(termios.error):
            termios.tcflush(self.fd, termios.TCIFLUSH)

    def send_break(self) -> None:
        with suppress(termios.error):
            # A break waits for unsent bytes, which flow control may be holding back.
            termios.tcflush(self.fd, termios.TCOFLUSH)
            termios.tcsendbreak(self.fd, 0)

    def try_flow_control(self, is_on: bool) -> None:
        if self._serial:
            with suppress(OSError, termios.error, ValueError):
                self._serial.rtscts = is_on

    def try_baud(self, baud: int) -> None:
        if self._serial:
            with suppress(OSError, termios.error, ValueError):
                self._serial.baudrate = baud
                self.baud = baud

    def close(self) -> None:
        """Close the port, even if its device has vanished."""
        if self._serial:
            # Closing waits up to 30 s for unsent bytes, which a hung radar never takes.
            with suppress(termios.error):
                termios.tcflush(self.fd, termios.TCOFLUSH)
            with suppress(OSError):
                self._serial.close()
