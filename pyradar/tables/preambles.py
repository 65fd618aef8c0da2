"""What a recorder writes above its rows: the rate, the start, and the channels' names."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from firmware_io.text.cells import Column
from firmware_io.text.clocks import is_epoch
from firmware_io.text.names import SECONDS_PER_UNIT, Name

Head = Sequence[tuple[int, str]]

#: A preamble is looked for in this many lines, each cut to this many characters.
_LINES, _LINE_CHARS = 100, 20_000
_NUMBER = r"(\d{1,9}(?:[.,]\d{1,12})?(?:e-?\d)?)"
_PERIOD = re.compile(rf"{_NUMBER} ?(\w+)/sample|\W*(?:sampl\w+ )?interval\W+{_NUMBER} ?(\w+)", re.I)
_RATE = re.compile(
    rf"\W*(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs)(?:\W*hz)?"
    rf"\W+{_NUMBER} ?(k?)(?:hz|hertz)?\W*",
    re.I,
)
_CELLS = re.compile(r"\s*[,;\t]\s*")
_CHANNELS = re.compile(r"(\w+[,;\t ])?CH\d+([,;\t ]CH\d+)*")


@dataclass(frozen=True)
class Preamble:
    """The facts in the lines above a table. A field is None or empty if they do not give it."""

    rate_hz: float | None = None
    start_utc: float | None = None
    #: The numbers of the preamble's lines that could be mistaken for rows.
    lines: frozenset[int] = frozenset()
    #: The names of the table's last columns. Each column may have several, with the best first.
    names: list[tuple[str, ...]] = field(default_factory=list)

    def named(self, columns: list[Column]) -> list[Column]:
        """Return the columns with the preamble's names. Their earlier names become aliases."""
        # Separators at each line's end make empty columns.
        used = (one.index for one in columns if one.name or one.cell_type != "empty")
        end = 1 + max(used, default=0)
        if (first := end - len(self.names)) < 0:
            return columns
        renamed = [
            replace(one, name=names[0], aliases=(*names[1:], one.name, *one.aliases))
            for one, names in zip(columns[first:end], self.names, strict=True)
        ]
        return [*columns[:first], *renamed, *columns[end:]]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _stated_hz(head: Head) -> float | None:
    """Return the rate of a line such as `8 msec/sample`, `Interval= 0.001 s` or `fs = 250`."""
    for _, line in head:
        if found := _RATE.fullmatch(line):
            return _number(found[1]) * (1000 if found[2] else 1) or None
        if found := _PERIOD.fullmatch(line):
            number, unit = filter(None, found.groups())
            period_s = _number(number) * SECONDS_PER_UNIT.get(Name(unit).unit, 0)
            return 1 / period_s if period_s else None
    return None


def _biopac(head: Head) -> Preamble | None:
    """Read the preamble of BIOPAC's AcqKnowledge.

    Each channel has a line for its name and one for its unit. The row of CH1, CH2 and so on is
    followed by a row with each channel's count of samples.
    """
    counted = ((n, re.fullmatch(r"([1-9]\d?) channels?", line)) for n, line in head[:12])
    top, count = next(((n, int(found[1])) for n, found in counted if found), (0, 0))
    at = next((k for k, (n, line) in enumerate(head) if n > top and _CHANNELS.fullmatch(line)), 0)
    if not count or not 0 < at < len(head) - 1:
        return None
    # A unit's line can be blank, so the names are found by their line numbers.
    step, lines = (head[at][0] - top) // (2 * count + 1), dict(head)
    names = [(lines.get(top + step * (2 * k + 1), ""),) for k in range(count)]
    number, below = head[at + 1]
    cells = _CELLS.split(below.strip(",; \t"))
    are_counts = all(re.fullmatch(r"[1-9]\d*( samples)?", cell) for cell in cells)
    return Preamble(lines=frozenset([number] * are_counts), names=list(names) if step else [])


def _opensignals(head: Head) -> Preamble | None:
    """Read OpenSignals' preamble: a JSON comment on the devices, whose columns are side by side."""
    if len(head) < 2 or "OpenSignals" not in head[0][1]:
        return None
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        devices = json.loads(head[1][1].strip('#" \t')).values()
        names: list[tuple[str, ...]] = []
        for device in sorted(devices, key=lambda one: one.get("position", 0)):
            labelled = zip(device.get("label", ()), device.get("sensor", ()), strict=False)
            sensors = {label: sensor for label, sensor in labelled if sensor != "RAW"}
            names += [(str(sensors.get(one, one)), str(one)) for one in device["column"]]
            rate_hz = float(device["sampling rate"])
        return Preamble(rate_hz if 0 < rate_hz < 1e9 else None, names=names) if names else None
    return None


def _labchart(head: Head) -> Preamble | None:
    """Read LabChart's preamble, in which each line is a setting with a cell for each channel."""
    settings = [(number, line) for number, line in head[:16] if re.match(r"\w+=\t", line)]
    for _, line in settings:
        if line.startswith("ChannelTitle="):
            names = [(name,) for name in line.split("\t")[1:]]
            return Preamble(lines=frozenset(number for number, _ in settings), names=list(names))
    return None


def _empatica(head: Head) -> Preamble | None:
    """Read Empatica's preamble: a row with the start as epoch time, then a row with the rate."""
    rows: list[tuple[int, set[float]]] = []
    for number, line in head[:12]:
        with suppress(ValueError):
            rows.append((number, set(map(float, _CELLS.split(line.replace('"', "").strip(",;"))))))
    if len(rows) < 3:
        return None
    (first_line, start), (second_line, rate), (_, values) = rows[:3]
    is_header = is_epoch(min(start)) and 0 < min(rate) < 1e4 and not is_epoch(max(values))
    if is_header and len(start) == len(rate) == 1 and second_line == first_line + 1:
        return Preamble(min(rate), min(start), frozenset((first_line, second_line)))
    return None


def read_preamble(head: Head) -> Preamble:
    """Return what the preamble says. `head` holds a text's first lines with their numbers."""
    # A spreadsheet pads each line with separators to the width of the rows.
    head = [(number, line[:_LINE_CHARS].strip().rstrip(",;")) for number, line in head[:_LINES]]
    readers = _biopac, _opensignals, _labchart, _empatica
    found = next(filter(None, (read(head) for read in readers)), Preamble())
    short = [(number, line) for number, line in head if len(line) < 100]
    return replace(found, rate_hz=found.rate_hz or _stated_hz(short))
