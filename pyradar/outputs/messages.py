"""Beats and vitals as JSON objects, with the names and the precision of the log files."""

from typing import Any

from pyradar.results import Beat, Vitals
from pyradar.runs import logs


def _record(header: str, row: str) -> dict[str, Any]:
    cells = zip(header.strip().split(","), row.strip().split(","), strict=True)
    return {
        name: None if not cell else cell if name in ("utc", "state") else float(cell)
        for name, cell in cells
    }


def beat_message(beat: Beat, utc: float | None) -> dict[str, Any]:
    """Return the beat's row of beats.csv as a dict, with None for an empty cell."""
    return _record(logs.BEATS_HEADER, logs.beat_row(beat, utc))


def vitals_message(vitals: Vitals, utc: float | None) -> dict[str, Any]:
    """Return the second's row of vitals.csv as a dict, with None for an empty cell."""
    return _record(logs.VITALS_HEADER, logs.vitals_row(vitals, utc))


#: Numbers older than this are not shown. Vitals come in bursts a few seconds apart, so a shorter
#: time would blank them between bursts on a slow board.
STALE_S = 8
