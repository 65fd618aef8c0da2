"""The breathing rate, from the turns of the smooth part."""

from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import local_mean, middle

SLOT_HZ = 10

#: The chest's speed is cut off softly at this many times its median, so a slip is no deep breath.
_FASTEST = 2.0
#: Drift is what is slower than the first width, and the heart what is faster than the second.
_DRIFT_S, _HEART_S = 1.4, 0.25
#: A turn counts if the chest then moves back by this many times its RMS over so many seconds.
_TURN, _LEVEL_S = 1.1, 2.5
#: The rate is that of up to this many turns, two to a breath; fewer than the second are too few.
_MOST_TURNS, _FEWEST_TURNS = 15, 4
#: Breaths may differ in length from their median by this share on average, and in depth by this
#: factor, leaving out the extremes. What differs more is movement.
_UNEVEN, _UNLIKE = 0.25, 5.0
#: Only this many turns, this even, say how deep a breath is, and so what stillness would be.
_STEADY_TURNS, _STEADY = 7, 0.2
#: A breath of 4 s is this many times as deep as the transient is large; drift is shallower.
_DEEP = 12.0
#: A gap this long could hide a turn, so only what follows it counts.
_GAP_S = 1.2
#: A hold is this long at least, or this many breaths if that is longer ...
_HOLD_S, _HOLD_BREATHS = 5.0, 1.2
#: ... with the chest staying within this share of a breath's depth ...
_STILL = 0.4
#: ... apart from a steady slope of up to this share.
_SAG = 0.7
#: In such a stillness, breathing has stopped if what swings to and fro is under this share of a
#: breath's depth. More would take shallow breaths for none, and less would miss a restless hold.
_STOPPED = 0.13


class Breath(NamedTuple):
    per_min: float
    #: Of the shallower breaths.
    depth: float
    is_steady: bool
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


def _levelled(smooth: Floats) -> Floats:
    """The breaths alone, all about equally deep."""
    speed, ones = np.diff(smooth, prepend=smooth[0]), np.ones(len(smooth))
    speed = np.tanh(speed / (_FASTEST * middle(np.abs(speed)) + 1e-300))
    chest = np.cumsum(speed - speed.mean())
    chest -= local_mean(chest, ones, _DRIFT_S * SLOT_HZ)
    chest = local_mean(chest, ones, _HEART_S * SLOT_HZ)
    power = local_mean(chest**2, ones, _LEVEL_S * SLOT_HZ)
    return np.asarray(chest / np.sqrt(power + 0.2 * middle(power) + 1e-300))


def measure_breath(smooth: Floats, transient_squares: Floats) -> Breath | None:
    """The latest breathing, if it is regular and stands out. Unknown slots are NaN."""
    known = np.flatnonzero(~np.isnan(smooth))
    known = np.split(known, 1 + np.flatnonzero(np.diff(known) > _GAP_S * SLOT_HZ))[-1]
    if len(known) < 6 * SLOT_HZ:
        return None
    smooth = np.interp(np.arange(known[0], len(smooth)), known, smooth[known])
    turns = np.array(_turns(_levelled(smooth), _TURN)[-_MOST_TURNS:])
    if len(turns) < _FEWEST_TURNS:
        return None
    lengths = turns[2:] - turns[:-2]
    depths = np.sort(np.abs(np.diff(smooth[turns], 2)) / 2)
    length, (shallow, deep) = middle(lengths), depths[[len(depths) // 5, -1 - len(depths) // 5]]
    oddness = np.abs(np.log(lengths / length)).clip(max=np.log(2))
    least_depth = _DEEP * np.sqrt(middle(transient_squares[known]) * length / (4 * SLOT_HZ))
    if oddness.mean() > _UNEVEN or deep > _UNLIKE * shallow or middle(depths) < least_depth:
        return None
    per_min = 60 * SLOT_HZ / float(lengths[oddness < 2 * _UNEVEN].mean())
    is_steady = len(turns) >= _STEADY_TURNS and oddness.mean() < _STEADY
    return Breath(per_min, shallow, is_steady, (len(smooth) - turns[-1]) / SLOT_HZ)


def hold_slots(breath: Breath) -> int:
    """A stillness this long is no pause between two breaths."""
    return round(SLOT_HZ * max(_HOLD_S, _HOLD_BREATHS * 60 / breath.per_min))


def has_stillness(smooth: Floats, width: int, depth: float) -> bool:
    """Whether the chest is still for so many slots somewhere, given a breath's depth."""
    if len(smooth) < width:
        return False
    spans = windows_of(smooth, width, 5)
    # The chest sags or swells slowly in a hold, so a steady slope is still too.
    sag = np.clip(spans[:, -1] - spans[:, 0], -_SAG * depth, _SAG * depth)
    level = spans - np.outer(sag, np.arange(width) / width)
    return bool((np.ptp(level, axis=1) < _STILL * depth).any())


def has_stopped(smooth: Floats, width: int, depth: float) -> bool:
    """Return whether, for so many slots somewhere, the chest does not even breathe shallowly.

    A mean over each second takes out the heart. What is left may sag along a parabola, as the
    chest does in a hold, but may neither ripple about it nor go there and back.
    """
    spans = windows_of(windows_of(smooth, SLOT_HZ).mean(axis=1), width - SLOT_HZ + 1, 5)
    parabolas = np.linalg.qr(np.vander(np.linspace(-1, 1, spans.shape[1]), 3))[0]
    ripple = np.ptp(spans - spans @ parabolas @ parabolas.T, axis=1)
    rise = (spans - np.minimum.accumulate(spans, axis=1)).max(axis=1)
    fall = (np.maximum.accumulate(spans, axis=1) - spans).max(axis=1)
    return bool((np.maximum(ripple, np.minimum(rise, fall)) < _STOPPED * depth).any())
