"""The rows of beats.csv and vitals.csv."""

from datetime import UTC, datetime
from functools import lru_cache

from pyradar.results import Beat, Vitals

BEATS_HEADER = "time_s,utc,ibi_ms,hr_bpm,confidence\n"
VITALS_HEADER = "time_s,utc,state,hr_bpm,breaths_per_min,rmssd_ms,sdnn_ms,coverage\n"
#: The number of decimals that each column is written with. Other measurements have one.
DECIMALS = {"time_s": 4, "utc": 3, "confidence": 3, "coverage": 2}


@lru_cache(maxsize=4)
def _minute_text(minute: int) -> str:
    return datetime.fromtimestamp(60 * minute, UTC).isoformat(timespec="minutes")[:16]


def utc_text(utc: float | None) -> str:
    """Return the time in ISO 8601 to the millisecond, or an empty string for None."""
    if utc is None:
        return ""
    minute, ms = divmod(round(1000 * round(utc, 3)), 60_000)
    return f"{_minute_text(minute)}:{ms / 1000:06.3f}Z"


def _cell(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}"


def beat_row(beat: Beat, utc: float | None) -> str:
    return (
        f"{beat.time_s:.4f},{utc_text(utc)},{_cell(beat.ibi_ms)},{_cell(beat.hr_bpm)},"
        f"{beat.confidence:.3f}\n"
    )


def vitals_row(vitals: Vitals, utc: float | None) -> str:
    values = (vitals.hr_bpm, vitals.breaths_per_min, vitals.rmssd_ms, vitals.sdnn_ms)
    return (
        f"{vitals.time_s:.0f},{utc_text(utc)},{vitals.state},"
        f"{','.join(map(_cell, values))},{vitals.coverage:.2f}\n"
    )
