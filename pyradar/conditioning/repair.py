"""Takes 2π slips and the swings of a fading echo out of the phase: a soft Hampel filter."""

import numpy as np

from pyradar.buffers import Floats
from pyradar.filters import RECURRING_S, blur, recurring, running_rank

#: Swings are measured at about `_SWING_HZ`, against the median of `_SWING_REACH` samples each way.
_SWING_HZ, _SWING_REACH = 20.0, 10
#: The local slope is the median over this long. Longer catches longer jumps, and bends beats.
_SLOPE_S = 0.25
#: A step is a jump from `_JUMP` times the upper quartile of the steps within `_NEIGHBOURS_S`. Lower
#: helps weak records, and blunts beats.
_JUMP, _NEIGHBOURS_S = 2.0, 2.0
#: A step is left alone up to this many times the size that steadily recurs.
_SPARED = 2.0
#: A jump of `_LASTING` times the limit is taken out for good. A smaller one is given back, spread
#: over `_SLOWLY_S`.
_LASTING, _SLOWLY_S = 4.0, 0.6


def remove_jumps(phase: Floats, rate_hz: float) -> Floats:
    """Return the phase with each jump shrunk, the more the larger it is. Any unit will do."""
    width = round(_NEIGHBOURS_S * rate_hz)
    if len(phase) <= width:
        return phase
    steps, reach = phase[1:] - phase[:-1], max(int(_SLOPE_S * rate_hz) // 2, 1)
    padded = np.concatenate((steps[reach:0:-1], steps, steps[-2 : -reach - 2 : -1]))
    odd = steps - running_rank(padded, 2 * reach + 1, reach)

    sizes, hop = np.abs(odd), width // 4
    # What steadily recurs is no jump, but a sharp heartbeat or plain noise.
    spared = _SPARED * recurring(sizes, RECURRING_S * rate_hz)
    limits = np.maximum(_JUMP * running_rank(sizes, width, 3 * width // 4, hop), spared)
    places = np.arange(len(odd), dtype=float)
    limit = np.interp(places, places[::hop][: len(limits)] + width / 2, limits)
    taken = odd * (1 - (limit / np.maximum(sizes, limit + 1e-300)) ** 2)
    # Small jumps can all lean one way. Giving them back slowly keeps the phase from drifting.
    taken -= blur(taken * (sizes < _LASTING * limit), _SLOWLY_S * rate_hz)
    return np.concatenate((phase[:1], phase[1:] - taken.cumsum()))


def swings_of(removed: Floats, part: slice, rate_hz: float) -> Floats:
    """Return what swings to and fro, as a kick does, in a part of what the repair has removed.

    A slip is one lasting step, which a running median follows. A damaged sample is a lone spike.
    """
    hop = max(round(rate_hz / _SWING_HZ), 1)
    places = np.arange(part.start // hop - _SWING_REACH, (part.stop - 1) // hop + _SWING_REACH + 1)
    near = removed[::hop].take(places, mode="clip")
    despiked = running_rank(near[_SWING_REACH - 1 : 1 - _SWING_REACH], 3, 1)
    swings = (despiked - running_rank(near, 2 * _SWING_REACH + 1, _SWING_REACH)).repeat(hop)
    return np.asarray(swings[part.start % hop :][: part.stop - part.start])


def largest_jump(removed: Floats, part: slice) -> tuple[int, float]:
    """Return the index and the size of the largest step in a part of what has been removed."""
    first = max(part.start - 1, 0)
    own = removed[first : part.stop]
    if len(own) < 2:
        return first, 0.0
    steps = np.abs(own[1:] - own[:-1])
    at = int(steps.argmax())
    return first + at + 1, steps.item(at)
