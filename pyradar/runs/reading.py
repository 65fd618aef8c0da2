"""A run's beats and vitals as arrays, from its log files or from a pipeline."""

import bisect
import math
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Protocol, get_args

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import listed
from firmware_io.text.names import key
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.results import Beat, State, Table, Vitals
from pyradar.runs.logs import DECIMALS
from pyradar.runs.outline import Outline, Times, quick_outline
from pyradar.runs.paths import BEATS, DAY_S, VITALS, day_files
from pyradar.sink import Sink
from pyradar.tables import open_table
from pyradar.tables.text import first_line

STATES: tuple[str, ...] = get_args(State)
#: At most this many days of a run are held in memory at once, at about 7 MB a day.
MAX_DAYS = 45
#: A run that is longer than this is not read at all.
MAX_RUN_DAYS = 1000
#: The wall clock drifts from the radar's by less than this share. A larger change means that the
#: clock was stepped.
_MAX_DRIFT = 0.002
#: This many parsed files are cached, which is two days of both logs.
_CACHED_FILES = 4
#: The row that serves as `Outline.early`. It lies a few minutes into the file.
_EARLY_ROW = 300
#: An interval must match the time since the row above to within this. It is well above a log's
#: rounding, and far below a beat's length.
_SAME_INTERVAL_MS = 100.0
_BEAT_FIELDS = ("time_s", "utc", "ibi_ms", "confidence")
_VITALS_FIELDS = ("time_s", "utc", "state", "hr_bpm", "breaths_per_min", "rmssd_ms", "sdnn_ms")


class Rows(Protocol):
    """Beats and vitals on one clock: those in memory, a run's logs, or several runs'."""

    @property
    def span_s(self) -> tuple[float, float]: ...

    def part(self, start_s: float, end_s: float) -> "Results": ...

    def zero_utc_at(self, time_s: float) -> float | None: ...


def _is_drift(elapsed_s: float, change_s: float) -> bool:
    """Return whether drift alone can move two clocks `change_s` apart within `elapsed_s`."""
    return abs(change_s) < 1 + _MAX_DRIFT * elapsed_s


