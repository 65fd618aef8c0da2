"""Seeed MR60BHA2 and Hi-Link LD6002. Experimental: no vendor says what "total phase" is."""

import logging
import math
import operator
import struct
from functools import reduce

from firmware_io.protocols.base import Decoder, Encoder, Reading
from firmware_io.records import Source
from firmware_io.samples import ABSENT, BREAK

log = logging.getLogger(__name__)

PHASES, DISTANCE, PRESENCE = 0x0A13, 0x0A16, 0x0F09
_START = 1
#: start, id, payload length, type; a check byte follows
_HEAD = struct.Struct(">B3H")
_PAYLOAD_AT = _HEAD.size + 1
#: The longest known payload is a little over 1024 bytes.
_MAX_PAYLOAD = 1100
_PHASES = struct.Struct("<3f")
_DISTANCE = struct.Struct("<If")
_MAX_DIFFERENCE_RAD = math.pi + 0.01
#: About 10 s. A chest turns round well within that, so differences would have changed sign.
_ONE_SIGN_FRAMES = 160


def _check(data: bytes) -> int:
    return reduce(operator.xor, data, 0xFF)


def frame(ident: int, kind: int, payload: bytes) -> bytes:
    """One frame as the module sends it."""
    head = _HEAD.pack(_START, ident % 2**16, len(payload), kind)
    return head + bytes([_check(head)]) + payload + (bytes([_check(payload)]) if payload else b"")


class SeeedDecoder(Decoder):
    """Total phase is taken as differences and summed, until it shows itself to be unwrapped."""

    title = "Seeed MR60BHA2 / Hi-Link LD6002 (experimental)"
    keeps_time = False

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._rest = b""
        self._next_id: int | None = None
        self._count = 0
        self._unwrapped = source.total_phase == "unwrapped"
        self._sum_rad = self._previous = 0.0
        self._one_sign = 0
        self._flags = 0
        self._phase_since_presence = False
        self._distance_m: float | None = None

    def feed(self, data: bytes) -> list[Reading]:
        return self._scan(self._rest + data, final=False)

    def flush(self) -> list[Reading]:
        return self._scan(self._rest, final=True)

    def distance_m(self, first_bin: int, cell: int, cells: int) -> float | None:
        return self._distance_m

    def _scan(self, data: bytes, final: bool) -> list[Reading]:
        readings: list[Reading] = []
        self._rest, at = b"", 0
        while (start := data.find(_START, at)) >= 0:
            # The start byte is common and the checks are weak, so a failure moves on by one byte.
            at = start + 1
            end = start + _PAYLOAD_AT
            if end <= len(data):
                _, ident, length, kind = _HEAD.unpack_from(data, start)
                if length > _MAX_PAYLOAD or _check(data[start:end]):
                    continue
                end += length + bool(length)
            if end > len(data):
                if final:
                    continue
                self._rest = data[start:]
                break
            body = data[start + _PAYLOAD_AT : end]
            if length and _check(body):
                self.damaged += 1
                continue
            at = end
            self._take(ident, kind, body[:-1], readings)
        return readings

    def _take(self, ident: int, kind: int, payload: bytes, readings: list[Reading]) -> None:
        self.frames += 1
        # The lost frame may have been a phase frame, which takes a difference or its time along.
        if self._next_id not in (None, ident) and (not self._unwrapped or self.source.rate_hz):
            self._flags = BREAK
        self._next_id = (ident + 1) % 2**16
        if kind == PHASES and len(payload) == _PHASES.size:
            self._count += 1
            self._phase_since_presence = True
            self.nobody = not any(payload)
            value = self._sum_rad if self.nobody else self._phase(_PHASES.unpack(payload)[0])
            if value is None:
                self.damaged += 1
                self._flags |= 0 if self._unwrapped else BREAK
            else:
                readings.append(Reading(self._count, value, self._flags | ABSENT * self.nobody))
                self._flags = 0
        elif kind == PRESENCE and payload:
            # Phase that keeps coming outranks the module's opinion.
            if not self._phase_since_presence:
                self.nobody = not payload[0]
            self._phase_since_presence = False
        elif kind == DISTANCE:
            valid, cm = _DISTANCE.unpack(payload) if len(payload) == _DISTANCE.size else (0, 0.0)
            self._distance_m = cm / 100 if valid and 0 < cm < 1e4 else None

    def _phase(self, total: float) -> float | None:
        """The unwrapped phase, or None if the value cannot be right."""
        if not abs(total) < 1e9:
            return None
        previous, self._previous = self._previous, total
        self._one_sign = self._one_sign + 1 if total * previous > 0 else 0
        too_large = abs(total) > _MAX_DIFFERENCE_RAD
        if self.source.total_phase == "auto" and not self._unwrapped:
            # One large value alone could be damage that passed the 8-bit check.
            confirmed = too_large and (self._count == 1 or abs(previous) > _MAX_DIFFERENCE_RAD)
            if confirmed or self._one_sign >= _ONE_SIGN_FRAMES:
                log.info("this module's total phase is unwrapped phase (see --total-phase)")
                self._unwrapped, self._flags = True, BREAK
        if self._unwrapped:
            return total
        if too_large:
            return None
        self._sum_rad += total
        return self._sum_rad


class SeeedEncoder(Encoder):
    """Sends differences, as later firmware does, or unwrapped phase."""

    def __init__(self, rate_hz: float, unwrapped: bool = False) -> None:
        super().__init__(rate_hz)
        self._unwrapped = unwrapped
        self._previous_rad: float | None = None

    def encode(self, number: int, phase_rad: float) -> bytes:
        step_rad = 0.0 if self._previous_rad is None else phase_rad - self._previous_rad
        self._previous_rad = phase_rad
        total = phase_rad + 4 * math.pi if self._unwrapped else math.remainder(step_rad, math.tau)
        phases = frame(2 * number, PHASES, _PHASES.pack(total, math.sin(phase_rad), 0.01))
        return phases + frame(2 * number + 1, DISTANCE, _DISTANCE.pack(1, 65.0))
