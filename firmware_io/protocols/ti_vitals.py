"""TI's Vital Signs firmware on xWR14xx, xWR16xx and xWR68xx, and Joybien's raw mode."""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from firmware_io.protocols import ti_packets
from firmware_io.protocols.base import Encoder, Protocol, Reading
from firmware_io.protocols.scenery import CHEST_CELL, Scenery
from firmware_io.protocols.ti_packets import ALIGNMENT, ARM_HZ, DSP_HZ, XWR14XX, XWR16XX, TiDecoder
from firmware_io.records import Source
from firmware_io.ti.config import range_bins

STATS, PROFILE = 6, 2
STATS_SIZE = 128
#: length, platform, frame number, cycles; first block's type and size; the firmware's bin, the
#: first and last bin and its phase; second block's type and size
_FIELDS = struct.Struct("<12x4I12x2I2xH8x2Hf108x2I")
_STATS = struct.Struct("<2HfI2Hf108x")
_PAIR = struct.Struct("<2h")
#: xWR14xx reports millimetres; the others report radians under the same name.
_MM_PER_RAD = 3.9 / (4 * math.pi)
#: The firmware's phase must be this close to its bin's angle. Real packets agree to 1e-5 rad, but
#: an error of this size is still far smaller than a heartbeat.
_AGREEMENT_RAD = 0.02
#: Once disagreements outnumber agreements by this many, the cause is not damage. It is a firmware
#: build that reports some other phase.
_MAX_DISAGREEMENTS = 8
_FLOAT32_ERROR = 5e-7
#: A larger phase is damage.
_MAX_PHASE = 1e9
#: The depth of a range bin if the configuration is unknown. It is within 4% of that of the stock 60
#: GHz and 77 GHz profiles.
_USUAL_BIN_M = 0.035
#: The firmware chooses its range bin again after this many frames.
_CHOICE_FRAMES = 128


def lacks_phase(packet: bytes) -> bool:
    """Whether clutter removal has put a magnitude into both halves of every pair."""
    if len(packet) < _FIELDS.size + 16 or not is_vital_signs(packet):
        return False
    profile = packet[_FIELDS.size : _FIELDS.size + _FIELDS.unpack_from(packet)[-1]]
    return any(profile) and profile[0::4] == profile[2::4] and profile[1::4] == profile[3::4]


def is_vital_signs(packet: bytes) -> bool:
    """Check the first block's type and size. The out-of-box firmware uses the same type."""
    return packet.startswith(ti_packets.BLOCK.pack(STATS, STATS_SIZE), ti_packets.HEADER.size)


class VitalSignsDecoder(TiDecoder):
    """A decoder that yields the range profile. The firmware's phase serves only as a checksum."""

    title = "TI Vital Signs"

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._accepted_excess = self._latest_excess = 0.0
        self._disagreements = 0

    def _agrees(self, phase: float, angle_rad: float, platform: int) -> bool:
        """Return whether the firmware's phase is the angle of its bin, in radians or millimetres.

        The firmware adds up whole turns in float32, so over weeks its phase drifts slowly away from
        the angle. That excess is tracked, and allowed for.
        """
        if not abs(phase) < _MAX_PHASE:
            return False
        as_mm = phase / _MM_PER_RAD
        likely_rad, other_rad = (as_mm, phase) if platform == XWR14XX else (phase, as_mm)
        limit = _AGREEMENT_RAD + _FLOAT32_ERROR * abs(likely_rad)
        excess, latest = likely_rad - angle_rad, self._latest_excess
        self._latest_excess = excess
        for expected in (self._accepted_excess, latest, 0.0):
            if abs(math.remainder(excess - expected, math.tau)) < limit:
                self._accepted_excess = excess
                return True
        return abs(math.remainder(other_rad - angle_rad, math.tau)) < limit

    def _read(self, packet: bytes) -> Reading | None:
        if len(packet) <= _FIELDS.size:
            return None
        length, platform, number, cycles, kind, size, chosen, first, last, phase, kind2, size2 = (
            _FIELDS.unpack_from(packet)
        )
        # TI's GUI saves packets cut short at a multiple of 32 bytes. Any other wrong length is
        # damage on the wire.
        if not first <= chosen <= last or (len(packet) != length and len(packet) % ALIGNMENT):
            return None
        bins = last - first + 1
        labelled = (kind, size, kind2) == (STATS, STATS_SIZE, PROFILE)
        if labelled and size2 != _PAIR.size * bins:
            return None
        # xWR14xx sends its last bin without ever writing it.
        bins = min(bins - (platform == XWR14XX), (len(packet) - _FIELDS.size) // _PAIR.size)
        profile = packet[_FIELDS.size : _FIELDS.size + _PAIR.size * bins]
        cell, checked_rad = chosen - first, math.nan
        if cell < bins:
            real, imaginary = _PAIR.unpack_from(profile, _PAIR.size * cell)
            # Joybien's block types are unconfirmed, so a packet may lack the usual ones. Its values
            # must then be nonzero, since zeros would pass the check trivially.
            is_checkable = labelled or (real and imaginary and phase)
            if is_checkable and self._agrees(
                phase, angle_rad := math.atan2(imaginary, real), platform
            ):
                checked_rad = angle_rad
                self._disagreements = max(self._disagreements - 1, 0)
            else:
                self._disagreements = min(self._disagreements + 1, 2 * _MAX_DISAGREEMENTS)
                if self._disagreements <= _MAX_DISAGREEMENTS or not labelled or lacks_phase(packet):
                    return None
        elif not (labelled and bins):
            return None
        self._cycle_hz = ARM_HZ if platform == XWR14XX else DSP_HZ
        return Reading(number, 0.0, 0, profile, first, checked_rad, cycles)

    def distances_m(self, first_bin: int, cells: int) -> NDArray[np.float64]:
        _, bin_m = range_bins(self.source.config) or (0, _USUAL_BIN_M)
        return (first_bin + np.arange(cells, dtype=np.float64)) * bin_m


class VitalSignsEncoder(Encoder):
    """An encoder that keeps changing its bin, as the firmware does. Its phase jumps each time."""

    _FIRST_BIN, _BINS = 11, 23

    def __init__(self, rate_hz: float, platform: int = XWR16XX) -> None:
        super().__init__(rate_hz)
        self._platform = platform
        self._scenery = Scenery(self._BINS)
        self._phase_rad = 0.0

    def encode(self, number: int, phase_rad: float) -> bytes:
        profile = self._scenery.profile(phase_rad)
        cell = CHEST_CELL + number // _CHOICE_FRAMES % 2
        real, imaginary = _PAIR.unpack_from(profile, _PAIR.size * cell)
        self._phase_rad += math.remainder(math.atan2(imaginary, real) - self._phase_rad, math.tau)
        old = self._platform == XWR14XX
        stats = _STATS.pack(
            *(0, self._FIRST_BIN + cell, real**2 + imaginary**2, 0),
            *(self._FIRST_BIN, self._FIRST_BIN + self._BINS - 1),
            self._phase_rad * (_MM_PER_RAD if old else 1),
        )
        cycles = number / self.rate_hz * (ARM_HZ if old else DSP_HZ)
        parts = {STATS: stats, PROFILE: profile}
        return ti_packets.packet(0x03000008, self._platform, number, cycles, 99, parts)


PROTOCOLS = {"ti-vital-signs": Protocol(VitalSignsDecoder, VitalSignsEncoder, (921600,))}
