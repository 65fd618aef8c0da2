"""The events on a link to a radar, as a capture stores them (docs/reference/capture-format.md)."""

import json
import struct
from dataclasses import asdict, dataclass, fields
from enum import IntEnum
from typing import Any, NamedTuple

from firmware_io.errors import BadInput

TOTAL_PHASES = ("auto", "unwrapped", "differences")
_UTC_US = struct.Struct("<q")
#: A time in the year 8000. Later times are taken as damage, since dates end at the year 9999.
_LATEST_UTC_US = 190_000_000_000 * 10**6


class Kind(IntEnum):
    """The type of a record. The numbers are part of the capture format."""

    #: This kind is never stored. A capture's reader yields it where records are missing.
    DAMAGE = 0
    HEADER = 1
    DATA = 2
    CLOCK = 3
    CONNECT = 4
    DISCONNECT = 5
    TICK = 6
    STALL = 7


class Record(NamedTuple):
    """One event on the link. Readers skip the kinds that they do not know."""

    kind: int
    #: The host's monotonic clock, from the start of the run.
    time_us: int
    payload: bytes = b""


def clock_record(time_us: int, utc_us: int) -> Record:
    """Return a record which says that the wall clock showed `utc_us` at `time_us`."""
    return Record(Kind.CLOCK, time_us, _UTC_US.pack(utc_us))


def clock_offset_us(record: Record) -> int | None:
    """Return the wall clock minus the monotonic clock, or None if the CLOCK record is invalid."""
    if len(record.payload) != _UTC_US.size:
        return None
    return checked_offset_us(_UTC_US.unpack(record.payload)[0] - record.time_us, record)


def checked_offset_us(offset_us: object, record: Record) -> int | None:
    """Return the offset if it gives the record a possible date, and otherwise None."""
    if type(offset_us) is int and 0 <= offset_us + record.time_us < _LATEST_UTC_US:
        return offset_us
    return None


def to_json(value: dict[str, Any]) -> bytes:
    """Encode the payload of a HEADER or a CONNECT record."""
    return json.dumps(value, separators=(",", ":")).encode()


def from_json(payload: bytes) -> dict[str, Any]:
    try:
        value = json.loads(payload)
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise BadInput("the capture has a record that pyradar did not write; use the original file")
    return value


def _is_pair(value: object) -> bool:
    return isinstance(value, list | tuple) and [type(one) for one in value] == [float, float]


@dataclass(frozen=True, slots=True)
class Source:
    """The settings that are needed to decode a connection's bytes."""

    protocol: str
    #: If set, this rate is used in place of the measured one.
    rate_hz: float | None = None
    total_phase: str = "auto"
    #: The lines of a TI radar's configuration, where they are known.
    config: str = ""
    #: How lines of text are read, as protocols/text.py stores it.
    lines: dict[str, Any] | None = None
    #: The base, 16 or 10, if the radar's bytes arrive printed as numbers. Otherwise it is 0.
    radix: int = 0
    #: The nearest and the farthest distance at which the chest is looked for.
    range_m: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Any) -> "Source":
        """Return the source that a capture stores. Keys added by later versions are ignored."""
        if isinstance(stored, dict) and "protocol" in stored:
            source = cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
            rate_hz = source.rate_hz
            if (
                isinstance(source.protocol, str)
                and isinstance(source.config, str)
                and isinstance(source.lines, dict | None)
                and (source.range_m is None or _is_pair(source.range_m))
                and source.radix in (0, 10, 16)
                and source.total_phase in TOTAL_PHASES
                and (rate_hz is None or (isinstance(rate_hz, int | float) and 1 <= rate_hz <= 1e6))
            ):
                return source
        raise BadInput("the capture describes its radar in an unknown way; update pyradar")
