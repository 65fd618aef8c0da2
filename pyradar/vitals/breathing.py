"""The breathing rate, from the turns of the smooth part."""

import math
from functools import lru_cache
from statistics import fmean, median_high
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import local_mean, middle

#: The chest's motion is kept in slots, this many to a second.
SLOT_HZ = 10
#: A breath-hold lasts at least this long, and at least as long as this many breaths.
_HOLD_S, _HOLD_BREATHS = 5.0, 1.2
#: In a stillness, breathing has stopped if what swings to and fro is under this share of a breath's
#: depth. More would take shallow breaths for none, and less would miss a restless hold.
_STOPPED = 0.13
#: The chest is still while it stays within `_STILL` of a breath's depth, apart from a steady slope
#: of up to `_SAG` of that depth. This is tested every `_STILLNESS_HOP` slots.
_STILL, _SAG, _STILLNESS_HOP = 0.4, 0.7, 5
#: A gap longer than `_GAP_S` could hide a turn, so only the signal after it counts. That signal
#: must last for `_LEAST_S`.
_GAP_S, _LEAST_S = 1.2, 6.0
#: The chest's speed is cut off softly at this many times its median, so that a slip of the phase
#: is no deep breath.
_FASTEST = 2.0
#: Drift is what is slower than `_DRIFT_S`, and the heart is what is faster than `_HEART_S`.
_DRIFT_S, _HEART_S = 1.4, 0.25
#: A turn counts if the chest then moves back by `_TURN` times its RMS over `_LEVEL_S`. The mean
#: square is raised by `_LEVEL_FLOOR` times its median, so that noise in a pause makes no turns.
_TURN, _LEVEL_S, _LEVEL_FLOOR = 1.1, 2.5, 0.2
#: The rate comes from the latest turns, two to a breath. More are slower to follow a change.
_MOST_TURNS, _FEWEST_TURNS = 15, 4
#: Breaths may differ in length from their median by this share on average, and in depth by this
#: factor, leaving out the extremes. What differs more is movement.
_UNEVEN, _UNLIKE = 0.25, 5.0
#: It takes this many turns, with lengths that differ by less than this share, to say how deep a
#: breath is, and so what stillness would be.
_STEADY_TURNS, _STEADY = 7, 0.2
#: A breath of the usual length is at least `_DEEP` times the transient's size. Drift is shallower.
_DEEP, _USUAL_BREATH_S = 12.0, 4.0


class Breath(NamedTuple):
    per_min: float
    #: The depth of the shallower breaths.
    depth: float
    is_steady: bool
    #: How long before the end of the signal the chest last turned.
    last_turn_s: float


def _turns(chest: Floats) -> list[int]:
    """Return the peaks and troughs that the signal leaves by `_TURN`, except the first."""
    rising, values = chest[1:] > chest[:-1], chest.tolist()
    turns: list[int] = []
    best, sign = 0, 0.0
    for at in (*(1 + (rising[1:] != rising[:-1]).nonzero()[0]).tolist(), len(chest) - 1):
        change = values[at] - values[best]
        if change * sign > 0:
            best = at
        elif abs(change) > _TURN:
            turns.append(best)
            best, sign = at, change
    return turns[1:]


def _levelled(smooth: Floats) -> Floats:
    """Return the chest's motion without drift and heart, with every breath about equally deep."""
    speed = smooth - np.concatenate((smooth[:1], smooth[:-1]))
    speed = np.tanh(speed / (_FASTEST * middle(np.abs(speed)) + 1e-300))
    chest = (speed - speed.sum() / len(speed)).cumsum()
    chest = local_mean(chest - local_mean(chest, _DRIFT_S * SLOT_HZ), _HEART_S * SLOT_HZ)
    power = local_mean(chest**2, _LEVEL_S * SLOT_HZ)
    return np.asarray(chest / np.sqrt(power + (_LEVEL_FLOOR * middle(power) + 1e-300)))


