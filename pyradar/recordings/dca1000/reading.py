"""Infers a recording's format from its first few megabytes, and reports what does not fit."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log
from pyradar.errors import InputError
from pyradar.recordings.dca1000.framing import Repeats, infer_frame
from pyradar.recordings.dca1000.layout import (
    LAYOUTS,
    Coding,
    Layout,
    Words,
    coding_of,
    has_hole,
    near_to_far_db,
    prediction_error,
)
from pyradar.recordings.dca1000.parameters import LIMITS, Parameters

log = Log(__name__)

_HSI_MARK = b"\xdc\x0a\xda\x0c" * 2
#: A layout is accepted if its prediction error is at most this share of the power.
_MAX_ERROR_SHARE = 0.9
#: A layout's prediction error is multiplied by this if the layout contradicts the configuration.
_CONTRADICTION_PENALTY = 3.0
#: If it is not stated whether samples are complex, the error is multiplied by this for a layout
#: whose echoes have mirror images, as they have in real samples.
_TWO_SIDED_PENALTY = 2.0
#: Echoes have no mirror images if one half of the spectrum is this much stronger than the other.
_ONE_SIDED_DB = 8.0
#: The configured order of I and Q is overruled if the echoes favour the other order by this much.
_OVERRULE_DB = 10.0
_LOST = ", so it may be cut off or may have lost packets"
#: The length of a frame is inferred from at most this many loops and this many words.
_JUDGED_LOOPS, _JUDGED_WORDS = 4096, 1 << 21


class Format(NamedTuple):
    """How a recording's words are decoded into chirps."""

    coding: Coding
    layout: Layout
    #: The chirps in a loop.
    loop_chirps: int


def _layout_cost(layout: Layout, chirps: NDArray[Any], stated: Parameters) -> float:
    """Return a layout's prediction error, with penalties if the layout is unlikely."""
    cost = prediction_error(chirps)
    if stated.is_complex is None:
        is_one_sided = layout.is_complex and abs(near_to_far_db(chirps)) > _ONE_SIDED_DB
        cost *= 1 if is_one_sided else _TWO_SIDED_PENALTY
    elif stated.is_complex != layout.is_complex:
        cost *= _CONTRADICTION_PENALTY
    # Unused lanes hold nothing.
    if np.count_nonzero(chirps.any(axis=(0, 2))) > stated.receivers:
        cost *= _CONTRADICTION_PENALTY
    return cost


def _best_layout(head: Words, coding: Coding, stated: Parameters) -> Layout | None:
    layouts = [Layout(name, stated.receivers, stated.samples) for name in LAYOUTS]
    plain = (one for one in layouts if one.is_possible and not one.is_q_first)
    chirps = {one: found for one in plain if len(found := one.whole_chirps(head, coding))}
    best = min(chirps, key=lambda one: _layout_cost(one, chirps[one], stated), default=None)
    if best and best.is_complex:
        lean_db = {None: 0, True: -_OVERRULE_DB, False: _OVERRULE_DB}[stated.is_q_first]
        if near_to_far_db(chirps[best]) + lean_db < 0:
            return Layout(best.mirror, stated.receivers, stated.samples)
    return best


