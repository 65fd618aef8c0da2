"""Settles how a recording is read, from its first few megabytes, and names what does not fit."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.errors import InputError
from pyradar.recordings.dca1000 import framing
from pyradar.recordings.dca1000.layout import (
    LAYOUTS,
    Coding,
    Layout,
    Words,
    coding_of,
    has_hole,
    nearer_db,
    surprise,
)
from pyradar.recordings.dca1000.parameters import Parameters

log = logging.getLogger(__name__)

_HSI_MARK = b"\xdc\x0a\xda\x0c" * 2
#: A layout is borne out if no more than this share of the power is a surprise.
_MOST_SURPRISE = 0.7
#: Two chirps meet where the surprise is this many times the usual.
_JOIN = 30.0
#: The order of I and Q that a configuration states yields to echoes that lie so far the other way.
_OUTVOTING_DB = 10.0
_JUDGED_LOOPS = 4096


class Reading(NamedTuple):
    coding: Coding
    layout: Layout
    #: The chirps in a loop.
    indices: int


def _best_layout(head: Words, coding: Coding, stated: Parameters) -> Layout | None:
    layouts = [Layout(name, stated.receivers, stated.samples) for name in LAYOUTS]
    plain = (one for one in layouts if one.is_possible and not one.is_q_first)
    chirps = {one: found for one in plain if len(found := one.whole_chirps(head, coding))}
    best = min(chirps, key=lambda one: surprise(chirps[one]).mean(), default=None)
    if best and best.is_complex:
        lean_db = {None: 0, True: -_OUTVOTING_DB, False: _OUTVOTING_DB}[stated.is_q_first]
        if nearer_db(chirps[best]) + lean_db < 0:
            return Layout(best.mirror, stated.receivers, stated.samples)
    return best


def _first_antenna(head: Words, reading: Reading, chirps: NDArray[Any]) -> NDArray[Any]:
    """[loop, sample] of the strongest receiver's first chirp in each loop, NaN where it is lost."""
    coding, layout, indices = reading
    size, receiver = layout.words * indices, (np.abs(chirps) ** 2).sum(axis=(0, 2)).argmax()
    count = min(len(head) // size, _JUDGED_LOOPS, (1 << 20) // chirps.shape[-1])
    rows = head[: count * size].reshape(-1, size)[:, : layout.words]
    parts = [layout.chirps(coding(part))[:, receiver].copy() for part in np.array_split(rows, 16)]
    return np.where(has_hole(rows)[:, None], np.nan, np.concatenate(parts))


def _misfits(
    head: Words, reading: Reading, chirps: NDArray[Any], stated: Parameters, size_bytes: int | None
) -> Iterator[str]:
    _, layout, indices = reading
    frame_bytes, loops = 2 * layout.words * stated.chirps, stated.chirps // indices
    surprises, power = surprise(chirps), (np.abs(chirps) ** 2).mean() / (1 + layout.is_complex)
    if surprises.mean() > _MOST_SURPRISE * power:
        yield "no layout of its words shows an echo"
    # Rounding alone leaves this much, and a chirp's first samples may still be settling.
    late = surprises[len(surprises) // 5 :]
    if late.max() > _JOIN * max(np.median(late), 0.1):
        yield f"its chirps do not have {stated.samples} samples"
    if stated.is_complex not in (None, layout.is_complex):
        yield f"its samples are {'complex' if layout.is_complex else 'real'}"
    if samples := framing.other_loop(chirps, indices):
        yield f"its chirps repeat after {samples} samples, not {indices * chirps[0].size}"
    frame = framing.frame_in(_first_antenna(head, reading, chirps), loops)
    if frame.loops not in (None, loops):
        yield f"its frames seem to have {frame.loops * indices * layout.words * 2} bytes"
    elif size_bytes and size_bytes % frame_bytes and not (frame.loops or loops == 1):
        yield f"its size of {size_bytes} bytes is no whole number of frames"
    elif frame.flows and loops > 1:
        log.warning(
            "the scene moves as much within a frame as between frames; unless the chirps fill the "
            "whole frame, it has fewer than %d, and all times are too short",
            stated.chirps,
        )


def choose_reading(
    path: Path, start: bytearray, stated: Parameters, forced: str | None, size_bytes: int | None
) -> Reading:
    """A layout that is `forced` turns what does not fit into warnings."""
    if _HSI_MARK in start:
        raise InputError(
            f"{path} has HSI headers between its chirps, which are not read; record again with "
            "the second number of lvdsStreamCfg set to 0"
        )
    head = np.frombuffer(start, "<i2", len(start) // 2)
    rows = head[: len(head) // 64 * 64].reshape(-1, 64)
    filled = rows[np.flatnonzero(~has_hole(rows))[:4096]]
    if not len(filled):
        raise InputError(
            f"{path} begins with no samples: its words are all alike, as when a capture has "
            "failed; check the LVDS cable and the lanes, and record again"
        )
    coding = coding_of(filled.ravel())
    layout = Layout(forced, stated.receivers, stated.samples) if forced else None
    layout = layout or _best_layout(head, coding, stated)
    if not (layout and layout.is_possible and len(chirps := layout.whole_chirps(head, coding))):
        raise InputError(
            f"{path} holds no whole chirp of {stated.samples} samples; check that number"
        )
    reading = Reading(coding, layout, stated.indices or framing.indices_in(chirps, stated.chirps))
    described = (
        f"{stated.samples} samples, {stated.receivers} receivers and {stated.chirps} chirps make "
        f"a frame of {2 * layout.words * stated.chirps} bytes"
    )
    for misfit in _misfits(head, reading, chirps, stated, size_bytes):
        if not forced:
            raise InputError(
                f"{path} does not fit its parameters: {described}, but {misfit}. Give the "
                f"parameters that it was recorded with, or --layout {layout.name} to read it anyway"
            )
        log.warning("%s may be misread: %s, but %s", path, described, misfit)
    if not forced and layout.is_complex and stated.is_q_first not in (None, layout.is_q_first):
        log.warning(
            "%s: the echoes show I and Q in the other order than its configuration says; if the "
            "distance is wrong, give --layout %s",
            *(path, layout.mirror),
        )
    return reading
