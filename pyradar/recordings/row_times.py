"""Gives each row of a table its time: from a rate, or from a column of stamps."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from firmware_io.text.cells import Column
from pyradar.buffers import Floats
from pyradar.recordings.time_column import DISORDER_STEPS, Clock, usual_step
from pyradar.tables.table import Block, Table

#: The largest valid timestamp. It lies above any 64-bit count of nanoseconds.
_MAX_STAMP = 1e20
#: Up to this many consecutive rows can have outlying stamps, as when a whole packet's are wrong.
_MAX_OUTLIERS = 256
#: The stamp of the first or last row is an outlier if it lies this many sample periods from its
#: neighbour's.
_END_OUTLIER_STEPS = 10_000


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


def _outliers(stamps: Floats, step: float) -> NDArray[np.bool_]:
    """Return a mask of the stamps that jump far away, after which the time goes on as before."""
    steps, is_outlier = np.diff(stamps), np.zeros(len(stamps), bool)
    far, after = DISORDER_STEPS * step, 0
    for out, back in pairwise(np.flatnonzero(np.abs(steps) > far).tolist()):
        count, passed = back - out, stamps[back + 1] - stamps[out]
        is_return = steps[out] * steps[back] < 0 <= passed and count <= _MAX_OUTLIERS
        if out >= after and is_return and (count == 1 or passed <= 2 * count * step + far):
            is_outlier[out + 1 : back + 1], after = True, back + 1
    return is_outlier


def _without_outliers(
    table: Table, blocks: Iterator[Block], may_begin_torn: bool
) -> Iterator[Block]:
    """Yield the blocks without the rows whose stamps are outliers.

    The first and last rows have only one neighbour, so they have their own tests. With
    `may_begin_torn`, the first stamp may have lost its leading digits.
    """
    block, before, step = next(blocks, None), np.nan, 0.0
    carried = np.zeros(0, bool)
    while block:
        following, stamps = next(blocks, None), block.values[-1]
        step = step or max(usual_step(stamps), 0)
        ahead = following.values[-1][: _MAX_OUTLIERS + 1] if following else np.zeros(0)
        marks = _outliers(np.concatenate([[before], stamps, ahead]), step or np.inf)[1:]
        marks[: len(carried)] |= carried
        is_outlier, carried = marks[: len(stamps)], marks[len(stamps) :]
        if step and len(stamps) > 2 and np.isnan(before) and not is_outlier[1]:
            leap = (stamps[1] - stamps[0]) / step
            is_torn = may_begin_torn and 0 <= 2 * stamps[0] < stamps[1] and leap > DISORDER_STEPS
            is_outlier[0] = is_torn or abs(leap) > _END_OUTLIER_STEPS
        if step and not following and not is_outlier[-2:].any():
            is_outlier[-1] = (
                abs(stamps[-1] - np.append(before, stamps)[-2]) > _END_OUTLIER_STEPS * step
            )
        table.tally.add("the time is wild; the row is left out", block.lines[is_outlier])
        if not is_outlier.all():
            before = stamps[~is_outlier][-1]
            yield block.rows(~is_outlier)
        block = following


def _copies(block: Block) -> NDArray[np.bool_]:
    """Return a mask of the rows that repeat both the stamp and the value of the row above."""
    return np.append(False, (np.diff(block.values[-1]) == 0) & (np.diff(block.values[0]) == 0))


def at_stamps(
    table: Table, blocks: Iterator[Block], column: Column, unit_s: float | None, has_arrivals: bool
) -> Iterator[Timed]:
    """Yield the rows with the times that the stamps in `column` give them.

    In each block, `values[0]` is the signal and `values[-1]` is the stamps. With `has_arrivals`,
    `values[-2]` is the arrival times that a serial monitor has added.
    """
    blocks, tally = _without_outliers(table, _stamped(table, blocks), not column.name), table.tally
    first = next(blocks, None)
    if first is None or len(first.lines) < 2:
        raise table.error(f"fewer than two rows have a time in column {column}; it is no recording")
    # If stamps are coarse, equal rows are distinct samples that happen to be equal. Otherwise they
    # are duplicates.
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
