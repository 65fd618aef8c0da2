"""The choices that change which beats are logged."""

from dataclasses import dataclass

from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from pyradar.errors import InputError

#: Beats from this confidence up are trusted. Lower logs more beats and more wrong ones.
TRUSTED = 0.85
SOLVERS = ("fft", "exact")


@dataclass(frozen=True, slots=True)
class Settings:
    """A capture stores these, so that its replay gives the same beats."""

    min_confidence: float = TRUSTED
    solver: str = "fft"

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise InputError(
                f"the minimum confidence must be from 0 to 1, not {self.min_confidence}"
            )
        if self.solver not in SOLVERS:
            raise InputError(f"the solver must be 'fft' or 'exact', not {self.solver!r}")


def checked_rate_hz(rate_hz: float | None, name: str = "--rate") -> float | None:
    """The rate, if the pipeline can work at it."""
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name} must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, not {rate_hz:g}"
        )
    return rate_hz
