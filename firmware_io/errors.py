"""Failures of the driver. Each message is one sentence, with the cause and the cure."""


class RadarError(Exception):
    """The base of them all."""


class BadInput(RadarError):
    """The port, firmware, configuration or file that was given cannot be used."""


class PortDenied(RadarError):
    """The port is there, but we may not have it."""


class NoSignal(RadarError):
    """Nothing usable came, but it may on another try."""


class PortBusy(NoSignal):
    """Another program has the port, and may be ModemManager, which lets go by itself."""


def printable(text: str, limit: int = 160) -> str:
    """Text from a device or a file, made safe to show on one line of a terminal."""
    safe = "".join(char if char.isprintable() else "?" for char in text[:limit])
    return safe + "..." * (len(text) > limit)
