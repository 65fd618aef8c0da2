"""Tells from a stream's first lines how to read them, or why they hold no phase."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmware_io.errors import BadInput
from firmware_io.protocols.text import Lines, split_lines
from firmware_io.text import clocks, columns
from firmware_io.text.cells import HEAD_ROWS, Column
from firmware_io.text.columns import Choice, Header
from firmware_io.text.layout import Layout, find_layout
from firmware_io.text.lines import without_colours
from firmware_io.text.names import SECONDS_PER_UNIT, Name

#: Rows that settle the matter where names help, and where a clock must be told from a signal.
_NAMED_ROWS, _UNNAMED_ROWS = 10, 20
_LEGIBLE_SHARE = 0.8
_LEGIBLE = re.compile(r"[^\0-\x08\x0b-\x1f\x7f\ufffd]+")


class TextFinding(NamedTuple):
    """With neither `lines` nor a problem, more lines may tell."""

    lines: Lines | None = None
    #: Why these lines cannot be read as they are, and what to do.
    problem: str = ""
    #: Why there is no phase so far. It may yet come, as after a banner.
    doubt: str = ""
    #: Whether the text can be read, which shows that the baud rate is right.
    is_legible: bool = True
    #: The lines that name the columns.
    header: bytes = b""
    #: What the user should know of `lines`.
    remark: str = ""


def _lines(layout: Layout, header: Header, signal: list[Column], choice: Choice) -> Lines:
    time = columns.choose_time(header, choice.time_column, signal)
    unit = choice.time_unit or (Name(time.name).unit if time else "")
    unit = unit if unit in SECONDS_PER_UNIT else ""
    # A monitor's stamps, dates and counts tell no more than the lines' arrival does.
    if time and not (time.cell_type == "number" and not time.is_stamp and _ticks(time, unit)):
        time = None
    name = Name(signal[0].name)
    kind = choice.kind or ("total" if name.is_total_phase else name.kind)
    read = [*signal, time] if time else signal
    pointed = tuple(column.index for column in read if column.has_point)
    places = tuple(column.index for column in read)
    return Lines(layout.form, places, bool(time), unit, kind, signal[0].decimal_comma, pointed)


def _ticks(time: Column, unit: str) -> bool:
    steps = time.steps
    if np.mean(steps > 0) < columns.RISING_SHARE:
        return False
    return bool(unit or clocks.guess_unit(float(time.head[-1]), float(np.median(steps))))


def identify_text(data: bytes, final: bool, choice: Choice) -> TextFinding:
    """`final` says that a verdict is due."""
    texts = (
        without_colours(line.decode("utf-8-sig", "replace")) for line in split_lines(data)[:-1]
    )
    marked = [(text, bool(_LEGIBLE.fullmatch(text))) for text in texts if text]
    head = list(enumerate([text for text, is_legible in marked if is_legible][: 2 * HEAD_ROWS], 1))
    # A board may begin at another baud rate, so only the latest lines count.
    latest = [is_legible for _, is_legible in marked[-_UNNAMED_ROWS:]]
    if not latest or np.mean(latest) < _LEGIBLE_SHARE or sum(len(text) for _, text in head) < 3:
        return TextFinding(is_legible=bool(latest) and latest[-1] and len(marked[-1][0]) > 8)
    doubt = columns.no_phase_advice(head[-1][1])
    if (layout := find_layout(head, is_recording=True)) is None:
        return TextFinding(doubt=doubt)
    named = "".join(f"{line}\n" for line in layout.table.header_lines) if layout.table else ""
    waiting = TextFinding(doubt=doubt, header=named.encode())
    if (
        choice == Choice()
        and layout.table
        and not any(Name(c.name).is_telling for c in layout.columns)
    ):
        # Words that name nothing are a banner, which may have as many as a row has numbers.
        layout = replace(layout, columns=[replace(c, name="") for c in layout.columns])
    header = Header(layout.columns, is_serial=True, sample_line=head[-1][1])
    rows, unnamed = len(layout.columns[-1].head), [c for c in layout.columns if not c.name]
    enough = _UNNAMED_ROWS if unnamed and len(layout.columns) > 1 and not final else _NAMED_ROWS
    if rows < enough:
        return waiting
    # I and Q can rise for a while too, but not evenly, and not for long.
    rising = [c for c in unnamed if not c.is_stamp and columns.rises(c) and not columns.is_even(c)]
    # And 2854,2448 takes many lines to tell from a fraction.
    is_open = bool(rising) if layout.form.width > 1 else layout.columns[-1].decimal_comma
    if is_open and not final:
        return waiting
    try:
        signal = columns.choose_signal(header, choice.column, choice.time_column)
        if choice.column is None:
            columns.check_phase(header, signal)
        lines = _lines(layout, header, signal, choice)
    except columns.NoPhase as error:
        return waiting._replace(doubt=str(error))
    except BadInput as error:
        return waiting._replace(problem=str(error)) if final else waiting
    return TextFinding(lines, header=waiting.header, remark=columns.remark(signal, choice.column))