def measure_breath(smooth: Floats, transient_squares: Floats) -> Breath | None:
    """Return the latest breathing, if it is regular and stands out. Unknown slots are NaN."""
    known = np.isfinite(smooth).nonzero()[0]
    if len(gaps := (known[1:] - known[:-1] > _GAP_S * SLOT_HZ).nonzero()[0]):
        known = known[gaps[-1] + 1 :]
    if len(known) < _LEAST_S * SLOT_HZ:
        return None
    if len(known) < len(smooth):
        smooth = np.interp(np.arange(known[0], len(smooth)), known, smooth[known])
    if len(turns := _turns(_levelled(smooth))[-_MOST_TURNS:]) < _FEWEST_TURNS:
        return None
    breaths, at = list(zip(turns, turns[1:], turns[2:], strict=False)), smooth.item
    lengths = [end - start for start, _, end in breaths]
    depths = sorted(abs(at(start) - 2 * at(turn) + at(end)) / 2 for start, turn, end in breaths)
    length, extremes = median_high(lengths), len(depths) // 5
    oddness = [min(abs(math.log(one / length)), math.log(2)) for one in lengths]
    slowness = length / (_USUAL_BREATH_S * SLOT_HZ)
    if (
        fmean(oddness) > _UNEVEN
        or depths[-1 - extremes] > _UNLIKE * depths[extremes]
        or median_high(depths) < _DEEP * math.sqrt(middle(transient_squares[known]) * slowness)
    ):
        return None
    usual = [one for one, odd in zip(lengths, oddness, strict=True) if odd < 2 * _UNEVEN]
    is_steady = len(turns) >= _STEADY_TURNS and fmean(oddness) < _STEADY
    last_turn_s = (len(smooth) - turns[-1]) / SLOT_HZ
    return Breath(60 * SLOT_HZ / fmean(usual), depths[extremes], is_steady, last_turn_s)


def hold_slots(breath: Breath) -> int:
    """Return how many slots of stillness are too many for a pause between two breaths."""
    return round(SLOT_HZ * max(_HOLD_S, _HOLD_BREATHS * 60 / breath.per_min))


def has_stillness(smooth: Floats, width: int, depth: float) -> bool:
    """Return whether the chest is still for `width` slots anywhere, given a breath's depth."""
    if len(smooth) < width:
        return False
    spans = windows_of(smooth, width, _STILLNESS_HOP)
    # The chest sags or swells slowly in a hold, so a steady slope is still too.
    sag = np.minimum(np.maximum(spans[:, -1:] - spans[:, :1], -_SAG * depth), _SAG * depth)
    level = spans - sag / width * np.arange(width, dtype=float)
    level.sort()
    return any(high - low < _STILL * depth for low, high in level[:, :: width - 1].tolist())


@lru_cache(maxsize=64)
def _parabolas(count: int) -> Floats:
    """Return an orthonormal basis for the parabolas over `count` slots."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), 3))[0]


def has_stopped(smooth: Floats, width: int, depth: float) -> bool:
    """Return whether, for `width` slots somewhere, the chest does not even breathe shallowly.

    A mean over each second takes out the heart. What is left may sag along a parabola, as the
    chest does in a hold, but may neither ripple about it nor go there and back.
    """
    means = windows_of(smooth, SLOT_HZ).mean(axis=1)
    spans = windows_of(means, width - SLOT_HZ + 1, _STILLNESS_HOP)
    parabolas = _parabolas(spans.shape[1])
    ripple = np.ptp(spans - spans @ parabolas @ parabolas.T, axis=1)
    rise = (spans - np.minimum.accumulate(spans, axis=1)).max(axis=1)
    fall = (np.maximum.accumulate(spans, axis=1) - spans).max(axis=1)
    return bool((np.maximum(ripple, np.minimum(rise, fall)) < _STOPPED * depth).any())
