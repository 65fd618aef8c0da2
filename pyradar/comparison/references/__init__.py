"""Reads the file of an ECG, a chest strap or a watch as beats, or as a heart rate."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from firmware_io.text.cells import Column, quoted
from pyradar.buffers import Floats
from pyradar.comparison.references import devices
from pyradar.comparison.references.attempts import first_that_works
from pyradar.comparison.references.edf import from_edf, is_edf
from pyradar.comparison.references.fit import from_fit, is_fit
from pyradar.comparison.references.kinds import NoBeats, Rates, Reference, is_usual
from pyradar.comparison.references.table import from_times, ways_to_read
from pyradar.comparison.references.wfdb_files import from_wfdb, wfdb_header
from pyradar.errors import InputError
from pyradar.runs.paths import DAY_S
from pyradar.tables import open_table
from pyradar.tables.array_files import magic_of
from pyradar.tables.arrays import Arrays
from pyradar.tables.characters import UnknownFormat
from pyradar.tables.text import first_line

MAX_SPAN_DAYS = 31
_FORMATS = "give a table of beats, intervals or an ECG, or an EDF, WFDB, FIT or .hrm file"


class _Tables:
    """An iterator of attempts to read a table file: each way to read it, then its later sheets."""

    def __init__(self, path: Path, column: str | None, rate_hz: float | None) -> None:
        self._path, self._column, self._rate_hz = path, column, rate_hz
        #: The attempts still to make, as (sheet, index of the way to read it). None is the default
        #: sheet.
        self._waiting: deque[tuple[str | None, int]] = deque([(None, 0)])
        #: The numeric columns of the default sheet that no attempt reads.
        self.others: list[Column] = []

    def __iter__(self) -> Iterator[Callable[[], Reference | Rates]]:
        while self._waiting:
            yield partial(self._attempt, *self._waiting.popleft())

    def _attempt(self, sheet: str | None, number: int) -> Reference | Rates:
        # A table can be read only once, and a pipe cannot be opened again.
        again = self._path.is_file() and not number
        with open_table(self._path, wanted=f"{sheet}." if sheet else self._column) as table:
            if again and self._column is None:
                self._waiting += [(title, 0) for title in table.later_sheets]
            try:
                ways = ways_to_read(table, self._column, self._rate_hz)
            except InputError as error:
                raise NoBeats(str(error)) from error
            if again:
                self._waiting.extendleft((sheet, k) for k in range(len(ways) - 1, 0, -1))
            if not (sheet or number):
                tried = {column.index for way in ways for column in way.columns}
                self.others = [
                    c for c in table.columns if c.index not in tried and c.cell_type == "number"
                ]
            found = _checked(self._path, ways[number].read())
        return (
            replace(found, source=f"{found.source}, on sheet {quoted(sheet)}") if sheet else found
        )


def _read(path: Path, column: str | None, rate_hz: float | None) -> Reference | Rates:
    magic = magic_of(path)
    if is_edf(magic):
        return from_edf(path, magic, column, rate_hz)
    if header := wfdb_header(path):
        return from_wfdb(path, header, column, rate_hz)
    line = first_line(path)[0].strip() if magic else ""
    if line.startswith("<?xml"):
        raise InputError(f"{path} is XML, which is not read; {_FORMATS}")
    start = devices.EMPATICA.fullmatch(line)
    if start or is_fit(magic) or line.lower() == "[params]":
        if column is not None or rate_hz:
            flag = "--reference-rate" if rate_hz else "--column"
            raise InputError(f"{path} says itself what it holds; leave out {flag}")
        if start:
            return devices.from_empatica(path, start)
        return from_fit(path) if is_fit(magic) else devices.from_hrm(path)
    try:
        tables = _Tables(path, column, rate_hz)
        return first_that_works(path, tables, lambda: tables.others)
    except UnknownFormat:
        raise InputError(f"{path} is neither text nor a format known here; {_FORMATS}") from None


def read_reference(
    path: Path, column: str | None = None, rate_hz: float | None = None
) -> Reference | Rates:
    """Read a reference file of any known format, and check that its beats are plausible.

    `column` names the column or the signal to read. `rate_hz` is the rate of sample numbers, or of
    rows that have no times.
    """
    return _checked(path, _read(path, column, rate_hz))


def reference_from_times(times: Floats, rate_hz: float | None = None) -> Reference | Rates:
    """Return a reference from rising beat times in memory, checked as a file's would be."""
    if len(times) < 3:
        raise InputError("the reference holds fewer than three beats")
    table = Arrays(Path("the reference"), {"beat_times": times})
    return _checked(table.path, from_times(table, table.columns[0], rate_hz))


def _checked(path: Path, found: Reference | Rates) -> Reference | Rates:
    """Return the reference, or raise if it is too short, too long, or at no heart's rate."""
    if len(found.times_s) < 3:
        raise NoBeats(f"{path}: it holds fewer than three usable beats")
    if not np.ptp(found.times_s) <= MAX_SPAN_DAYS * DAY_S:
        raise InputError(f"{path}: it spans more than the limit of {MAX_SPAN_DAYS} days; split it")
    if isinstance(found, Reference):
        steps_s = np.diff(found.times_s)[~found.after_hole[1:]]
        if not len(steps_s) or not is_usual(float(np.median(steps_s))):
            raise NoBeats(f"{path}: by {found.source}, no heart beats as it does")
    return found
