"""Gives each row of a table its time: from a rate, or from a column of stamps."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import Column
from pyradar.buffers import Floats
from pyradar.recordings.time_column import DISORDER_STEPS, Clock, usual_step
from pyradar.tables.table import Block, Table

#: Above any 64-bit count of nanoseconds.
_MAX_STAMP = 1e20


@dataclass(frozen=True)
class Timed:
    """Rows whose times rise strictly, and the (time_s, utc) anchors among them."""

    block: Block
    time_s: Floats
    is_restart: NDArray[np.bool_]
    anchors: list[tuple[float, float]]


def at_rate(table: Table, blocks: Iterator[Block], rate_hz: float) -> Iterator[Timed]:
    count, line = 0, np.nan
    for block in blocks:
        skips = np.diff(block.lines, prepend=line) > 1
        table.tally.add(
            "the line above is no sample and takes no time; write NaN for a missing one",
            block.lines[skips & (not table.has_other_lines)],
        )
        time_s = (count + np.arange(len(block.lines))) / rate_hz
        count, line = count + len(time_s), block.lines[-1]
        yield Timed(block, time_s, np.zeros(len(time_s), bool), [])


def _stamped(table: Table, blocks: Iterator[Block]) -> Iterator[Block]:
    for block in blocks:
        table.check_range(block.values[-1], block.lines, _MAX_STAMP)
        has_stamp = np.isfinite(block.values[-1])
        table.tally.add("the time is missing; the row is left out", block.lines[~has_stamp])
        if has_stamp.any():
            yield block.rows(has_stamp)


def _without_wild(table: Table, blocks: Iterator[Block], may_begin_torn: bool) -> Iterator[Block]:
    """Without the rows whose stamp alone leaps far away, as that of a torn line does."""
    block, before, far = next(blocks, None), np.nan, 0.0
    while block:
        following, stamps = next(blocks, None), block.values[-1]
        far = far or max(DISORDER_STEPS * usual_step(stamps), 0)
        earlier = np.append(before, stamps[:-1])
        later = np.append(stamps[1:], following.values[-1][0] if following else np.nan)
        is_wild = ((stamps < earlier - far) | (stamps > later + far)) & (later >= earlier)
        if may_begin_torn and np.isnan(before):
            is_wild[0] = 0 <= 2 * stamps[0] < later[0] > stamps[0] + far
        is_wild &= far > 0
        table.tally.add("the time is wild; the row is left out", block.lines[is_wild])
        if not is_wild.all():
            before = stamps[~is_wild][-1]
            yield block.rows(~is_wild)
        block = following


def _copies(block: Block) -> NDArray[np.bool_]:
    return np.append(False, (np.diff(block.values[-1]) == 0) & (np.diff(block.values[0]) == 0))


def at_stamps(
    table: Table, blocks: Iterator[Block], column: Column, unit_s: float | None, has_arrivals: bool
) -> Iterator[Timed]:
    """A block's first values are the signal, and its last are the stamps of `column`.

    With `has_arrivals`, a monitor's stamps come before those.
    """
    blocks, tally = _without_wild(table, _stamped(table, blocks), not column.name), table.tally
    first = next(blocks, None)
    if first is None or len(first.lines) < 2:
        raise table.error(f"fewer than two rows have a time in column {column}; it is no recording")
    # Under coarse stamps, equal rows are samples that happen to be equal; else they are copies.
    drops_copies = 2 * _copies(first).sum() >= np.sum(np.diff(first.values[-1]) == 0)
    head = first.rows(~_copies(first)) if drops_copies else first
    clock = Clock(table, column, head.values[-1], unit_s)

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
        arrivals_s = ready.values[-2] if has_arrivals else None
        time_s, in_order, is_restart = clock.convert(stamps, ready.lines, following, arrivals_s)
        starts = np.flatnonzero(is_restart | (ready.lines == first.lines[0]))
        anchors = [(time_s[k], utc) for k in starts if (utc := clock.utc(stamps[k]))]
        if in_order.any():
            yield Timed(ready.rows(in_order), time_s[in_order], is_restart[in_order], anchors)
