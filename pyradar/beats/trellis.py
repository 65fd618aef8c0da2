"""The posterior of a beat at each instant, summed over every possible sequence of beats.

This is the forward-backward algorithm (Rabiner, Proc. IEEE, 1989) on a hidden semi-Markov model
whose state is a beat's time and the bin of the interval that follows it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyradar import native
from pyradar.buffers import Singles
from pyradar.native.constants import MAX_SCORE, RHYTHM_BLOCK
from pyradar.native.trellis import KernelRhythm, KernelTrellis

#: The probability that a beat does not show. Higher carries the rhythm through more disturbance.
UNSEEN = 0.05


@dataclass(frozen=True, eq=False)
class Rhythm:
    """Each interval of bin j follows one of bin i with weight `step[j, i] + jump[j]`."""

    #: Each bin's shortest interval, and then the one beyond the last bin.
    edges: tuple[int, ...]
    #: 0 further than RHYTHM_SIDE from the diagonal.
    step: Singles
    jump: Singles
    #: The weight of a beat at any one instant before the start, by the interval that follows it.
    start: Singles
    #: The probability that a beat does not show in the signal.
    unseen: float = UNSEEN

    @cached_property
    def in_kernel(self) -> KernelRhythm:
        return KernelRhythm(self.edges, self.step, self.jump, self.start, self.unseen)


def forward_backward_in_numpy(rhythm: Rhythm, score: Singles) -> tuple[float, Singles]:
    """Return the log total weight and the posterior, as kernels/body/rhythm.h does."""
    length, margin = len(score), rhythm.edges[-1]
    if length % RHYTHM_BLOCK or rhythm.edges[0] < RHYTHM_BLOCK:
        raise ValueError("the rhythm or the score does not fit the trellis's blocks")
    evidence = rhythm.unseen + (1 - rhythm.unseen) * np.exp(score.clip(-MAX_SCORE, MAX_SCORE))
    bins = np.repeat(np.arange(len(rhythm.jump)), np.diff(rhythm.edges))
    follows = rhythm.step.astype(float) + rhythm.jump[:, None]
    follows = follows[np.ix_(bins, bins)]
    rows = np.arange(len(bins))[:, None]
    intervals = rhythm.edges[0] + rows
    # Logarithms avoid overflow. Within a block, weights are taken relative to their largest.
    ahead = np.zeros((len(bins), length + 2 * margin))
    behind = np.zeros_like(ahead)
    ahead[:, :margin] = np.log(rhythm.start)[bins, None]
    blocks = margin + np.arange(length).reshape(-1, RHYTHM_BLOCK)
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
        self._kernel = KernelTrellis(length, longest) if native.available() else None

    def forward_backward(
        self, rhythm: Rhythm, score: Singles, posterior: Singles | None = None
    ) -> float:
        """Return the log of the total weight of all sequences of beats, and write the posterior of
        a beat at each instant. Without `posterior`, only the forward half is run.

        `score` is the log of how much likelier the signal is with a beat at an instant than
        without. Where a sequence scores over 92 within the longest interval, the posterior is
        inexact.
        """
        if self._kernel:
            return self._kernel.forward_backward(rhythm.in_kernel, score, posterior)
        total, found = forward_backward_in_numpy(rhythm, score)
        if posterior is not None:
            posterior[:] = found
        return total
