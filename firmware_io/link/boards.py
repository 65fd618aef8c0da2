"""The serial ports of this machine, and which of them belong to radar boards."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

from firmware_io.errors import BadInput, printable

#: For each USB vendor and product id: the bridge chip's name, and the interface numbers of its
#: command port and its data port. Other devices use these bridges too, so nothing but an empty line
#: is sent before TI's prompt has been seen.
_TI_BRIDGES = {(0x0451, 0xBEF3): ("XDS110", 0, 3), (0x10C4, 0xEA70): ("CP2105", 0, 1)}
_BY_ID, _BY_SOCKET = Path("/dev/serial/by-id"), Path("/dev/serial/by-path")


@dataclass(frozen=True, slots=True)
class PortInfo:
    path: str
    description: str = ""
    usb_id: tuple[int, int] | None = None
    #: This may not be unique: cheap bridges and XDS110s have no serial number, or share one.
    serial_number: str = ""
    interface: int = 0
    #: Where the device is plugged in, such as 1-1.2.
    socket: str = ""

    def identical_ports(self, ports: list["PortInfo"]) -> list["PortInfo"]:
        """Return the ports with the same USB id, serial number and interface as this one."""
        key = self.usb_id, self.serial_number, self.interface
        return [p for p in ports if (p.usb_id, p.serial_number, p.interface) == key]

    @property
    def role(self) -> str | None:
        """Return 'command' or 'data' for a TI board's port, 'a121' for an A121's, or else None.

        Acconeer's XE125 has the same bridge as some TI boards, so its description is checked first.
        """
        if "XE125" in self.description.upper():
            return None if self.interface else "a121"
        if self.usb_id not in _TI_BRIDGES:
            return None
        _, command, data = _TI_BRIDGES[self.usb_id]
        return {command: "command", data: "data"}.get(self.interface)

    def __str__(self) -> str:
        if self.usb_id is None:
            return self.path
        line = f"{self.path}  {self.usb_id[0]:04x}:{self.usb_id[1]:04x}  {self.description}"
        if self.role == "a121":
            return f"{line}  (an Acconeer A121)"
        return line + (f"  (as on a TI radar: {self.role} port)" if self.role else "")


def serial_ports() -> list[PortInfo]:
    """Return the serial ports that are plugged in, without opening any."""
    try:
        found = list_ports.comports()
    except (OSError, TypeError, ValueError):
        # pyserial raises these if a device is unplugged while it is being described.
        return []
    ports = []
    for port in sorted(found):
        if port.vid is None or port.pid is None:
            ports.append(PortInfo(port.device))
            continue
        socket, _, setting = (port.location or "").partition(":")
        number = setting.rpartition(".")[2]
        interface = int(number) if number.isdecimal() else 0
        description, serial_number = printable(port.description), port.serial_number or ""
        usb_id = port.vid, port.pid
        ports.append(PortInfo(port.device, description, usb_id, serial_number, interface, socket))
    return ports


def choices(ports: list[PortInfo]) -> str:
    """Return the list of ports that ends a message which asks for a port."""
    if not ports:
        return "no serial port is in sight, so check the cable and the radar's power"
    return "the ports are:" + "".join(f"\n  {port}" for port in ports)


def only_board(ports: list[PortInfo]) -> PortInfo:
    """Return the data port of the only radar board. Raise BadInput unless there is exactly one."""
    boards = [port for port in ports if port.role in ("data", "a121")]
    if len(boards) != 1:
        cause = "several radar boards are" if boards else "no known radar board is"
        raise BadInput(f"{cause} plugged in, so give --port; {choices(ports)}")
    return boards[0]


def command_port(data: PortInfo, ports: list[PortInfo]) -> PortInfo | None:
    """Return the command port on the same TI board as this data port, if there is one."""
    board = data.usb_id, data.serial_number, data.socket
    same_board = (p for p in ports if (p.usb_id, p.serial_number, p.socket) == board)
    return next((p for p in same_board if p.role == "command"), None) if data.role else None


def stable_name(path: str) -> str:
    """Return a name for the port that survives a reboot, or `path` if there is none."""
    ports, real = serial_ports(), Path(path).resolve()
    is_ambiguous = any(
        port.path == str(real) and len(port.identical_ports(ports)) > 1 for port in ports
    )
    folder = _BY_SOCKET if is_ambiguous else _BY_ID
    links = sorted(folder.iterdir()) if folder.is_dir() else []
    return next((str(link) for link in links if link.resolve() == real), path)


class Locator:
    """A finder that recognises a replugged port, even if it comes back under a new name."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._known: PortInfo | None = None
        self._is_ambiguous = False

    def find(self, ports: list[PortInfo]) -> PortInfo:
        """Return the port that the user named, or else the port of the only radar board."""
        # A symbolic link, as in /dev/serial/by-id, already follows its device.
        if (known := self._known) and not (self._path and os.path.islink(self._path)):
            same = known.identical_ports(ports)
            if self._is_ambiguous or len(same) > 1 or not known.serial_number:
                same = [p for p in same if (p.socket or p.path) == (known.socket or known.path)]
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
        self._is_ambiguous |= len(found.identical_ports(ports)) > 1
        return found
