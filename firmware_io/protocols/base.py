"""The contract of every protocol. tests/firmware_io/test_contract.py checks each against it."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.records import Source


@dataclass(slots=True)
class Reading:
    """One frame's measurement. The stages of the stream complete it in place."""

    #: The frame's number, or the time by the device's clock, in a unit not yet known.
    stamp: float
    value: float | complex = 0.0
    #: The flags that samples.py defines.
    flags: int = 0
    #: A range profile, given in place of `value`: a pair of int16 for each cell (a range bin of one
    #: antenna).
    profile: bytes = b""
    #: The range bin of the profile's first cell.
    first_bin: int = 0
    #: The angle of the one cell that is known to have arrived undamaged, or NaN if none is.
    checked_rad: float = math.nan
    #: TI's cycle counter.
    cycles: int = 0
    #: This is set once the value is known to be undamaged.
    checked: bool = False
    time_s: float = 0.0
    #: The frame's row of `Samples.echoes`, once its profile has been measured.
    echoes: NDArray[np.float64] | None = None


class Decoder(ABC):
    """A converter of bytes to readings.

    It does no I/O, uses bounded memory, and gives the same readings however the bytes are split.
    """

    #: The protocol's name in messages to the user.
    title: ClassVar[str]
    #: Whether the stamps give the time. If not, they count readings, and arrival times are used.
    keeps_time = True
    #: Whether readings hold a profile, and whether its pairs are imaginary part first.
    has_profile: ClassVar[bool] = False
    imaginary_first: ClassVar[bool] = False
    #: A pattern that appears in the bytes when the radar asks to be set up again.
    setup_needed: ClassVar[re.Pattern[bytes] | None] = None

    def __init__(self, source: Source) -> None:
        self.source = source
        #: The number of valid frames of any type, with or without a reading.
        self.frames = 0
        #: The number of frames that began and proved invalid.
        self.damaged = 0
        #: Whether the radar itself reports that nobody is there.
        self.nobody = False
        #: The target's distance, if the radar reports it.
        self.distance_m: float | None = None

    @abstractmethod
    def feed(self, data: bytes) -> list[Reading]:
        """Return the readings that these bytes complete. No input may make this raise."""

    @abstractmethod
    def flush(self) -> list[Reading]:
        """Return any readings still held back, because the bytes end here or some are missing."""

    def stamp_unit_s(self, first: Sequence[Reading]) -> float:
        """Return the seconds in one unit of the stamps, judged from a stream's first readings."""
        assert self.source.rate_hz, "a count of readings tells the time only at a given rate"
        return 1 / self.source.rate_hz

    def distances_m(self, first_bin: int, cells: int) -> NDArray[np.float64] | None:
        """Return the distance of each cell of a profile, or None if that is not known."""
        return None


class Encoder(ABC):
    """A radar's side of the protocol, for the virtual radar."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz

    @abstractmethod
    def encode(self, number: int, phase_rad: float) -> bytes:
        """Return the bytes that the radar sends for frame `number` of a chest at `phase_rad`."""


class Protocol(NamedTuple):
    """A protocol's decoder and encoder, and the baud rates at which it is usually sent."""

    decoder: type[Decoder]
    #: This is called with the frame rate in Hz.
    encoder: Callable[[float], Encoder]
    bauds: tuple[int, ...] = ()
