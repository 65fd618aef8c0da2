"""Seeed MR60BHA2 and Hi-Link LD6002."""

import math
import operator
import struct
from functools import reduce

from firmware_io.protocols.base import Decoder, Encoder, Protocol, Reading
from firmware_io.protocols.total_phase import TotalPhase
from firmware_io.records import Source
from firmware_io.samples import ABSENT, BREAK

PHASES, DISTANCE, PRESENCE = 0x0A13, 0x0A16, 0x0F09
_START = 1
#: start, id, payload length, type; a check byte follows
_HEAD = struct.Struct(">B3H")
_PAYLOAD_AT = _HEAD.size + 1
#: The longest known payload is a little over 1024 bytes.
_MAX_PAYLOAD = 1100
_PHASES = struct.Struct("<3f")
_DISTANCE = struct.Struct("<If")
#: Frame ids seem to have 15 bits. If they have 16, they are still consecutive modulo this.
_IDS = 2**15


def _check(data: bytes) -> int:
    return reduce(operator.xor, data, 0xFF)


def frame(ident: int, kind: int, payload: bytes) -> bytes:
    head = _HEAD.pack(_START, ident % 2**16, len(payload), kind)
    return head + bytes([_check(head)]) + payload + (bytes([_check(payload)]) if payload else b"")


class SeeedDecoder(Decoder):
    """A decoder that yields the module's total phase. Its other two phases are already filtered."""

    title = "Seeed MR60BHA2 / Hi-Link LD6002 (experimental)"
    keeps_time = False

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._rest = b""
        self._next_id: int | None = None
        self._count = 0
        self._total = TotalPhase(source.total_phase)
        self._flags = 0
        self._phase_since_presence = False

    def feed(self, data: bytes) -> list[Reading]:
        return self._scan(self._rest + data, final=False)

    def flush(self) -> list[Reading]:
        return self._scan(self._rest, final=True)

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
        total = self._total
        # The ids show a lost frame, which may have been a phase frame. That breaks the signal if
        # differences are being summed, or if time is counted in frames.
        if self._next_id not in (None, ident % _IDS) and (
            not total.is_unwrapped or self.source.rate_hz
        ):
            self._flags = BREAK
        self._next_id = (ident + 1) % _IDS
        if kind == PHASES and len(payload) == _PHASES.size:
            self._count += 1
            self._phase_since_presence = True
            self.nobody = not any(payload)
            phase = (
                (total.sum_rad, ABSENT) if self.nobody else total.take(_PHASES.unpack(payload)[0])
            )
            if phase is None:
                self.damaged += 1
                self._flags |= 0 if total.is_unwrapped else BREAK
            else:
                readings.append(Reading(self._count, phase[0], self._flags | phase[1]))
                self._flags = 0
        elif kind == PRESENCE and payload:
            # While phase frames keep arriving, they override the module's presence report.
            if not self._phase_since_presence:
                self.nobody = not payload[0]
            self._phase_since_presence = False
        elif kind == DISTANCE:
            valid, cm = _DISTANCE.unpack(payload) if len(payload) == _DISTANCE.size else (0, 0.0)
            self.distance_m = cm / 100 if valid and 0 < cm < 1e4 else None


class SeeedEncoder(Encoder):
    """An encoder that sends differences, as later firmware does, or else unwrapped phase."""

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


PROTOCOLS = {"mr60bha2": Protocol(SeeedDecoder, SeeedEncoder, (115200, 1382400))}
