"""The packets of TI's firmware. They have no checksum, and their stated lengths can be wrong."""

import math
import statistics
import struct
from abc import abstractmethod
from collections.abc import Sequence
from itertools import pairwise

from firmware_io.notes import Log
from firmware_io.protocols.base import Decoder, Reading
from firmware_io.records import Source
from firmware_io.ti.config import STOCK_HZ, frame_period_s

log = Log(__name__)

MAGIC = bytes((2, 1, 4, 3, 6, 5, 8, 7))
#: magic, version, length, platform, frame number, cycles, objects, blocks, subframe
HEADER = struct.Struct("<8s8I")
BLOCK = struct.Struct("<2I")
ALIGNMENT = 32
#: Twice the largest packet that 921600 baud carries at 5 frames a second.
MAX_PACKET = 36864
XWR14XX, XWR16XX, XWR68XX, XWRL6432 = 0xA1443, 0xA1642, 0xA6843, 0xA6432
#: The cycle counter runs at one of these, depending on the core that the firmware reads it from.
DSP_HZ, ARM_HZ = 600e6, 200e6
#: Two frame periods that differ by less than this share are taken as equal.
SAME_PERIOD = 0.02
#: A measured period this close to a round one, as a share, is rounded to it. The counter's median
#: is more accurate than this, and 1/15 s and 67 ms differ by more.
_PERIOD_TOLERANCE = 0.002
_LENGTH_AT = 12


class Framer:
    """A packet splitter. Each packet ends at its stated length or the next magic word."""

    def __init__(self) -> None:
        #: The bytes that are in no packet yet.
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the packets that these bytes complete, valid or not."""
        data = self._rest + data
        packets: list[bytes] = []
        done, size = 0, len(data)
        while (start := data.find(MAGIC, done)) >= 0:
            stated = int.from_bytes(data[start + _LENGTH_AT : start + _LENGTH_AT + 4], "little")
            end = start + (stated if HEADER.size <= stated <= MAX_PACKET else HEADER.size)
            following = data.find(MAGIC, start + len(MAGIC), end + len(MAGIC) - 1)
            if following >= 0:
                end = following
            elif size < end + len(MAGIC) - 1 and (size < end or _magic_may_begin(data, end)):
                self._rest = data[start:]
                return packets
            packets.append(data[start:end])
            done = end
        self._rest = data[max(done, size - len(MAGIC) + 1) :]
        return packets

    def flush(self) -> list[bytes]:
        rest, self._rest = self._rest, b""
        if not rest.startswith(MAGIC):
            return []
        stated = int.from_bytes(rest[_LENGTH_AT : _LENGTH_AT + 4], "little")
        return [rest[: max(stated, HEADER.size)]]


def _magic_may_begin(data: bytes, before: int) -> bool:
    """Whether the data ends in the first part of a magic word that begins before `before`."""
    return data[-1] in MAGIC and any(
        MAGIC.startswith(data[at:]) for at in range(len(data) - len(MAGIC) + 1, before)
    )


def blocks(packet: bytes) -> dict[int, tuple[int, int]] | None:
    """Return the (start, end) of each block's payload by type, or None if the packet is damaged."""
    if len(packet) < HEADER.size:
        return None
    _, version, length, platform, _, _, _, count, _ = HEADER.unpack_from(packet)
    # Before SDK 3, the xWR14xx out-of-box firmware has no subframe number.
    at = HEADER.size - 4 * (platform == XWR14XX and version >> 24 < 3)
    found = {}
    for _ in range(min(count, ALIGNMENT)):
        if at + BLOCK.size > len(packet):
            return None
        kind, size = BLOCK.unpack_from(packet, at)
        found[kind] = (at + BLOCK.size, at + BLOCK.size + size)
        at += BLOCK.size + size
    return found if length == len(packet) and 0 <= length - at <= ALIGNMENT else None


def packet(
    version: int, platform: int, number: int, cycles: float, objects: int, parts: dict[int, bytes]
) -> bytes:
    """Build a packet with a block for each of `parts`."""
    body = b"".join(BLOCK.pack(kind, len(part)) + part for kind, part in parts.items())
    length = -(-(HEADER.size + len(body)) // ALIGNMENT) * ALIGNMENT
    counters = number % 2**32, round(cycles) % 2**32
    header = HEADER.pack(MAGIC, version, length, platform, *counters, objects, len(parts), 0)
    return (header + body).ljust(length, b"\x0f")


def _cycles_a_frame(readings: Sequence[Reading]) -> float:
    """Return the counter's usual step, or NaN if no frame follows directly on another."""
    steps = [(b.cycles - a.cycles) % 2**32 for a, b in pairwise(readings) if b.stamp == a.stamp + 1]
    return statistics.median(steps) if steps else math.nan


class TiDecoder(Decoder):
    """The base of the decoders for TI's firmware. It does framing, and times frames by number."""

    has_profile = True

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._framer = Framer()
        self._cycle_hz = DSP_HZ
        self._accepted_shape: object = None
        self._latest_shape: object = None

    @abstractmethod
    def _read(self, packet: bytes) -> Reading | None:
        """Return the packet's reading, or None if the packet is invalid."""

    def feed(self, data: bytes) -> list[Reading]:
        return self._readings(self._framer.feed(data))

    def flush(self) -> list[Reading]:
        return self._readings(self._framer.flush())

    def _readings(self, packets: list[bytes]) -> list[Reading]:
        readings = []
        for packet in packets:
            reading = self._read(packet)
            # Damage can mimic another layout once, so a new one must come twice in a row.
            shape = reading and (len(reading.profile), reading.first_bin)
            if reading and (shape == self._latest_shape or self._accepted_shape in (None, shape)):
                self._accepted_shape = shape
                readings.append(reading)
            self._latest_shape = shape
        self.frames += len(readings)
        self.damaged += len(packets) - len(readings)
        return readings

    def counted_period_s(self, readings: Sequence[Reading]) -> float | None:
        """Return the frame period by the radar's cycle counter, or None if that is of no use."""
        period_s = _cycles_a_frame(readings) / self._cycle_hz
        return period_s if 1e-3 <= period_s <= 2 else None

    def stamp_unit_s(self, first: Sequence[Reading]) -> float:
        """Return the frame period. The radar's cycle counter overrides its configuration."""
        rate_hz, period_s = self.source.rate_hz, self.counted_period_s(first)
        if rate_hz:
            if period_s and not math.isclose(period_s * rate_hz, 1, rel_tol=SAME_PERIOD):
                log.warning(
                    "the radar counts %.4g frames a second, but is read at %.4g, as --rate says; "
                    "that sets its rate only with a command port and a shipped profile",
                    *(1 / period_s, rate_hz),
                )
            return 1 / rate_hz
        asked_s, cycles = frame_period_s(self.source.config), _cycles_a_frame(first)
        if asked_s and any(
            math.isclose(cycles / hz, asked_s, rel_tol=SAME_PERIOD) for hz in (DSP_HZ, ARM_HZ)
        ):
            return asked_s
        if period_s is None:
            if not math.isnan(cycles) and not asked_s:
                log.warning("the radar's cycle counter is stuck; assuming 20 Hz (see --rate)")
            return asked_s or 1 / STOCK_HZ
        if asked_s:
            log.warning("the radar runs at %.4g Hz, not at its configuration's rate", 1 / period_s)
        for plain_s in (round(period_s, 3), 1 / max(round(1 / period_s), 1)):
            if math.isclose(period_s, plain_s, rel_tol=_PERIOD_TOLERANCE):
                return plain_s
        return period_s
