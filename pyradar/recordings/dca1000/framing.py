"""Holds the stated receivers, chirps and frames against the data.

The file has no marks and no times, so a wrong count would give a wrong heart rate. But a still
scene repeats with every loop of chirps, and a chest moves between frames and hardly within one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.recordings.dca1000.layout import Coding, Layout, Words, has_hole
from pyradar.recordings.frames import range_profiles

#: Loops are looked for up to this many chirps long, and frames up to this many loops.
_MOST_INDICES, _MOST_LOOPS = 4, 512
#: Repeats are looked for in so many words, from so many apart, and so many of them are tried.
_WORDS, _SHORTEST_WORDS, _TRIED = 1 << 19, 32, 8
#: A moving chest may leave this share of the power unrepeated.
_MOVING_SHARE = 0.1
#: A frame's end is shown by steps this many times the power of the others, by so many standard
#: errors, and this often at least.
_CONTRAST, _CERTAIN, _FEWEST_FRAMES = 1.5, 6.0, 6
#: Those are the steps of so many cells.
_CELLS = 6


class Frame(NamedTuple):
    #: The loops in a frame, if the data show that.
    loops: int | None
    #: Whether the chest moves from each loop to the next, as it does between frames.
    flows: bool = False


class Repeats:
    """After how many words the stream repeats. That does not depend on the layout."""

    def __init__(self, head: Words, coding: Coding) -> None:
        rows = head[: min(len(head), _WORDS) // 64 * 64].reshape(-1, 64)
        is_lost = np.convolve(has_hole(rows), np.ones(3))[1:-1] > 0
        self._words = np.where(is_lost[:, None], np.nan, coding(rows)).ravel()
        known = self._words[~np.isnan(self._words)]
        self._power = float(known.var()) + 1e-9 if len(known) else math.nan
        plain = np.nan_to_num(self._words - known.sum() / max(len(known), 1))
        sums = np.fft.irfft(np.abs(np.fft.rfft(plain, 2 * len(plain))) ** 2)[: len(plain) // 3]
        self._likely = _SHORTEST_WORDS + np.argsort(-sums[_SHORTEST_WORDS:])[:_TRIED]

    def unlike(self, lag: int, length: int) -> float:
        """The share of the power that is not repeated, in the quieter stretches of this length."""
        count = max(len(self._words) - lag, 0) // length * length
        squares = (self._words[lag : lag + count] - self._words[:count]) ** 2
        means = squares.reshape(-1, length).mean(axis=1)
        means = means[~np.isnan(means)]
        return float(np.quantile(means, 0.1)) / self._power if len(means) else math.nan

    def indices(self, chirp_words: int, chirps: int) -> int:
        """The chirps in a loop, as with several transmitters in turn. Too many do no harm."""
        counts = [n for n in range(1, _MOST_INDICES + 1) if chirps % n == 0]
        unlike = {n: self.unlike(n * chirp_words, n * chirp_words) for n in counts}
        return next((n for n in counts if unlike[n] <= 1.2 * min(unlike.values()) + 0.001), 1)

    def instead_of(self, loop_words: int) -> int | None:
        """A lag at which it repeats far better."""
        stated = self.unlike(loop_words, loop_words)
        lags = sorted(self._likely.tolist())
        return next(
            (k for k in lags if 2 * self.unlike(k, loop_words) + _MOVING_SHARE < stated), None
        )

    def within(self, layout: Layout, loop_words: int) -> int | None:
        """A part of a chirp that repeats as well as a loop does, unless that is one receiver's."""
        enough, words = min(1.2 * self.unlike(loop_words, loop_words), _MOVING_SHARE), layout.words
        if layout.turns > 1 and self.unlike(words // layout.turns, loop_words) <= enough:
            return None
        parts = (words // n for n in (4, 3, 2) if words % n == 0)
        return next((part for part in parts if self.unlike(part, loop_words) <= enough), None)


def _steps(loops: NDArray[Any]) -> NDArray[Any]:
    """[loop, cell] of the cells that vary most. A lost loop is NaN."""
    cells = range_profiles(loops).reshape(len(loops), -1)
    return np.diff(cells[:, np.argsort(-np.nanvar(cells, axis=0))[:_CELLS]], axis=0)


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
    """`loops` is [loop, receiver, sample] of the first chirp in each."""
    if np.count_nonzero(~np.isnan(np.diff(loops[:, 0, 0]))) < 2 * _FEWEST_FRAMES:
        return Frame(None)
    steps = _steps(loops)
    sizes = np.log((np.abs(steps) ** 2).sum(axis=1) + loops.shape[-1])
    lengths = {*range(2, min(len(sizes) // _FEWEST_FRAMES, _MOST_LOOPS) + 1), max(stated, 2)}
    found = {length: _standing_out(sizes, length) for length in lengths}
    best = max(found, key=lambda length: found[length][1] * (1.15 if length == stated else 1))
    if found[best][0] > math.log(_CONTRAST) and found[best][1] > _CERTAIN:
        return Frame(best)
    onward = np.nansum(steps[1:] * steps[:-1].conj()).real / (np.nansum(np.abs(steps) ** 2) + 1e-9)
    return Frame(None, bool(onward > 0.5) and len(steps) > _FEWEST_FRAMES * stated)
