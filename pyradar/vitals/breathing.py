"""The breathing rate, from the turns of the smooth part."""

from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import middle

SLOT_HZ = 10

#: A turn counts if the chest then moves back by this share of a usual breath's depth.
_TURN = 0.3
#: The rate is that of up to this many turns, two to a breath; fewer than the second are too few.
_MOST_TURNS, _FEWEST_TURNS = 11, 4
#: Breaths may differ in length from their median by this share, on average.
_UNEVEN = 0.25
#: A breath of 4 s is this many times as deep as the transient is large; drift is shallower. The
#: first figure is enough if the chest's speed correlates this well with itself a breath later.
_DEEP, _REPEATING = (17.0, 28.0), 0.45
#: A gap this long could hide a turn, so only what follows it counts.
_GAP_S = 1.2
#: A hold is this long at least, or this many breaths if that is longer ...
_HOLD_S, _HOLD_BREATHS = 5.0, 1.2
#: ... with the chest staying within this share of a breath's depth ...
_STILL = 0.32
#: ... apart from a steady slope of up to this share.
_SAG = 0.4


class Breath(NamedTuple):
    per_min: float
    depth: float
    #: How long before the end of the signal the chest last turned.
    last_turn_s: float


def _turns(smooth: Floats, least: float) -> list[int]:
    """The peaks and troughs that the signal leaves by at least `least`, without the first."""
    rising = np.diff(smooth) > 0
    turns: list[int] = []
    best, sign = 0, 0.0
    for at in (*(1 + np.flatnonzero(rising[1:] != rising[:-1])).tolist(), len(smooth) - 1):
        change = float(smooth[at] - smooth[best])
        if change * sign > 0:
            best = at
        elif abs(change) > least:
            turns.append(best)
            best, sign = at, change
    return turns[1:]


def measure_breath(smooth: Floats, transient_squares: Floats) -> Breath | None:
    """The latest breathing, if it is regular and stands out. Unknown slots are NaN."""
    known = np.flatnonzero(~np.isnan(smooth))
    known = np.split(known, 1 + np.flatnonzero(np.diff(known) > _GAP_S * SLOT_HZ))[-1]
    if len(known) < 6 * SLOT_HZ:
        return None
    smooth = np.interp(np.arange(known[0], len(smooth)), known, smooth[known])
    ranges = np.sort(np.ptp(windows_of(smooth, 4 * SLOT_HZ, SLOT_HZ), axis=1))
    turns = np.array(_turns(smooth, _TURN * ranges[len(ranges) * 6 // 10])[-_MOST_TURNS:])
    if len(turns) < _FEWEST_TURNS:
        return None
    lengths = turns[2:] - turns[:-2]
    length, depth = middle(lengths), middle(np.abs(np.diff(smooth[turns])))
    size = np.sqrt(middle(transient_squares[known]))
    speed = np.diff(smooth[turns[0] : turns[-1] + 1])
    early, late = speed[: -round(length)], speed[round(length) :]
    repeats = early @ late > _REPEATING * np.sqrt((early @ early) * (late @ late))
    least_depth = _DEEP[0 if repeats else 1] * size * length / (4 * SLOT_HZ)
    if np.abs(lengths - length).mean() > _UNEVEN * length or depth < least_depth:
        return None
    usual = lengths[np.abs(lengths - length) <= 2 * _UNEVEN * length]
    return Breath(60 * SLOT_HZ / float(usual.mean()), depth, (len(smooth) - turns[-1]) / SLOT_HZ)


def is_still(smooth: Floats, at: int, breath: Breath) -> bool:
    """Whether slot `at` lies within a stillness too long to be the pause between two breaths."""
    width = round(SLOT_HZ * max(_HOLD_S, _HOLD_BREATHS * 60 / breath.per_min))
    near = smooth[max(at - width, 0) + 1 : at + width - SLOT_HZ]
    if len(near) < width:
        return False
    # Every such span holds one of these halves, so ordinary breathing is ruled out quickly.
    at, half = min(at, width - 1), width // 2 - 1
    halves = near[max(at - half, 0) : at].tolist(), near[at : at + half].tolist()
    if all(max(part) - min(part) > (_STILL + _SAG / 2) * breath.depth for part in halves if part):
        return False
    spans = windows_of(near, width, 5)
    # The chest sags or swells slowly in a hold, so a steady slope is still too.
    sag = np.clip(spans[:, -1] - spans[:, 0], -_SAG * breath.depth, _SAG * breath.depth)
    level = spans - np.outer(sag, np.arange(width) / width)
    return bool((np.ptp(level, axis=1) < _STILL * breath.depth).any())
