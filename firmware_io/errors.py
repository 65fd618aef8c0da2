"""Failures of the driver. Each message is one sentence, with the cause and the cure."""


class RadarError(Exception):
    """The base class of the driver's errors."""


class BadInput(RadarError):
    """The port, firmware, configuration or file that was given cannot be used."""


class PortDenied(RadarError):
    """The port exists, but we lack permission to open it, or another logger has locked it."""


class NoSignal(RadarError):
    """No usable data arrived, but another attempt may succeed."""


class PortBusy(NoSignal):
    """Another program holds the port. It may be ModemManager, which releases the port by itself."""


def printable(text: str, limit: int = 160) -> str:
    """Return text from a device or a file in a form that is safe to show on one terminal line."""
    safe = "".join(char if char.isprintable() else "?" for char in text[:limit])
    return safe + "..." * (len(text) > limit)
