"""Checks the stated numbers of receivers, chirps and frames against the data.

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

#: The longest loop that is looked for, in chirps.
_MAX_LOOP_CHIRPS = 4
#: The longest frame that is looked for, in loops.
_MAX_FRAME_LOOPS = 512
#: The autocorrelation is computed over this many words.
_CORRELATED_WORDS = 1 << 19
#: The shortest lag that counts as a repeat.
_MIN_LAG_WORDS = 32
#: This many of the lags with the highest autocorrelation are tested.
_CANDIDATE_LAGS = 8
#: A moving chest may leave this share of the power unrepeated.
_MOVING_SHARE = 0.1
#: Frame boundaries are accepted if the steps across them have this many times the power of the
#: other steps.
_CONTRAST = 1.5
#: The difference in power must also exceed this many standard errors.
_MIN_Z_SCORE = 6.0
#: At least this many boundaries must be seen.
_FEWEST_FRAMES = 6
#: The steps are measured in this many cells, those that vary most.
_CELLS = 6


class Frame(NamedTuple):
    """What the data show about the length of a frame."""

    #: The loops in a frame, if the data show that.
    loops: int | None
    #: Whether the chest moves from each loop to the next, as it does between frames.
    moves_every_loop: bool = False


class Repeats:
    """Finds the lags, in words, at which the stream repeats. They do not depend on the layout."""

    def __init__(self, head: Words, coding: Coding) -> None:
        rows = head[: min(len(head), _CORRELATED_WORDS) // 64 * 64].reshape(-1, 64)
        is_lost = np.convolve(has_hole(rows), np.ones(3))[1:-1] > 0
        self._words = np.where(is_lost[:, None], np.nan, coding(rows)).ravel()
        known = self._words[~np.isnan(self._words)]
        self._power = float(known.var()) + 1e-9 if len(known) else math.nan
        plain = np.nan_to_num(self._words - known.sum() / max(len(known), 1))
        sums = np.fft.irfft(np.abs(np.fft.rfft(plain, 2 * len(plain))) ** 2)[: len(plain) // 3]
        self._likely = _MIN_LAG_WORDS + np.argsort(-sums[_MIN_LAG_WORDS:])[:_CANDIDATE_LAGS]

    def mismatch(self, lag: int, length: int) -> float:
        """Return the share of the power that does not repeat after `lag` words.

        It is measured in stretches of `length` words, and taken from the quieter ones.
        """
        count = max(len(self._words) - lag, 0) // length * length
        squares = (self._words[lag : lag + count] - self._words[:count]) ** 2
        means = squares.reshape(-1, length).mean(axis=1)
        means = means[~np.isnan(means)]
        return float(np.quantile(means, 0.1)) / self._power if len(means) else math.nan

    def loop_chirps(self, chirp_words: int, chirps: int) -> int:
        """Return the number of chirps in a loop, which exceeds 1 if transmitters take turns.

        An overestimate does no harm.
        """
        counts = [n for n in range(1, _MAX_LOOP_CHIRPS + 1) if chirps % n == 0]
        mismatch = {n: self.mismatch(n * chirp_words, n * chirp_words) for n in counts}
        return next((n for n in counts if mismatch[n] <= 1.2 * min(mismatch.values()) + 0.001), 1)

    def better_lag(self, loop_words: int) -> int | None:
        """Return a lag at which the stream repeats far better than at `loop_words`, or None."""
        stated = self.mismatch(loop_words, loop_words)
        lags = sorted(self._likely.tolist())
        return next(
            (k for k in lags if 2 * self.mismatch(k, loop_words) + _MOVING_SHARE < stated), None
        )

    def lag_within_chirp(self, layout: Layout, loop_words: int) -> int | None:
        """Return a lag shorter than a chirp at which the stream repeats as well as after a loop.

        Return None if there is none, or if the repeat is only from one receiver to the next.
        """
        enough, words = (
            min(1.2 * self.mismatch(loop_words, loop_words), _MOVING_SHARE),
            layout.words,
        )
        if (
            layout.sequential_receivers > 1
            and self.mismatch(words // layout.sequential_receivers, loop_words) <= enough
        ):
            return None
        parts = (words // n for n in (4, 3, 2) if words % n == 0)
        return next((part for part in parts if self.mismatch(part, loop_words) <= enough), None)


def _steps(loops: NDArray[Any]) -> NDArray[Any]:
    """Return the change from loop to loop in the cells that vary most, as [loop, cell].

    A lost loop gives NaN.
    """
    cells = range_profiles(loops).reshape(len(loops), -1)
    return np.diff(cells[:, np.argsort(-np.nanvar(cells, axis=0))[:_CELLS]], axis=0)


def _boundary_contrast(sizes: Floats, loops: int) -> tuple[float, float]:
    """Return how far every `loops`-th size lies above the rest, and the z-score of that."""
    is_end = np.arange(1, len(sizes) + 1) % loops == 0
    ends, rest = (part[~np.isnan(part)] for part in (sizes[is_end], sizes[~is_end]))
    if min(len(ends), len(rest)) < _FEWEST_FRAMES:
        return 0.0, 0.0
    above = float(ends.mean() - rest.mean())
    return above, above / (float(np.nanstd(sizes)) + 1e-9) / math.sqrt(
        1 / len(ends) + 1 / len(rest)
    )


def infer_frame(loops: NDArray[Any], stated: int) -> Frame:
    """Infer a frame's length from `loops`, each loop's first chirp as [loop, receiver, sample]."""
    if np.count_nonzero(~np.isnan(np.diff(loops[:, 0, 0]))) < 2 * _FEWEST_FRAMES:
        return Frame(None)
    steps = _steps(loops)
    sizes = np.log((np.abs(steps) ** 2).sum(axis=1) + loops.shape[-1])
    lengths = {*range(2, min(len(sizes) // _FEWEST_FRAMES, _MAX_FRAME_LOOPS) + 1), max(stated, 2)}
    found = {length: _boundary_contrast(sizes, length) for length in lengths}
    best = max(found, key=lambda length: found[length][1] * (1.15 if length == stated else 1))
    if found[best][0] > math.log(_CONTRAST) and found[best][1] > _MIN_Z_SCORE:
        return Frame(best)
    onward = np.nansum(steps[1:] * steps[:-1].conj()).real / (np.nansum(np.abs(steps) ** 2) + 1e-9)
    return Frame(None, bool(onward > 0.5) and len(steps) > _FEWEST_FRAMES * stated)
