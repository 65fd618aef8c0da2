"""The posterior of a beat at each instant, summed over every possible sequence of beats.

This is the forward-backward algorithm (Rabiner, Proc. IEEE, 1989) on a hidden semi-Markov model
whose state is a beat's time and the bin of the interval that follows it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyradar import native
from pyradar.buffers import Singles

#: Lengths are multiples of this, and no interval is shorter.
BLOCK = 16
#: A step reaches this many bins each way.
SIDE = 2
#: The probability that a beat leaves no mark. Higher carries the rhythm through more disturbance.
UNSEEN = 0.05
#: Log evidence is cut off here, which keeps the kernel within single precision.
_MAX_SCORE = 20.0


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Each interval of bin j follows one of bin i with weight `step[j, i] + jump[j]`."""

    #: Each bin's shortest interval, and then the one beyond the last bin.
    edges: tuple[int, ...]
    #: 0 further than SIDE from the diagonal.
    step: Singles
    jump: Singles
    #: The weight of a beat at any one instant before the start, by the interval that follows it.
    start: Singles
    #: The probability that a beat leaves no mark.
    unseen: float = UNSEEN

    @cached_property
    def bound(self) -> tuple[Any, ...]:
        """As the kernel takes it, and the pointers that this holds."""
        count = len(self.edges) - 1
        tables = (self.step, count * count), (self.jump, count), (self.start, count)
        pointers = native.ffi.new("int[]", self.edges), *(native.singles(*one) for one in tables)
        return native.ffi.new("pr_rhythm *", (count, *pointers, self.unseen)), pointers


def forward_backward_in_numpy(rhythm: Rhythm, score: Singles) -> tuple[float, Singles]:
    """The reference for kernels/body/rhythm.h, and its stand-in. It has a row for each interval."""
    length, margin = len(score), rhythm.edges[-1]
    evidence = rhythm.unseen + (1 - rhythm.unseen) * np.exp(score.clip(-_MAX_SCORE, _MAX_SCORE))
    bins = np.repeat(np.arange(len(rhythm.jump)), np.diff(rhythm.edges))
    follows = rhythm.step.astype(float) + rhythm.jump[:, None]
    follows = follows[np.ix_(bins, bins)]
    rows = np.arange(len(bins))[:, None]
    intervals = rhythm.edges[0] + rows
    # Logarithms keep the range. Within a block, weights are taken relative to their largest.
    ahead = np.zeros((len(bins), length + 2 * margin))
    behind = np.zeros_like(ahead)
    ahead[:, :margin] = np.log(rhythm.start)[bins, None]
    blocks = margin + np.arange(length).reshape(-1, BLOCK)
    for times in blocks:
        near = ahead[rows, times - intervals]
        weight = follows @ np.exp(near - near.max()) * evidence[times - margin]
        ahead[:, times] = np.log(weight) + near.max()
    open_ended = np.arange(-margin, 0) + intervals >= 0
    last = ahead[:, length : length + margin][open_ended]
    total = float(last.max()) + math.log(np.exp(last - last.max()).sum())
    posterior = np.empty(length, np.float32)
    for times in blocks[::-1]:
        near = behind[rows, times + intervals]
        posterior[times - margin] = np.exp(ahead[:, times] + near - total).sum(axis=0)
        weight = follows.T @ np.exp(near - near.max()) * evidence[times - margin]
        behind[:, times] = np.log(weight) + near.max()
    return total, posterior


class Trellis:
    """Holds the scratch memory for up to `length` instants and intervals up to `longest`."""

    def __init__(self, length: int, longest: int) -> None:
        self._limits = length, longest
        self._scratch = None
        if native.available():
            if longest > native.lib.PR_MAX_INTERVALS:
                raise ValueError("the longest interval is beyond the kernel's limit")
            self._scratch = native.memory(native.lib.pr_rhythm_size(length, longest, longest))
            self._backend = native.handle()

    def forward_backward(
        self, rhythm: Rhythm, score: Singles, posterior: Singles | None = None
    ) -> float:
        """Return the log of the total weight of all sequences of beats, and write the posterior of
        a beat at each instant. Without `posterior`, only the forward half is run.

        `score` is the log of how much likelier the signal is with a beat at an instant than
        without. Where a sequence scores over 92 within the longest interval, the posterior is
        inexact.
        """
        length, edges = len(score), rhythm.edges
        if (
            length % BLOCK
            or length > self._limits[0]
            or not BLOCK <= edges[0] < edges[-1] <= self._limits[1] + 1
        ):
            raise ValueError("the rhythm or the score does not fit this trellis")
        if self._scratch is None:
            total, found = forward_backward_in_numpy(rhythm, score)
            if posterior is not None:
                posterior[:] = found
            return total
        null, singles = native.ffi.NULL, native.singles
        return float(
            native.lib.pr_rhythm_run(
                self._scratch,
                self._backend,
                rhythm.bound[0],
                singles(score, length),
                length,
                null if posterior is None else singles(posterior, length),
            )
        )
