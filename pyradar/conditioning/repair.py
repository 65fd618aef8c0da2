"""Takes 2π slips and the swings of a fading echo out of the phase: a soft Hampel filter."""

import numpy as np

from pyradar.buffers import Floats, windows_of
from pyradar.filters import blur, recurring

#: The local slope is the median over this long. Longer catches longer jumps, and bends beats.
_SLOPE_S = 0.25
#: Steps are judged against the upper quartile of those within this long ...
_NEIGHBOURS_S = 2.0
#: ... and are jumps beyond this many times it. Lower helps weak records, and blunts sharp beats.
_JUMP = 2.0
#: Steps up to this many times the size that recurs are left alone.
_SPARED = 2.0
#: A jump this many times the limit is taken out for good; a smaller one is spread over this long.
_LASTING, _SLOWLY_S = 4.0, 0.6
#: Swings are measured at about this rate, against the median of so many samples each way.
_SWING_HZ, _SWING_REACH = 20.0, 10


def remove_jumps(phase: Floats, rate_hz: float) -> Floats:
    """The phase with each jump shrunk, the more the larger it is. It assumes no unit."""
    width = round(_NEIGHBOURS_S * rate_hz)
    if len(phase) <= width:
        return phase
    steps = np.diff(phase)
    reach = max(int(_SLOPE_S * rate_hz) // 2, 1)
    padded = np.concatenate((steps[reach:0:-1], steps, steps[-2 : -reach - 2 : -1]))
    odd = steps - np.sort(windows_of(padded, 2 * reach + 1))[:, reach]

    hop = width // 4
    sizes = np.sort(windows_of(np.abs(odd), width, hop))
    # What steadily recurs is no jump, but a sharp heartbeat or plain noise.
    limits = np.maximum(_JUMP * sizes[:, 3 * width // 4], _SPARED * recurring(np.abs(odd), rate_hz))
    limit = np.interp(np.arange(len(odd)), width / 2 + hop * np.arange(len(limits)), limits)
    kept = (limit / np.maximum(np.abs(odd), limit + 1e-300)) ** 2
    taken = odd * (1 - kept)
    # Small jumps can all lean one way. Giving them back slowly keeps the phase from drifting.
    taken -= blur(np.where(np.abs(odd) < _LASTING * limit, taken, 0), _SLOWLY_S * rate_hz)
    return phase - np.concatenate(([0], np.cumsum(taken)))


def swings_of(removed: Floats, part: slice, rate_hz: float) -> Floats:
    """Return what swings to and fro, as a kick does, in a part of what the repair has removed.

    A slip is one lasting step, which a running median follows. A damaged sample is a lone spike.
    """
    hop = max(round(rate_hz / _SWING_HZ), 1)
    places = np.arange(part.start // hop - _SWING_REACH, (part.stop - 1) // hop + _SWING_REACH + 1)
    near = windows_of(removed[::hop].take(places, mode="clip"), 2 * _SWING_REACH + 1)
    despiked = np.sort(near[:, _SWING_REACH - 1 : _SWING_REACH + 2])[:, 1]
    swings = (despiked - np.sort(near)[:, _SWING_REACH]).repeat(hop)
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