@dataclass(frozen=True)
class Results:
    """Beats and vitals as columns, named as in the logs.

    An unknown value is NaN. The `state` column holds indices into STATES.
    """

    beats: dict[str, Floats]
    #: These columns are empty if vitals.csv is lost.
    vitals: dict[str, Floats]
    #: The start and end, if this is a part that was cut from a run.
    bounds_s: tuple[float, float] | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        """The start of the first second and the end of the last."""
        if self.bounds_s:
            return self.bounds_s
        beats_s, seconds = self.beats["time_s"], self.vitals["time_s"]
        times_s = np.concatenate([beats_s[:1], beats_s[-1:], seconds[:1], seconds[-1:] + 1])
        return (float(times_s.min()), float(times_s.max())) if len(times_s) else (0.0, 0.0)

    @property
    def zero_utc(self) -> float | None:
        """The wall clock at `time_s` 0, from the last dated row, as a Pi sets its clock late."""
        for rows in (self.vitals, self.beats):
            if len(known := np.flatnonzero(np.isfinite(rows["utc"]))):
                return float(rows["utc"][known[-1]] - rows["time_s"][known[-1]])
        return None

    def zero_utc_at(self, time_s: float) -> float | None:
        """Return the wall clock minus `time_s` at that time, or None if there is no wall clock.

        If the clock was stepped later on, the offset after the step is returned.
        """
        if (final := self.zero_utc) is None:
            return None
        first_s, last_s = self.span_s
        time_s = min(max(time_s, first_s), last_s)
        there = self.part(time_s, min(time_s + 60, last_s)).zero_utc
        return there if there is not None and _is_drift(last_s - time_s, there - final) else final

    @property
    def logs(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        return self.beats, self.vitals

    def rows(self, beats: slice, vitals: slice) -> "Results":
        return Results(
            {name: column[beats] for name, column in self.beats.items()},
            {name: column[vitals] for name, column in self.vitals.items()},
        )

    def part(self, start_s: float, end_s: float) -> "Results":
        """Return the rows in a span. A beat at the run's very end belongs to its last part."""
        limits_s = start_s, end_s if end_s < self.span_s[1] else math.inf
        part = self.rows(*(slice(*rows["time_s"].searchsorted(limits_s)) for rows in self.logs))
        part.beats["ibi_ms"] = part.beats["ibi_ms"].copy()
        part.beats["ibi_ms"][:1] = np.nan
        return replace(part, bounds_s=(start_s, end_s))

    def covered_s(self, edges_s: Floats) -> Floats:
        """Return the time that logged intervals cover between each edge and the next."""
        if not len(time_s := self.beats["time_s"]):
            return np.zeros(len(edges_s) - 1)
        steps_s = np.diff(time_s, prepend=time_s[0]) * np.isfinite(self.beats["ibi_ms"])
        return np.diff(np.interp(edges_s, time_s, np.cumsum(steps_s)))

    def gaps_s(self) -> Floats:
        """Return a (start, end) row for each stretch of the run that no logged interval covers."""
        start_s, end_s = self.span_s
        edges_s = np.concatenate([[start_s], self.beats["time_s"], [end_s]])
        is_gap = np.append(np.isnan(self.beats["ibi_ms"]), True)
        is_gap[0] = True
        gaps_s = np.column_stack([edges_s[:-1], edges_s[1:]])[is_gap]
        return np.compress(gaps_s[:, 1] > gaps_s[:, 0], gaps_s, axis=0)


def _too_long(days: int = MAX_DAYS) -> InputError:
    return InputError(f"the run is longer than the limit of {days} days; give a shorter file")


def _results(beats: Floats, vitals: Floats) -> Results:
    return Results(
        dict(zip(_BEAT_FIELDS, beats.reshape(-1, len(_BEAT_FIELDS)).T, strict=True)),
        dict(zip(_VITALS_FIELDS, vitals.reshape(-1, len(_VITALS_FIELDS)).T, strict=True)),
    )


def _drop_broken_intervals(results: Results) -> None:
    """Blank each interval that does not reach back to the row above, as when a row was deleted."""
    ibi_ms = results.beats["ibi_ms"]
    since_ms = 1000 * np.diff(results.beats["time_s"], prepend=math.nan)
    ibi_ms[~(np.abs(since_ms - ibi_ms) < _SAME_INTERVAL_MS)] = np.nan


def as_logged(beats: Table, vitals: Table) -> Results:
    """Return tables as if they had been written to logs and read back, and so rounded.

    Missing columns are filled with NaN, and so is `state`.
    """

    def rounded(table: Table, fields: tuple[str, ...]) -> dict[str, Floats]:
        unknown = np.full(len(table.get("time_s", ())), np.nan)
        numbers = {
            name: table.get(name, unknown) if name != "state" else unknown for name in fields
        }
        return {name: one.round(DECIMALS.get(name, 1)) for name, one in numbers.items()}

    results = Results(rounded(beats, _BEAT_FIELDS), rounded(vitals, _VITALS_FIELDS))
    _drop_broken_intervals(results)
    return results


class Collector(Sink):
    """A sink that keeps beats and vitals in memory, and returns them as `Results`."""

    def __init__(self) -> None:
        self._beats, self._vitals = array("d"), array("d")

    def beat(self, beat: Beat, utc: float | None) -> None:
        row = (beat.time_s, utc, beat.ibi_ms, beat.confidence)
        self._beats.extend(math.nan if cell is None else cell for cell in row)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._vitals and vitals.time_s - self._vitals[0] > MAX_DAYS * DAY_S:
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
    """Return the beats files and the vitals files of a run's folder.

    Given a beats file, return that file and the vitals file beside it.
    """
    if path.is_dir():
        return day_files(path, BEATS), day_files(path, VITALS)
    if _is_log(path, "time_s", "state", "coverage"):
        raise InputError(f"{path} holds vitals; give the beats file beside it, or their folder")
    if not is_beats_log(path):
        return [], []
    beside = path.with_name(path.name.replace("beats", "vitals"))
    return [path], [beside] if _is_log(beside, "time_s", "state") else []


def _blocks(path: Path, fields: tuple[str, ...], size: int) -> Iterator[Floats]:
    if not first_line(path)[1]:
        return
    with open_table(path) as table:
        found = {name: column for name in fields if (column := columns.named(table, key(name)))}
        if missing := [name for name in fields if name not in {*found, "utc", "confidence"}]:
            raise table.error(f"it has no column {missing[0]}, only {listed(table.columns)}")
        if "utc" in found:
            found["utc"] = replace(found["utc"], cell_type="utc")
        if "state" in found:
            found["state"] = replace(found["state"], words=STATES)
        first_s, after_s = math.inf, -math.inf
        for block in table.read_evenly(list(found.values()), size):
            rows = np.full((len(block.lines), len(fields)), np.nan)
            rows[:, [fields.index(name) for name in found]] = np.real(block.values).T
            if len(wrong := np.flatnonzero(~(np.diff(rows[:, 0], prepend=after_s) > 0))):
                raise table.error(
                    "time_s is missing or does not rise; give one run's rows, in their order",
                    block.lines[wrong[0]],
                )
            first_s, after_s = min(first_s, rows[0, 0]), rows[-1, 0]
            if after_s - first_s > MAX_DAYS * DAY_S:
                raise _too_long()
            yield rows


def first_second(vitals: Path) -> tuple[float, float] | None:
    """Return `time_s` and `utc` of a vitals file's first row, or None if there is none."""
    row = next(_blocks(vitals, _VITALS_FIELDS, 1), None) if vitals.is_file() else None
    return None if row is None else (float(row[0, 0]), float(row[0, 1]))


class Reader:
    """A parser of log files. It caches only the last few, so many runs can share one."""

    def __init__(self) -> None:
        self.rows = lru_cache(_CACHED_FILES)(self._read)

    @staticmethod
    def _read(path: Path, fields: tuple[str, ...]) -> Floats:
        return np.concatenate([np.empty((0, len(fields))), *_blocks(path, fields, 1 << 14)])

    def outline(self, path: Path, fields: tuple[str, ...]) -> Outline | None:
        """Return the file's outline, or None if it has no rows."""
        with suppress(ValueError):
            found = quick_outline(path)
            if not found or 0 <= found.last.time_s - found.first.time_s <= MAX_DAYS * DAY_S:
                return found
        if not len(rows := self.rows(path, fields)):
            return None
        chosen = rows[[0, min(_EARLY_ROW, len(rows) - 1), -1], :2]
        return Outline(*(Times(*row) for row in chosen.tolist()))


class _Days:
    """The daily files of one log."""

    def __init__(self, paths: list[Path], fields: tuple[str, ...], reader: Reader) -> None:
        self._fields, self._reader = fields, reader
        # Each file is stat'ed before it is read, so that a row added in between shows later as a
        # change.
        self._statuses = {path: path.stat() for path in paths}
        self.outlines = {path: one for path in paths if (one := reader.outline(path, fields))}
        self._paths = list(self.outlines)
        self.starts_s = [one.first.time_s for one in self.outlines.values()]
        for earlier, later in pairwise(self._paths):
            if self.outlines[later].first.time_s <= self.outlines[earlier].last.time_s:
                raise InputError(
                    f"{later}: time_s does not rise from the day before; give one run's rows, in "
                    "their order"
                )

    @property
    def last_s(self) -> float:
        return self.outlines[self._paths[-1]].last.time_s if self._paths else -math.inf

    def _files(self, start_s: float, end_s: float) -> list[Path]:
        first = max(bisect.bisect(self.starts_s, start_s) - 1, 0)
        paths = self._paths[first : bisect.bisect_left(self.starts_s, end_s)]
        return [path for path in paths if self.outlines[path].last.time_s >= start_s]

    def rows(self, start_s: float, end_s: float) -> Floats:
        days = (self._reader.rows(path, self._fields) for path in self._files(start_s, end_s))
        parts = [day[slice(*day[:, 0].searchsorted((start_s, end_s)))] for day in days]
        return np.concatenate([np.empty((0, len(self._fields))), *parts])

    def versions(self, start_s: float, end_s: float) -> list[tuple[str, int, int]]:
        statuses = ((path, self._statuses[path]) for path in self._files(start_s, end_s))
        return [(path.name, status.st_size, status.st_mtime_ns) for path, status in statuses]

    def clock(self) -> list[tuple[float, float]]:
        """Return (`time_s`, the wall clock minus that) early in each file and at its end."""
        rows = (row for one in self.outlines.values() for row in (one.early, one.last))
        return [(time_s, utc - time_s) for time_s, utc in rows if math.isfinite(utc)]


class Logs:
    """The logs of one run. A day's file is read only when a part of it is asked for."""

    def __init__(self, beats: list[Path], vitals: list[Path], reader: Reader | None = None) -> None:
        reader = reader or Reader()
        self._beats = _Days(beats, _BEAT_FIELDS, reader)
        self._vitals = _Days(vitals, _VITALS_FIELDS, reader)
        starts_s = self._beats.starts_s + self._vitals.starts_s
        end_s = max(self._beats.last_s, self._vitals.last_s + 1)
        #: The start of the first second and the end of the last.
        self.span_s = (min(starts_s), end_s) if starts_s else (0.0, 0.0)
        if self.span_s[1] - self.span_s[0] > MAX_RUN_DAYS * DAY_S:
            raise _too_long(MAX_RUN_DAYS)
        self._clock = np.array(self._vitals.clock() or self._beats.clock()).reshape(-1, 2)
        for later, earlier in pairwise(self._clock[::-1]):
            if not _is_drift(*(later - earlier)):
                earlier[1] = later[1]

    def zero_utc_at(self, time_s: float) -> float | None:
        """Return the wall clock minus `time_s` at that time, as `Results.zero_utc_at` does."""
        return float(np.interp(time_s, *self._clock.T)) if len(self._clock) else None

    def _beats_end_s(self, end_s: float) -> float:
        """Return the end to use for beats, so that the last part has a beat at the very end."""
        return end_s if end_s < self.span_s[1] else math.nextafter(end_s, math.inf)

    def versions(self, start_s: float, end_s: float) -> list[tuple[str, int, int]]:
        """Return the name, the size and the time of writing of each file that holds this part."""
        beats = self._beats.versions(start_s, self._beats_end_s(end_s))
        return beats + self._vitals.versions(start_s, end_s)

    def part(self, start_s: float, end_s: float) -> Results:
        check_part(start_s, end_s)
        beats = self._beats.rows(start_s, self._beats_end_s(end_s))
        results = _results(beats, self._vitals.rows(start_s, end_s))
        _drop_broken_intervals(results)
        return replace(results, bounds_s=(start_s, end_s))


def check_part(start_s: float, end_s: float) -> None:
    """Refuse a part that is too long to be held in memory."""
    if end_s - start_s > MAX_DAYS * DAY_S:
        raise InputError(
            f"the run is longer than the limit of {MAX_DAYS} days; give one day's file of it, "
            "or export a part with --from and --to"
        )


def joined(parts: list[Results], bounds_s: tuple[float, float]) -> Results:
    """Concatenate parts that follow each other on one clock."""
    logs = zip(_results(np.empty(0), np.empty(0)).logs, *(part.logs for part in parts), strict=True)
    beats, vitals = (
        {name: np.concatenate([rows[name] for rows in log]) for name in log[0]} for log in logs
    )
    return Results(beats, vitals, bounds_s)


def read_results(beats: list[Path], vitals: list[Path]) -> Results:
    """Read the whole of one run into memory."""
    logs = Logs(beats, vitals)
    return logs.part(*logs.span_s)
