"""The messages of an Acconeer A121's exploration server: a line of JSON, then any payload."""

import json
import math
import re
import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.protocols.base import Decoder, Encoder, Protocol, Reading
from firmware_io.protocols.scenery import Scenery
from firmware_io.records import Source
from firmware_io.samples import SATURATED

NAME, BAUD = "acconeer-a121", 115200
POINTS = 16
STEP_M = 0.0025022
_START = b'{"'
#: The longest line is the answer to a setup, which includes the calibration.
_MAX_LINE = 4096
#: A frame holds up to 4,095 I/Q pairs.
_MAX_PAYLOAD, _PAIR_BYTES = 16380, 4
#: Each frame's predicted time is corrected by this share of its difference from the tick. A smaller
#: gain smooths more, and follows a drift more slowly.
_TICK_GAIN = 1 / 16


class Message(NamedTuple):
    header: dict[str, Any]
    payload: bytes


def line(message: dict[str, Any]) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def _parsed(text: bytes) -> dict[str, Any] | None:
    try:
        header = json.loads(text) if text.rstrip().endswith(b"}") else None
    except (ValueError, RecursionError):
        return None
    size = header.get("payload_size", 0) if isinstance(header, dict) else None
    return header if type(size) is int and 0 <= size <= _MAX_PAYLOAD else None


class Framer:
    """A splitter of the stream into messages.

    There is no checksum, so a payload counts as whole only if the next message starts where it
    ends.
    """

    def __init__(self) -> None:
        self._rest = b""
        #: The number of messages whose payload was not whole.
        self.torn = 0

    def feed(self, data: bytes, final: bool = False) -> list[Message]:
        data, at = self._rest + data, 0
        messages: list[Message] = []
        while (start := data.find(_START, at)) >= 0:
            end = data.find(b"\n", start, start + _MAX_LINE) + 1
            header = _parsed(data[start:end]) if end else None
            size = header.get("payload_size", 0) if header else 0
            needed = end + size + len(_START) * bool(size) if end else start + _MAX_LINE
            if len(data) < needed and not final:
                self._rest = data[start:]
                return messages
            follows = len(data) >= end + size and _START.startswith(data[end + size : needed])
            if header and follows:
                messages.append(Message(header, data[end : end + size]))
            self.torn += bool(header and not follows)
            at = end + size * follows if header else start + 1
        self._rest = b"" if final else data[at:][-1:]
        return messages


class TickClock:
    """A filter that unwraps the 32-bit tick, and smooths its rounding, which looks like jitter."""

    def __init__(self) -> None:
        self._tick: int | None = None
        self._time = self._period = 0.0
        self._count = 0

    def __call__(self, tick: int) -> float:
        step = 0 if self._tick is None else (tick - self._tick + 2**31) % 2**32 - 2**31
        self._tick = tick if self._tick is None else self._tick + step
        if abs(step - self._period) <= 1.5 and step > 0:
            self._count = min(self._count + 1, 1024)
            self._period += (step - self._period) / self._count
            late = self._tick - self._time - self._period
            self._time += self._period + late * max(_TICK_GAIN, 1 / self._count)
        else:
            self._count //= 2
            self._time, self._period = self._tick, self._period if self._count else step
        return self._time


def distances_m(config: dict[str, Any], metadata: dict[str, Any]) -> NDArray[np.float64]:
    """Return the distance of each point of one sensor's sweep. Loopback points are NaN."""
    points = [
        math.nan if one.get("enable_loopback") else one["start_point"] + k * one["step_length"]
        for one in config["subsweeps"]
        for k in range(min(one["num_points"], _MAX_PAYLOAD // _PAIR_BYTES))
    ]
    return np.array([point * metadata.get("base_step_length_m", STEP_M) for point in points], float)


class A121Decoder(Decoder):
    """The A121's decoder. The source's `config` holds the setup and its answer, if known."""

    title = "Acconeer A121"
    has_profile = True
    #: The sensor sets this flag when its temperature has moved far from that of its calibration.
    setup_needed = re.compile(rb'"calibration_needed": ?true')

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._framer, self._clock = Framer(), TickClock()
        self._config: dict[str, Any] = {}
        self._metadata: dict[str, Any] = {}
        self._size = self._latest_size = self._invalid = 0
        self._readings(Framer().feed(source.config.encode(errors="replace") + b"\n", final=True))

    def feed(self, data: bytes) -> list[Reading]:
        return self._readings(self._framer.feed(data))

    def flush(self) -> list[Reading]:
        return self._readings(self._framer.feed(b"", final=True))

    def _readings(self, messages: list[Message]) -> list[Reading]:
        readings = []
        for header, payload in messages:
            try:
                if payload:
                    readings.append(self._read(header["result_info"][0][0], payload))
                elif "groups" in header:
                    self._config = dict(header["groups"][0][0]["config"])
                elif "metadata" in header:
                    self._metadata = dict(header["metadata"][0][0])
            except (LookupError, TypeError, ValueError):
                self._invalid += 1
        self.frames += len(readings)
        self.damaged = self._invalid + self._framer.torn
        return readings

    def _read(self, result: dict[str, Any], payload: bytes) -> Reading:
        tick, size, latest_size = result["tick"], len(payload), self._latest_size
        self._latest_size = size
        is_usual = self._size in (0, size) or size == latest_size
        if type(tick) is not int or not 0 <= tick < 2**32 or size % _PAIR_BYTES or not is_usual:
            raise ValueError
        self._size, points = size, self._metadata.get("sweep_data_length")
        if type(points) is int and 0 < points * _PAIR_BYTES < size:
            sweeps = np.frombuffer(payload, "<i2").reshape(-1, 2 * points)
            payload = sweeps.mean(axis=0).round().astype("<i2").tobytes()
        flags = SATURATED * (result["data_saturated"] is True)
        return Reading(float(self._clock(tick)), flags=flags, profile=payload)

    def stamp_unit_s(self, first: Sequence[Reading]) -> float:
        """Return 1 ms or 1 µs, the units that boards count in. A frame takes 1 to 500 ms."""
        step = statistics.median(b.stamp - a.stamp for a, b in pairwise(first))
        return 1e-3 if step < 500 else 1e-6

    def distances_m(self, first_bin: int, cells: int) -> NDArray[np.float64] | None:
        try:
            found = distances_m(self._config, self._metadata)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
            return None
        return found if len(found) == cells and np.isfinite(found).any() else None


def frame(tick: int, payload: bytes, **flags: bool) -> bytes:
    result = {"tick": tick % 2**32, "data_saturated": False, "frame_delayed": False}
    result |= {"calibration_needed": False, "temperature": 25, **flags}
    return line({"status": "ok", "result_info": [[result]], "payload_size": len(payload)}) + payload


class A121Encoder(Encoder):
    """An encoder that sends one sweep a frame, as from a board that counts milliseconds."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._scenery = Scenery(POINTS, wall_cell=13)

    def encode(self, number: int, phase_rad: float) -> bytes:
        return frame(round(1000 * number / self.rate_hz), self._scenery.profile(phase_rad))


PROTOCOLS = {NAME: Protocol(A121Decoder, A121Encoder, (BAUD,))}
