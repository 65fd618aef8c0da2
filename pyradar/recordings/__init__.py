"""Reads a recording of any format as samples. Each format's module implements `Reader`."""

import importlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Protocol

from firmware_io.stream.player import Target
from firmware_io.text.columns import Choice
from pyradar.errors import InputError, MissingInput

#: A file is read by the first of these modules that recognises it.
READERS = ("infineon", "acconeer", "cube", "dca1000", "captures", "table")
#: The limit for each of a DCA1000 recording's samples, receivers and chirps.
MAX_FRAME_DIMENSION = 65536


@dataclass(frozen=True)
class ChirpFlags:
    """The flags for a DCA1000 recording. They replace or override its configuration file."""

    samples: int | None = None
    receivers: int | None = None
    #: The number of chirps in a frame, over all transmitters.
    chirps: int | None = None
    layout: str | None = None
    #: The chirp's slope in MHz/µs and the ADC's rate in ksps. Distances are computed from them.
    slope: float | None = None
    adc_rate: float | None = None


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file. A value that is None is taken from the file."""

    rate_hz: float | None = None
    columns: Choice = field(default_factory=Choice)
    protocol: str | None = None
    #: A TI radar's configuration: a file, or a profile's name.
    config: str | None = None
    total_phase: str | None = None
    #: False if the signal may be of any kind. Its unit is then kept, and it is unwrapped only if
    #: its column's name says that it is a phase.
    is_chest: bool = True
    range_m: tuple[float, float] | None = None
    chirps: ChirpFlags = field(default_factory=ChirpFlags)
    #: If this is set, a capture's times count from the start of its run, and records well before
    #: this time may be skipped.
    from_s: float | None = None

    def allow(self, path: Path, kind: str, *flags: str) -> None:
        """Raise InputError if a flag other than `flags` is set, since it would have no effect.

        `kind` describes the file in the message.
        """
        given = {"rate": self.rate_hz, "range": self.range_m, "total_phase": self.total_phase}
        given |= {"protocol": self.protocol, "config": self.config}
        for name, value in (given | asdict(self.columns) | asdict(self.chirps)).items():
            if value is not None and (flag := name.replace("_", "-")) not in flags:
                raise InputError(f"{path} is {kind}; leave out --{flag}")


class Reader(Protocol):
    def recognises(self, path: Path, options: ReadOptions) -> bool:
        """Return whether the file has this format, judging by its content and not its name."""

    def play(self, path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
        """Feed the target in small steps, yielding the fraction done after each."""


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    """Feed a file of any format to the target, as `Reader.play` does.

    The caller must finish the target afterwards.
    """
    if not path.exists():
        raise MissingInput(f"{path} does not exist")
    readers: Iterator[Reader] = (importlib.import_module(f"{__name__}.{name}") for name in READERS)
    return next(r for r in readers if r.recognises(path, options)).play(path, target, options)


def files_of(paths: Iterable[Path]) -> list[Path]:
    """Return these recordings and the files that are read with them. No output may replace one."""
    from pyradar.recordings import dca1000, infineon

    return [file for path in paths for file in (path, *dca1000.files(path), *infineon.files(path))]
