"""Joins several runs into one history, in the order and with the gaps of the wall clock."""

import bisect
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from firmware_io.errors import BadInput, printable
from pyradar.errors import InputError
from pyradar.history.placing import placed
from pyradar.history.run import Run
from pyradar.runs.paths import BEATS, CAPTURE, day_files
from pyradar.runs.reading import Reader, Results, check_part, joined

#: The errors that reading a run can raise. That run is then left out, and the others are kept.
UNREADABLE = (InputError, BadInput, OSError)


def is_run(path: Path) -> bool:
    """Return whether this is a folder with logs or captures of its own."""
    return path.is_dir() and any(day_files(path, name) for name in (BEATS, CAPTURE))


def runs_in(folder: Path) -> list[Path]:
    """Return the subfolders that hold a run, and those that cannot be listed and so might."""
    if not folder.is_dir():
        return []
    inside = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    return [one for one in inside if one.is_dir() and (not os.access(one, os.R_OK) or is_run(one))]


def unreadable(what: str, error: Exception) -> str:
    """Return the warning for something that is left out."""
    cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
    return f"{what} cannot be read, and is left out: {cause}."


def _counted(count: int, kind: str) -> str:
    return f"{count:,} {kind} {'run is' if count == 1 else 'runs are'}"


class History:
    """Several runs on one time axis.

    The axis is the first run's `time_s`, continued through the gaps and the later runs. Simulated
    runs and real ones never mix. If `is_simulated` is None, the real ones are taken if there are
    any. `home` is the folder in which summaries of the nights may be kept.
    """

    def __init__(
        self, folders: Iterable[Path], home: Path | None = None, is_simulated: bool | None = None
    ) -> None:
        self.home = home
        #: Sentences that say what is left out. More are added as damaged rows are found.
        self.warnings: list[str] = []
        runs = self._read(folders)
        if is_simulated is None:
            is_simulated = bool(runs) and all(run.is_simulated for run in runs)
            if not is_simulated and (count := sum(run.is_simulated for run in runs)):
                self.warn(f"{_counted(count, 'simulated')} left out.")
        self.is_simulated = is_simulated
        self.runs, within = placed([run for run in runs if run.is_simulated == is_simulated])
        for run in within:
            self.warn(f"The run {printable(run.name)} is left out: another has all of its time.")
        self._starts_s = [run.span_s[0] for run in self.runs]
        self.span_s = (self._starts_s[0], self.runs[-1].span_s[1]) if self.runs else (0.0, 0.0)

    def _read(self, folders: Iterable[Path]) -> list[Run]:
        reader, runs = Reader(), []
        for folder in {os.path.realpath(folder): folder for folder in folders}.values():
            name = f"The run {printable(folder.name)}"
            try:
                if not day_files(folder, BEATS):
                    self.warn(f"{name} is left out, since it has no {BEATS}. A replay makes one.")
                elif (run := Run.read(folder, reader)).length_s > 0:
                    runs.append(run)
            except UNREADABLE as error:
                self.warn(unreadable(name, error))
        return runs

    def warn(self, *sentences: str) -> None:
        self.warnings += [one for one in sentences if one not in self.warnings]

    def within(self, start_s: float, end_s: float) -> list[Run]:
        """Return the runs that overlap this span."""
        first = max(bisect.bisect(self._starts_s, start_s) - 1, 0)
        runs = self.runs[first : bisect.bisect_left(self._starts_s, end_s - 1e-3)]
        return [run for run in runs if run.span_s[1] > start_s + 1e-3]

    def zero_utc_at(self, time_s: float) -> float | None:
        """Return the wall clock minus `time_s`, by the latest run that has begun by then."""
        if not self.runs:
            return None
        run = self.runs[max(bisect.bisect(self._starts_s, time_s + 1e-3) - 1, 0)]
        utc = run.utc(time_s - run.shift_s)
        return utc and utc - time_s

    def part(self, start_s: float, end_s: float) -> Results:
        """Return the rows in a span. No interval reaches from one run into the next."""
        check_part(start_s, end_s)
        parts = []
        for run in self.within(start_s, end_s):
            try:
                own = run.logs.part(*run.own_span(start_s, end_s))
            except UNREADABLE as error:
                self.warn(unreadable(f"A part of the run {printable(run.name)}", error))
                continue
            beats, vitals = (rows | {"time_s": rows["time_s"] + run.shift_s} for rows in own.logs)
            parts.append(replace(own, beats=beats, vitals=vitals))
        return joined(parts, (start_s, end_s))
