"""The choices that change which beats are logged."""

from dataclasses import dataclass, replace
from typing import Any, Self

from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from pyradar.errors import InputError

#: Beats from this confidence up are trusted. Lower logs more beats and more wrong ones.
TRUSTED = 0.85
SOLVERS = ("fft", "exact")
#: The heart rates that are looked for by default, and the widest range that can be asked for.
HEART_RANGE_BPM, WIDEST_HEART_RANGE_BPM = (35.0, 180.0), (30.0, 200.0)
#: The range in which the chest is looked for must end below this distance.
FARTHEST_M = 1000.0


@dataclass(frozen=True, slots=True)
class Settings:
    """The settings of the analysis. A capture stores them, so its replay gives the same beats."""

    min_confidence: float = TRUSTED
    solver: str = "fft"
    heart_range_bpm: tuple[float, float] = HEART_RANGE_BPM

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise InputError(
                f"the minimum confidence must be from 0 to 1, not {self.min_confidence}"
            )
        if self.solver not in SOLVERS:
            raise InputError(f"the solver must be 'fft' or 'exact', not {self.solver!r}")
        # A capture's header and a caller may give any pair, such as a list.
        object.__setattr__(self, "heart_range_bpm", _checked_heart_range(self.heart_range_bpm))

    def but(self, **chosen: Any) -> Self:
        """Return a copy with the given fields replaced. Values of None are ignored."""
        return replace(self, **{name: one for name, one in chosen.items() if one is not None})


def _checked_heart_range(pair: Any) -> tuple[float, float]:
    lowest, highest = WIDEST_HEART_RANGE_BPM
    try:
        slowest, fastest = (rate + 0.0 for rate in pair)
        if lowest <= slowest < fastest <= highest:
            return float(slowest), float(fastest)
        given = f"{slowest:g} to {fastest:g}"
    except (TypeError, ValueError, OverflowError):
        given = f"{pair!r:.40}"
    raise InputError(
        f"the heart range must be a lower and a higher rate from {lowest:g} to {highest:g} bpm, "
        f"not {given}"
    )


def checked_rate_hz(rate_hz: float | None, name: str = "--rate") -> float | None:
    """Return the rate, or raise InputError if the pipeline cannot work at it."""
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name} must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, not {rate_hz:g}"
        )
    return rate_hz
