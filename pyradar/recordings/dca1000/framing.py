"""Holds the stated receivers, chirps and frames against the data.

The file has no marks and no times, so a wrong count would give a wrong heart rate. But a still
scene repeats with every loop of chirps, and a chest moves between frames and hardly within one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.recordings.frames import range_profiles

#: Loops are looked for up to this many chirps long, and frames up to this many loops.
_MOST_INDICES, _MOST_LOOPS = 4, 512
#: A frame's end is shown by steps this many times the power of the others, by so many standard
#: errors, and this often at least.
_CONTRAST, _CERTAIN, _FEWEST_FRAMES = 3.0, 6.0, 6


class Frame(NamedTuple):
    #: The loops in a frame, if the data show that.
    loops: int | None
    #: Whether the chest moves from each loop to the next, as it does between frames.
    flows: bool = False


def _unlike(rows: NDArray[Any], lag: int, length: int, turning: bool = True) -> float:
    """The share of `length` rows that those `lag` later do not repeat, in the quieter moments.

    With `turning`, a common change of phase is no change.
    """
    count = (len(rows) - lag) // length * length
    if count <= 0:
        return math.nan
    before, after = (rows[k : k + count].reshape(count // length, -1) for k in (0, lag))
    products = (before.conj() * after).sum(axis=1)
    powers = [(np.abs(one) ** 2).sum(axis=1) + 1e-9 for one in (before, after)]
    alike = (np.abs(products) if turning else products.real) / np.sqrt(powers[0] * powers[1])
    return float(np.quantile(1 - alike, 0.25))


def indices_in(chirps: NDArray[Any], in_a_frame: int) -> int:
    """The chirps in a loop, as with several transmitters in turn. Too many would do no harm."""
    counts = [n for n in range(1, _MOST_INDICES + 1) if in_a_frame % n == 0 and n < len(chirps)]
    unlike = {n: _unlike(chirps, n, 1, turning=False) for n in counts}
    return next((n for n in counts if unlike[n] <= 2 * min(unlike.values()) + 0.01), 1)


def other_loop(chirps: NDArray[Any], indices: int) -> int | None:
    """The samples in a loop, of all receivers and chirps, if it is plainly not as stated."""
    _, receivers, samples = chirps.shape
    rows, stated = range_profiles(chirps).reshape(len(chirps) * receivers, -1), receivers * indices
    lags = {*range(1, 4 * _MOST_INDICES + 1), stated, 2 * stated}
    unlike = {lag: _unlike(rows, lag, stated) for lag in sorted(lags) if lag + stated <= len(rows)}
    if stated not in unlike:
        return None
    enough = 3 * min(unlike.values()) + 0.02
    best = next(lag for lag, share in unlike.items() if share <= enough)
    return best * samples if unlike[stated] > 2 * enough else None


def _steps(loops: NDArray[Any]) -> NDArray[Any]:
    """From loop to loop, of the cell that varies most. A lost loop is NaN."""
    cells = range_profiles(loops)
    return np.diff(cells[:, np.nanvar(cells, axis=0).argmax()])


def _standing_out(sizes: Floats, loops: int) -> tuple[float, float]:
    """By how much every `loops`-th size is above the rest, and by how many standard errors."""
    is_end = np.arange(1, len(sizes) + 1) % loops == 0
    ends, rest = (part[~np.isnan(part)] for part in (sizes[is_end], sizes[~is_end]))
    if min(len(ends), len(rest)) < _FEWEST_FRAMES:
        return 0.0, 0.0
    above = float(ends.mean() - rest.mean())
    return above, above / (float(np.nanstd(sizes)) + 1e-9) / math.sqrt(
        1 / len(ends) + 1 / len(rest)
    )


def frame_in(loops: NDArray[Any], stated: int) -> Frame:
    """`loops` is [loop, sample] of one antenna."""
    if np.count_nonzero(~np.isnan(np.diff(loops[:, 0]))) < 2 * _FEWEST_FRAMES:
        return Frame(None)
    steps = _steps(loops)
    sizes = np.log(np.abs(steps) ** 2 + loops.shape[1] / 10)
    lengths = {*range(2, min(len(sizes) // _FEWEST_FRAMES, _MOST_LOOPS) + 1), max(stated, 2)}
    found = {length: _standing_out(sizes, length) for length in lengths}
    best = max(found, key=lambda length: found[length][1] * (1.15 if length == stated else 1))
    if found[best][0] > math.log(_CONTRAST) and found[best][1] > _CERTAIN:
        return Frame(best)
    onward = np.nansum(steps[1:] * steps[:-1].conj()).real / (np.nansum(np.abs(steps) ** 2) + 1e-9)
    return Frame(None, bool(onward > 0.5) and len(steps) > _FEWEST_FRAMES * stated)
