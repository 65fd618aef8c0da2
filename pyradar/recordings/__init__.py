"""Any file to samples. Each format is a module with the two functions of a `Reader`."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from firmware_io.stream.player import Target
from firmware_io.text.columns import Choice
from pyradar.errors import InputError

#: The first that recognises a file reads it.
READERS = ("captures", "table")


@dataclass(frozen=True)
class ReadOptions:
    """What the user has said of a file. None leaves it to the file."""

    rate_hz: float | None = None
    columns: Choice = field(default_factory=Choice)
    protocol: str | None = None
    #: A TI radar's configuration: a file, or a profile's name.
    config: str | None = None
    total_phase: str | None = None
    #: False for any signal at all: its unit is kept, and only a phase by name is unwrapped.
    is_chest: bool = True


class Reader(Protocol):
    def recognises(self, path: Path, options: ReadOptions) -> bool:
        """By the content, never by the name."""

    def play(self, path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
        """Feed the target in small steps, yielding the fraction done after each."""


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    """As `Reader.play`, for any file. The caller finishes the target."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    readers: Iterator[Reader] = (importlib.import_module(f"{__name__}.{name}") for name in READERS)
    return next(r for r in readers if r.recognises(path, options)).play(path, target, options)
