"""Gives each row of a table its time: from a rate, or from a column of stamps."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from pyradar.files.clock import Clock, Floats
from pyradar.files.tables.table import Block, Column, Table
from pyradar.files.tally import Tally

#: Above any 64-bit count of nanoseconds.
_MAX_STAMP = 1e20


@dataclass(frozen=True)
class Timed:
    """Rows whose times rise strictly, and the (time_s, utc) anchors among them."""

    block: Block
    time_s: Floats
    is_restart: NDArray[np.bool_]
    anchors: list[tuple[float, float]]


def at_rate(blocks: Iterator[Block], rate_hz: float, tally: Tally) -> Iterator[Timed]:
    """Each row is the next sample."""
    count, line = 0, np.nan
    for block in blocks:
        skips = np.diff(block.lines, prepend=line) > 1
        tally.add(
            "the line above is no sample and takes no time; write NaN for a missing one",
            block.lines[skips],
        )
        time_s = (count + np.arange(len(block.lines))) / rate_hz
        count, line = count + len(time_s), block.lines[-1]
        yield Timed(block, time_s, np.zeros(len(time_s), bool), [])


def _stamped(table: Table, blocks: Iterator[Block], tally: Tally) -> Iterator[Block]:
    for block in blocks:
        table.check_range(block.values[-1], block.lines, _MAX_STAMP)
        has_stamp = np.isfinite(block.values[-1])
        tally.add("the time is missing; the row is left out", block.lines[~has_stamp])
        if has_stamp.any():
            yield block.rows(has_stamp)


def _copies(block: Block) -> NDArray[np.bool_]:
    return np.append(False, (np.diff(block.values[-1]) == 0) & (np.diff(block.values[0]) == 0))


def at_stamps(
    table: Table, blocks: Iterator[Block], column: Column, unit_s: float | None, tally: Tally
) -> Iterator[Timed]:
    """A block's first values are the signal, and its last are the stamps of `column`."""
    blocks = _stamped(table, blocks, tally)
    first = next(blocks, None)
    if first is None or len(first.lines) < 2:
        raise table.error(f"fewer than two rows have a time in column {column}; it is no recording")
    # Under coarse stamps, equal rows are samples that happen to be equal; else they are copies.
    drops_copies = 2 * _copies(first).sum() >= np.sum(np.diff(first.values[-1]) == 0)
    head = first.rows(~_copies(first)) if drops_copies else first
    clock = Clock(table, column, head.values[-1], unit_s, tally)

    # The rows of a block's last stamp wait for the next stamp, which says how to space them.
    held = first.rows(slice(0))
    for block in chain([first], blocks, [None]):
        held = held + block if block else held
        count = clock.settled(held.values[-1], held.lines) if block else len(held.lines)
        ready, held = held.rows(slice(count)), held.rows(slice(count, None))
        if not count:
            continue
        if drops_copies:
            tally.add("a copy of the row above is left out", ready.lines[_copies(ready)])
            ready = ready.rows(~_copies(ready))
        stamps, following = ready.values[-1], held.values[-1][0] if block else None
        time_s, in_order, is_restart = clock.convert(stamps, ready.lines, following)
        starts = np.flatnonzero(is_restart | (ready.lines == first.lines[0]))
        anchors = [(time_s[k], utc) for k in starts if (utc := clock.utc(stamps[k]))]
        if in_order.any():
            yield Timed(ready.rows(in_order), time_s[in_order], is_restart[in_order], anchors)
