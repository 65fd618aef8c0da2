"""Lines of text from any microcontroller or program: `phase`, `time,phase` or `i,q`."""

import logging
import math
import re
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

from firmware_io.protocols.base import Decoder, Encoder, Reading
from firmware_io.records import Source

log = logging.getLogger(__name__)

MAX_LINE = 200
_SEPARATOR = re.compile(rb"\s*[,;]\s*|\s+")
#: Headers, comments and debugging output stand for no sample, so they take no time.
_NOT_A_SAMPLE = re.compile(rb"\s*(#|$|i\W+q\s*$)|.*?(?!nan|inf)[a-z]{4}", re.IGNORECASE)
_LARGEST = 1e18
#: Wrapped phase lies within -pi to pi or 0 to 2 pi, give or take its rounding.
_WRAPPED_RAD = (-math.pi - 0.01, math.tau + 0.01)
#: This many values in a row outside that range are no damage, and show that nothing is wrapped.
_UNWRAPPED_RUN = 3
#: (unit in seconds, its name, the steps that give a usable rate in no other unit)
_TIME_UNITS = ((1e-3, "milliseconds", 2, 125), (1e-6, "microseconds", 400, 125_000))


def numbers(line: bytes) -> list[float] | None:
    """The line's numbers, if it holds nothing else."""
    try:
        values = [float(cell) for cell in _SEPARATOR.split(line.strip().rstrip(b",;"))]
    except ValueError:
        return None
    return values if len(line) <= MAX_LINE and all(abs(v) < _LARGEST for v in values) else None


def split_lines(data: bytes) -> list[bytes]:
    """The last one is unfinished. CR LF gives an empty line as well, which does no harm."""
    return data.replace(b"\r", b"\n").split(b"\n")


class PhaseTextDecoder(Decoder):
    """One number a line: radians, wrapped or not."""

    title = "text lines of phase"
    keeps_time = False
    columns: ClassVar[int] = 1

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._rest = b""
        self._count = 0
        self._previous_rad = math.nan
        self._turns = self._outside = 0

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = split_lines(self._rest + data)
        self._rest = rest[: MAX_LINE + 1]
        readings = []
        for line in filter(None, lines):
            values = numbers(line := line[: MAX_LINE + 1])
            if values and len(values) == self.columns:
                self._count += 1
                readings.append(self._reading(values))
            elif not _NOT_A_SAMPLE.match(line):
                self._count += 1
                self.damaged += 1
        self.frames += len(readings)
        return readings

    def flush(self) -> list[Reading]:
        """A line without its end may be the first half of a number, so it is dropped."""
        self.damaged += bool(self._rest.strip())
        self._rest = b""
        return []

    def _reading(self, values: list[float]) -> Reading:
        return Reading(self._count, self._unwrap(values[0]))

    def _unwrap(self, phase_rad: float) -> float:
        low, high = _WRAPPED_RAD
        if self._outside < _UNWRAPPED_RUN:
            self._outside = 0 if low < phase_rad < high else self._outside + 1
            if not self._outside and low < self._previous_rad < high:
                self._turns -= round((phase_rad - self._previous_rad) / math.tau)
        self._previous_rad = phase_rad
        return phase_rad + self._turns * math.tau


class TimePhaseTextDecoder(PhaseTextDecoder):
    """The sender's time, then the phase."""

    title = "text lines of time,phase"
    keeps_time = True
    columns = 2

    def _reading(self, values: list[float]) -> Reading:
        return Reading(values[0], self._unwrap(values[1]))

    def stamp_unit_s(self, first: Sequence[Reading]) -> float:
        step = statistics.median([b.stamp - a.stamp for a, b in pairwise(first)] or [0])
        for unit_s, name, low, high in _TIME_UNITS:
            if low <= step <= high:
                log.info("the times step by %g, so they are taken as %s", step, name)
                return unit_s
        return 1.0


class IqTextDecoder(PhaseTextDecoder):
    """In-phase, then quadrature, in any unit."""

    title = "text lines of i,q"
    columns = 2

    def _reading(self, values: list[float]) -> Reading:
        return Reading(self._count, complex(*values))


class TextEncoder(Encoder):
    """`layout` is a format string over time_s, phase, i and q."""

    def __init__(self, rate_hz: float, layout: str) -> None:
        super().__init__(rate_hz)
        self._layout = layout + "\r\n"

    def encode(self, number: int, phase_rad: float) -> bytes:
        i, q = 1000 * math.cos(phase_rad), 1000 * math.sin(phase_rad)
        return self._layout.format(time_s=number / self.rate_hz, phase=phase_rad, i=i, q=q).encode()
