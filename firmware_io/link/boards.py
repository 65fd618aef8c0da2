"""The serial ports of this machine, and which of them belong to radar boards."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

from firmware_io.errors import BadInput, printable

#: By USB vendor and product: the bridge, and the interfaces of its command and data ports.
#: Other devices use these bridges too, so nothing but an empty line is sent before TI's prompt
#: has been seen.
_TI_BRIDGES = {(0x0451, 0xBEF3): ("XDS110", 0, 3), (0x10C4, 0xEA70): ("CP2105", 0, 1)}
_STABLE_NAMES = Path("/dev/serial/by-id")


@dataclass(frozen=True, slots=True)
class PortInfo:
    """A port, with what USB says about it."""

    path: str
    description: str = ""
    usb_id: tuple[int, int] | None = None
    #: The device's serial number, or failing that the socket that it is in.
    unit: str = ""
    interface: int = 0

    @property
    def role(self) -> str | None:
        """'command' or 'data' on a TI board."""
        if self.usb_id not in _TI_BRIDGES:
            return None
        _, command, data = _TI_BRIDGES[self.usb_id]
        return {command: "command", data: "data"}.get(self.interface)

    def __str__(self) -> str:
        if self.usb_id is None:
            return self.path
        line = f"{self.path}  {self.usb_id[0]:04x}:{self.usb_id[1]:04x}  {self.description}"
        return line + (f"  (as on a TI radar: {self.role} port)" if self.role else "")


def serial_ports() -> list[PortInfo]:
    """What is plugged in now. No port is opened."""
    try:
        found = list_ports.comports()
    except (OSError, TypeError, ValueError):
        # pyserial stumbles over a device that goes away while it is being described.
        return []
    ports = []
    for port in sorted(found):
        if port.vid is None or port.pid is None:
            ports.append(PortInfo(port.device))
            continue
        socket, _, setting = (port.location or "").partition(":")
        number = setting.rpartition(".")[2]
        interface = int(number) if number.isdecimal() else 0
        unit = port.serial_number or socket
        ports.append(
            PortInfo(
                port.device, printable(port.description), (port.vid, port.pid), unit, interface
            )
        )
    return ports


def choices(ports: list[PortInfo]) -> str:
    """The end of a message that asks for a port."""
    if not ports:
        return "no serial port is in sight, so check the cable and the radar's power"
    return "the ports are:" + "".join(f"\n  {port}" for port in ports)


def only_board(ports: list[PortInfo]) -> PortInfo:
    """The data port of the one radar board."""
    boards = [port for port in ports if port.role == "data"]
    if len(boards) != 1:
        cause = "several radar boards are" if boards else "no known radar board is"
        raise BadInput(f"{cause} plugged in, so give --port; {choices(ports)}")
    return boards[0]


def command_port(data: PortInfo, ports: list[PortInfo]) -> PortInfo | None:
    """The other port of the same TI board."""
    same_board = (p for p in ports if (p.usb_id, p.unit) == (data.usb_id, data.unit))
    return next((p for p in same_board if p.role == "command"), None) if data.role else None


def stable_name(path: str) -> str:
    """A name of the port that outlasts a reboot, if it has one."""
    links = sorted(_STABLE_NAMES.iterdir()) if _STABLE_NAMES.is_dir() else []
    return next((str(link) for link in links if link.resolve() == Path(path).resolve()), path)


class Locator:
    """Finds a port again after an unplug, under whatever name it has come back."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._known: PortInfo | None = None

    def find(self, ports: list[PortInfo]) -> PortInfo:
        """The port that was named, or with no name the only radar board's."""
        # A link, as in /dev/serial/by-id, follows its device by itself.
        if (known := self._known) and not (self._path and os.path.islink(self._path)):
            key = known.usb_id, known.unit, known.interface
            same = [port for port in ports if (port.usb_id, port.unit, port.interface) == key]
            # Cheap bridges share one serial number, so among twins only the name can tell.
            same = same if len(same) == 1 else [port for port in same if port.path == known.path]
            if not same:
                raise BadInput(f"the device that was {known.path} is gone; plug it in again")
            found = same[0]
        elif self._path is None:
            found = only_board(ports)
        elif os.path.exists(self._path):
            real = os.path.realpath(self._path)
            found = next((port for port in ports if port.path == real), PortInfo(self._path))
        else:
            raise BadInput(f"there is no port {self._path}; {choices(ports)}")
        self._known = found if found.usb_id else None
        return found
