"""A whole run's beats and vitals as arrays, from its log files or from a pipeline."""

import math
from array import array
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import listed
from firmware_io.text.names import key
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.results import Beat, State, Vitals
from pyradar.runs.paths import BEATS, DAY_S, VITALS, day_files
from pyradar.sink import Sink
from pyradar.tables import open_table
from pyradar.tables.text import first_line

STATES: tuple[str, ...] = get_args(State)
#: The rows are held in memory, at about 7 MB a day.
MAX_DAYS = 45
#: Well above the rounding of a log, and far below a beat.
_SAME_INTERVAL_MS = 100.0
_BEAT_FIELDS = ("time_s", "utc", "ibi_ms", "confidence")
_VITALS_FIELDS = ("time_s", "utc", "state", "hr_bpm", "breaths_per_min", "rmssd_ms", "sdnn_ms")


@dataclass(frozen=True)
class Results:
    """Columns by their names in the logs, NaN for unknown. `state` indexes STATES."""

    beats: dict[str, Floats]
    #: Has no rows where vitals.csv is lost.
    vitals: dict[str, Floats]

    @property
    def span_s(self) -> tuple[float, float]:
        """From the first second to the end of the last."""
        times_s = np.concatenate([self.beats["time_s"], self.vitals["time_s"] + [[0], [1]]], None)
        return (float(times_s.min()), float(times_s.max())) if len(times_s) else (0.0, 0.0)

    @property
    def zero_utc(self) -> float | None:
        """The wall clock at `time_s` 0, by the last row: a Pi's clock is set some time in."""
        for rows in (self.vitals, self.beats):
            if len(known := np.flatnonzero(np.isfinite(rows["utc"]))):
                return float(rows["utc"][known[-1]] - rows["time_s"][known[-1]])
        return None

    def gaps_s(self) -> Floats:
        """Rows of (start, end): each stretch of the run that no logged interval covers."""
        start_s, end_s = self.span_s
        edges_s = np.concatenate([[start_s], self.beats["time_s"], [end_s]])
        is_gap = np.append(np.isnan(self.beats["ibi_ms"]), True)
        is_gap[0] = True
        gaps_s = np.column_stack([edges_s[:-1], edges_s[1:]])[is_gap]
        return np.compress(gaps_s[:, 1] > gaps_s[:, 0], gaps_s, axis=0)


def _too_long() -> InputError:
    return InputError(
        f"the run is longer than the limit of {MAX_DAYS} days; give one day's file of it"
    )


def _results(beats: Floats, vitals: Floats) -> Results:
    return Results(
        dict(zip(_BEAT_FIELDS, beats.reshape(-1, len(_BEAT_FIELDS)).T, strict=True)),
        dict(zip(_VITALS_FIELDS, vitals.reshape(-1, len(_VITALS_FIELDS)).T, strict=True)),
    )


class Collector(Sink):
    def __init__(self) -> None:
        self._beats, self._vitals = array("d"), array("d")

    def beat(self, beat: Beat, utc: float | None) -> None:
        row = (beat.time_s, utc, beat.ibi_ms, beat.confidence)
        self._beats.extend(math.nan if cell is None else cell for cell in row)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if vitals.time_s > MAX_DAYS * DAY_S:
            raise _too_long()
        values = (getattr(vitals, name) for name in _VITALS_FIELDS[3:])
        row = (vitals.time_s, utc, STATES.index(vitals.state), *values)
        self._vitals.extend(math.nan if cell is None else cell for cell in row)

    def results(self) -> Results:
        return _results(np.array(self._beats), np.array(self._vitals))


def _is_log(path: Path, *names: str) -> bool:
    header = key(first_line(path)[0]) if path.is_file() else ""
    return all(key(name) in header for name in names)


def is_beats_log(path: Path) -> bool:
    return _is_log(path, "time_s", "ibi_ms")


def log_files(path: Path) -> tuple[list[Path], list[Path]]:
    """The beats and the vitals of a run's folder, or of a beats file and the vitals beside it."""
    if path.is_dir():
        return day_files(path, BEATS), day_files(path, VITALS)
    if _is_log(path, "time_s", "state", "coverage"):
        raise InputError(f"{path} holds vitals; give the beats file beside it, or their folder")
    if not is_beats_log(path):
        return [], []
    beside = path.with_name(path.name.replace("beats", "vitals"))
    return [path], [beside] if _is_log(beside, "time_s", "state") else []


def _read_log(path: Path, fields: tuple[str, ...], after_s: float) -> Floats:
    if not first_line(path)[1]:
        return np.empty((0, len(fields)))
    with open_table(path) as table:
        found = {name: column for name in fields if (column := columns.named(table, key(name)))}
        if missing := [name for name in fields if name not in {*found, "utc", "confidence"}]:
            raise table.error(f"it has no column {missing[0]}, only {listed(table.columns)}")
        if "utc" in found:
            found["utc"] = replace(found["utc"], cell_type="utc")
        if "state" in found:
            found["state"] = replace(found["state"], words=STATES)
        blocks = []
        for block in table.read_evenly(list(found.values()), 1 << 14):
            rows = np.full((len(block.lines), len(fields)), np.nan)
            rows[:, [fields.index(name) for name in found]] = np.real(block.values).T
            if len(wrong := np.flatnonzero(~(np.diff(rows[:, 0], prepend=after_s) > 0))):
                raise table.error(
                    "time_s is missing or does not rise; give one run's rows, in their order",
                    block.lines[wrong[0]],
                )
            after_s = rows[-1, 0]
            blocks.append(rows)
        return np.concatenate(blocks or [np.empty((0, len(fields)))])


def _read_logs(paths: list[Path], fields: tuple[str, ...]) -> Floats:
    days = [np.empty((0, len(fields)))]
    for path in paths:
        if len(rows := _read_log(path, fields, days[-1][-1, 0] if len(days) > 1 else -math.inf)):
            days.append(rows)
            if rows[-1, 0] - days[1][0, 0] > MAX_DAYS * DAY_S:
                raise _too_long()
    return np.concatenate(days)


def read_results(beats: list[Path], vitals: list[Path]) -> Results:
    """The days of one run, in order."""
    results = _results(_read_logs(beats, _BEAT_FIELDS), _read_logs(vitals, _VITALS_FIELDS))
    if results.span_s[1] - results.span_s[0] > MAX_DAYS * DAY_S:
        raise _too_long()
    # An interval counts only if it reaches back to the row above, which an edit may have removed.
    ibi_ms = results.beats["ibi_ms"]
    since_ms = 1000 * np.diff(results.beats["time_s"], prepend=math.nan)
    ibi_ms[~(np.abs(since_ms - ibi_ms) < _SAME_INTERVAL_MS)] = np.nan
    return results
