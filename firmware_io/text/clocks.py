"""Guesses the unit of a sender's clock, and detects where its counter wraps."""

from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from firmware_io.text.names import SECONDS_PER_UNIT

#: The years 2001 to 2103, as seconds since the epoch.
_EPOCH_RANGE_S = (1e9, 4.2e9)
#: The same years as a spreadsheet's day numbers, as MATLAB's, and as Julian days.
_DAY_NUMBERS = ((36_892, 74_500), (730_852, 768_500), (2_451_910, 2_489_500))
#: Day numbers step by less than this. As days it is under a second, and as seconds it would mean
#: over 100 kHz.
_DAY_STEP = 1e-5
#: The values at which clocks wrap: counters of 8, 16, 30 (MicroPython), 31 and 32 bits, and
#: Arduino's micros() printed in ms or in s.
_WRAPS = (2**8, 2**16, 2**30, 2**31, 2**32, 2**32 / 1e3, 2**32 / 1e6)
#: Up to this many steps may pass across a wrap. A larger limit would mistake more restarts for
#: wraps.
_WRAP_STEPS = 3.5


def is_epoch(seconds: float) -> bool:
    return _EPOCH_RANGE_S[0] < seconds < _EPOCH_RANGE_S[1]


def guess_unit(first: float, step: float) -> str | None:
    """Return the unit of a clock, or None for a step near 1, which may be a plain count.

    The usual rates span less than a factor of 1000, so at most one unit gives one of them.
    """
    if any(low < first < high for low, high in _DAY_NUMBERS) and step < _DAY_STEP:
        return "days"
    units = {unit: SECONDS_PER_UNIT[unit] for unit in ("s", "ms", "us", "ns")}
    fitting = [
        u for u, s in units.items() if MIN_RATE_HZ / 2 * step * s < 1 < MAX_RATE_HZ * 2 * step * s
    ]
    dated = [u for u, s in units.items() if is_epoch(first * s)]
    if not dated and 0.25 < step < 1.5:
        return None
    is_date = dated and (step < 1.5 or 1 < 1 / (step * units[dated[0]]) / MIN_RATE_HZ < 1e4)
    return (dated if is_date else fitting or dated or ["s"])[0]


def wrap(fall: float, step: float) -> float:
    """Return the size of the counter whose wrap explains a drop of `fall`, or 0 if none does."""
    fitting = (size for size in _WRAPS if 0 < size - fall < _WRAP_STEPS * step < size / 50)
    return next(fitting, 0)