def _first_chirps(head: Words, data_format: Format) -> NDArray[Any]:
    """Return the first chirp of each loop as [loop, receiver, sample], with NaN for a lost one."""
    coding, layout, loop_chirps = data_format
    size = layout.words * loop_chirps
    count = min(len(head) // size, _JUDGED_LOOPS, _JUDGED_WORDS // layout.words)
    rows = head[: count * size].reshape(-1, size)[:, : layout.words]
    return np.where(has_hole(rows)[:, None, None], np.float32("nan"), layout.chirps(coding(rows)))


def _misfits(
    head: Words, data_format: Format, repeats: Repeats, stated: Parameters, size_bytes: int | None
) -> Iterator[tuple[str, bool]]:
    """Yield each way in which the data contradict the parameters, and whether it is certain."""
    coding, layout, loop_chirps = data_format
    chirps, loops = layout.whole_chirps(head, coding), stated.chirps // loop_chirps
    if prediction_error(chirps) > _MAX_ERROR_SHARE * (np.abs(chirps) ** 2).mean() / (
        1 + layout.is_complex
    ):
        yield "no layout of its words shows an echo", True
    loop_words = layout.words * loop_chirps
    if words := repeats.better_lag(loop_words):
        yield f"its chirps repeat after {2 * words} bytes, and not after {2 * loop_words}", True
    if stated.is_complex not in (None, layout.is_complex):
        yield f"its samples seem to be {'complex' if layout.is_complex else 'real'}", True
    frame = infer_frame(_first_chirps(head, data_format), loops)
    if frame.loops not in (None, loops):
        yield f"its frames seem to have {2 * (frame.loops or 0) * loop_words} bytes", True
    elif frame.loops is None:
        if size_bytes and size_bytes % (2 * loops * loop_words) and loops > 1:
            yield f"its size of {size_bytes} bytes is no whole number of frames{_LOST}", True
        if words := repeats.lag_within_chirp(layout, loop_words):
            yield f"its chirps repeat already after {2 * words} bytes", False
        elif frame.moves_every_loop and loops > 1:
            yield "the scene moves as much within a frame as between two", False


def _best_format(
    head: Words, coding: Coding, repeats: Repeats, stated: Parameters, forced: str | None
) -> Format | None:
    """Return the format that fits best, or None if the data hold no whole chirp."""
    layout = Layout(forced, stated.receivers, stated.samples) if forced else None
    layout = layout or _best_layout(head, coding, stated)
    if not (layout and layout.is_possible and len(layout.whole_chirps(head, coding))):
        return None
    return Format(
        coding, layout, stated.indices or repeats.loop_chirps(layout.words, stated.chirps)
    )


def _other_counts(stated: Parameters) -> Iterator[tuple[str, Parameters]]:
    """Return the likeliest corrections of one count, each with its flag."""
    for name in ("samples", "receivers", "chirps"):
        (low, high), indices = LIMITS[name], None if name == "chirps" else stated.indices
        for factor in (1 / 2, 2, 1 / 4, 4, 1 / 3, 3):
            if (count := getattr(stated, name) * factor) % 1 == 0 and low <= count <= high:
                changes: dict[str, Any] = {name: int(count), "indices": indices}
                yield f"--{name} {count:.0f}", replace(stated, **changes)


def _cures(
    head: Words, coding: Coding, repeats: Repeats, stated: Parameters, size_bytes: int | None
) -> tuple[list[str], bool]:
    """Return the flags that would each make the data fit, and whether frame boundaries agree.

    If the boundaries in the data confirm some of the flags, only those are returned.
    """
    found: dict[bool, list[str]] = {True: [], False: []}
    for flag, other in _other_counts(stated):
        data_format = _best_format(head, coding, repeats, other, None)
        if data_format and not next(_misfits(head, data_format, repeats, other, size_bytes), None):
            frame = infer_frame(
                _first_chirps(head, data_format), other.chirps // data_format.loop_chirps
            )
            found[frame.loops is not None].append(flag)
    return found[True] or found[False], bool(found[True])


def choose_format(
    path: Path, start: bytearray, stated: Parameters, forced: str | None, size_bytes: int | None
) -> Format:
    """Return the recording's format, or raise InputError if the data contradict its parameters.

    If a layout is `forced`, contradictions only cause warnings.
    """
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
    repeats = Repeats(head, coding)
    if not (data_format := _best_format(head, coding, repeats, stated, forced)):
        raise InputError(
            f"{path} holds no whole chirp of {stated.samples} samples; check that number"
        )
    layout = data_format.layout
    described = (
        f"{stated.samples} samples, {stated.receivers} receivers and {stated.chirps} chirps make "
        f"a frame of {2 * layout.words * stated.chirps} bytes"
    )
    misfits = list(_misfits(head, data_format, repeats, stated, size_bytes))
    flags, is_shown = _cures(head, coding, repeats, stated, size_bytes) if misfits else ([], False)
    cure = f"; it would fit {' or '.join(flags[:3])}" * bool(flags)
    for misfit, is_certain in misfits:
        # An uncertain misfit is an error too if the data show the frames of other parameters.
        if (is_certain or is_shown) and not forced:
            raise InputError(
                f"{path} does not fit its parameters: {described}, but {misfit}{cure}. Give the "
                f"parameters that it was recorded with, or --layout {layout.name} to read it anyway"
            )
        log.warning("%s may be misread: %s, but %s%s", path, described, misfit, cure)
    if not forced and layout.is_complex and stated.is_q_first not in (None, layout.is_q_first):
        log.warning(
            "%s: the echoes show I and Q in the other order than its configuration says; if the "
            "distance is wrong, give --layout %s",
            *(path, layout.mirror),
        )
    return data_format
