"""TI's out-of-box firmware, whose static heat map is a complex range profile per antenna."""

import numpy as np
from numpy.typing import NDArray

from firmware_io.protocols import ti_packets
from firmware_io.protocols.base import Encoder, Protocol, Reading
from firmware_io.protocols.scenery import Scenery
from firmware_io.protocols.ti_packets import ARM_HZ, DSP_HZ, HEADER, XWR16XX, XWR68XX, TiDecoder
from firmware_io.records import Source
from firmware_io.ti.config import range_bins

AZIMUTH_MAP, FULL_MAP = 4, 8


class HeatMapDecoder(TiDecoder):
    """A decoder that treats each bin of each antenna as a cell, whatever their layout."""

    title = "TI out-of-box heat map"
    imaginary_first = True

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._latest_map = b""

    def _readings(self, packets: list[bytes]) -> list[Reading]:
        """Drop repeated maps: in a frame without a detection, the firmware resends its last one."""
        fresh = []
        for reading in super()._readings(packets):
            if reading.profile != self._latest_map:
                fresh.append(reading)
            self._latest_map = reading.profile
        return fresh

    def _read(self, packet: bytes) -> Reading | None:
        found = ti_packets.blocks(packet) or {}
        start, end = found.get(AZIMUTH_MAP) or found.get(FULL_MAP) or (0, 0)
        if end == start or (end - start) % 4:
            return None
        _, version, _, platform, number, cycles, *_ = HEADER.unpack_from(packet)
        self._cycle_hz = DSP_HZ if platform == XWR16XX and version >> 24 < 3 else ARM_HZ
        return Reading(number, profile=packet[start:end], cycles=cycles)

    def distances_m(self, first_bin: int, cells: int) -> NDArray[np.float64] | None:
        bins, bin_m = range_bins(self.source.config) or (0, 0.0)
        if not bins or cells % bins:
            return None
        return np.repeat(np.arange(bins, dtype=np.float64) * bin_m, cells // bins)


class HeatMapEncoder(Encoder):
    """An encoder with the layout of the shipped profiles: 64 bins on 4 antennas."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._scenery = Scenery(bins=64, antennas=4)

    def encode(self, number: int, phase_rad: float) -> bytes:
        parts = {AZIMUTH_MAP: self._scenery.profile(phase_rad, imaginary_first=True)}
        cycles = number / self.rate_hz * ARM_HZ
        return ti_packets.packet(0x03060000, XWR68XX, number, cycles, 0, parts)


PROTOCOLS = {"ti-heat-map": Protocol(HeatMapDecoder, HeatMapEncoder, (921600,))}
