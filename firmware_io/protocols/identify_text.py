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

#: This many rows are enough to choose the columns if they have names.
_NAMED_ROWS = 10
#: Without names it takes this many, because a clock must be told from a signal by its values.
_UNNAMED_ROWS = 20
#: The bytes count as text if this share of the latest lines are legible.
_LEGIBLE_SHARE = 0.8
_LEGIBLE = re.compile(r"[^\0-\x08\x0b-\x1f\x7f\ufffd]+")


class TextFinding(NamedTuple):
    """The result of reading a text. With neither `lines` nor a problem, more lines may decide."""

    lines: Lines | None = None
    #: Why these lines cannot be read as they are, and what to do.
    problem: str = ""
    #: Why no phase has been found so far. It may still come, for example after a banner.
    doubt: str = ""
    #: Whether the text can be read, which shows that the baud rate is right.
    is_legible: bool = True
    #: The lines that name the columns.
    header: bytes = b""
    #: A warning for the user about the columns that were chosen.
    remark: str = ""


def _lines(layout: Layout, header: Header, signal: list[Column], choice: Choice) -> Lines:
    time = columns.choose_time(header, choice.time_column, signal)
    unit = choice.time_unit or (Name(time.name).unit if time else "")
    unit = unit if unit in SECONDS_PER_UNIT else ""
    # A serial monitor's timestamps, dates and plain counts say no more than arrival times do.
    if time and not (time.cell_type == "number" and not time.is_stamp and _is_clock(time, unit)):
        time = None
    name = Name(signal[0].name)
    kind = choice.kind or ("total" if name.is_total_phase else name.kind)
    read = [*signal, time] if time else signal
    pointed = tuple(column.index for column in read if column.has_point)
    places = tuple(column.index for column in read)
    return Lines(layout.form, places, bool(time), unit, kind, signal[0].decimal_comma, pointed)


def _is_clock(time: Column, unit: str) -> bool:
    """Return whether the column rises as a clock does, in a known or guessable unit."""
    steps = time.steps
    if np.mean(steps > 0) < columns.RISING_SHARE:
        return False
    return bool(unit or clocks.guess_unit(float(time.head[-1]), float(np.median(steps))))


def identify_text(data: bytes, final: bool, choice: Choice) -> TextFinding:
    """Work out how to read lines of text. `final` asks for a verdict without more lines."""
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
        and not any(Name(c.name).is_meaningful for c in layout.columns)
    ):
        # If no name means anything, the line is a banner that happens to have a word per column.
        layout = replace(layout, columns=[replace(c, name="") for c in layout.columns])
    header = Header(layout.columns, is_serial=True, sample_line=head[-1][1])
    rows, unnamed = len(layout.columns[-1].head), [c for c in layout.columns if not c.name]
    enough = _UNNAMED_ROWS if unnamed and len(layout.columns) > 1 and not final else _NAMED_ROWS
    if rows < enough:
        return waiting
    # An uneven rise may be a clock, or I or Q, which do not rise for long. More lines decide.
    rising = [c for c in unnamed if not c.is_stamp and columns.rises(c) and not columns.is_even(c)]
    # It also takes many lines to tell the pair 2854,2448 from a number with a decimal comma.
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
