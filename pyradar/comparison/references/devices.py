"""Reads the files that Polar's watches and Empatica's wristbands write in their own formats."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from firmware_io.text.cells import quoted
from pyradar.buffers import Floats
from pyradar.comparison.references import kinds
from pyradar.comparison.references.kinds import MAX_BEATS, Rates, Reference
from pyradar.errors import InputError
from pyradar.tables.characters import pieces_of
from pyradar.tables.text import Text

#: Empatica's IBI.csv begins with the epoch time that its times count from.
EMPATICA = re.compile(r"\s*\"?(\d{9,10}(?:[.,]\d+)?)\"?\s*[,;\t]\s*\"?\s*IBI[\",;\s]*", re.I)
#: In Polar's .hrm, this value of `Interval` means that the data are RR intervals.
_HRM_RR = 238
#: This value means that the file holds only lap times, and no heart data.
_HRM_LAPS = 204


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        for numbers, lines in Text(path, pieces_of(path, file)).blocks():
            yield from zip(numbers, map(str.strip, lines), strict=True)


def _rows(path: Path, lines: Iterator[tuple[int, str]], width: int) -> Floats:
    """Return the first `width` numbers of each line."""
    rows = []
    for number, line in islice(lines, MAX_BEATS + 1):
        if not line.strip(",;"):
            continue
        cells = re.split(
            r"[,;\s]+", (line.replace(",", ".") if ";" in line else line).replace('"', "")
        )
        if len(cells) < width or not all(
            re.fullmatch(r"\d{1,10}(\.\d*)?", c) for c in cells[:width]
        ):
            raise InputError(
                f"{path}, line {number}: {quoted(line)} is no row of numbers; correct it"
            )
        rows.append(list(map(float, cells[:width])))
    if len(rows) > MAX_BEATS:
        raise InputError(
            f"{path}: more than the limit of {MAX_BEATS:,} beats; compare a part of it"
        )
    return np.array(rows).reshape(-1, width)


def from_empatica(path: Path, start: re.Match[str]) -> Reference:
    """Read Empatica's IBI.csv, in which each row is a beat's time and the interval before it.

    The wristband leaves out the beats that it is unsure of.
    """
    ends_s, steps_s = _rows(path, islice(_lines(path), 1, None), 2).T
    if (np.diff(ends_s) <= 0).any():
        raise InputError(f"{path}: its beats are not in order; sort them")
    is_first = np.diff(ends_s, prepend=-np.inf) - steps_s > kinds.USUAL_S[0]
    times_s = np.concatenate([(ends_s - steps_s)[is_first], ends_s])
    order = times_s.argsort(kind="stable")
    after_hole = (np.arange(len(times_s)) < is_first.sum())[order]
    start_s = float(start[1].replace(",", "."))
    return Reference(start_s + times_s[order], after_hole, "Empatica's beat times", is_utc=True)


def from_hrm(path: Path) -> Reference | Rates:
    """Read Polar's .hrm file, which holds either RR intervals or a heart rate."""
    lines, interval = _lines(path), 0
    for _, line in takewhile(lambda two: two[1].lower() != "[hrdata]", islice(lines, 100_000)):
        if setting := re.fullmatch(r"interval\s*=\s*(\d{1,4})", line, re.I):
            interval = int(setting[1])
    if interval in (0, _HRM_LAPS):
        raise InputError(f"{path} holds no heart data; record with RR data switched on")
    values = _rows(path, takewhile(lambda two: two[1][0] != "[", lines), 1)[:, 0]
    if interval == _HRM_RR:
        times_s, after_hole = kinds.from_intervals(values / 1000)
        return Reference(times_s, after_hole, "[HRData] as intervals, in ms", has_clock=False)
    times_s = interval * np.arange(len(values), dtype=float)
    return Rates(times_s[values > 0], values[values > 0], "[HRData] as a heart rate")
