"""The choices that change which beats are logged."""

from dataclasses import dataclass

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
