"""The posterior of a beat at each instant, summed over every possible sequence of beats.

This is the forward-backward algorithm (Rabiner, Proc. IEEE, 1989) on a hidden semi-Markov model
whose state is a beat's time and the interval that follows it.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyradar import native
from pyradar.buffers import Singles

#: Lengths are multiples of this, and no interval is shorter.
BLOCK = 16


@dataclass(frozen=True, slots=True)
class Rhythm:
    """Interval `shortest + j` follows `shortest + i` with weight `step[j, i] + jump[j]`."""

    shortest: int
    step: Singles
    jump: Singles
    #: The weight of a beat at any one instant before the start, by the interval that follows it.
    start: Singles


def weigh_in_numpy(rhythm: Rhythm, evidence: Singles) -> tuple[float, Singles]:
    """The reference for kernels/body/rhythm.h, and its stand-in."""
    count, length = len(rhythm.jump), len(evidence)
    margin = rhythm.shortest + count
    follows = rhythm.step.astype(float) + rhythm.jump[:, None]
    rows = np.arange(count)[:, None]
    intervals = rhythm.shortest + rows
    # Logarithms keep the range. Within a block, weights are taken relative to their largest.
    ahead = np.zeros((count, length + 2 * margin))
    behind = np.zeros_like(ahead)
    ahead[:, :margin] = np.log(rhythm.start)[:, None]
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
            size = native.lib.pr_rhythm_size(length, longest, longest)
            self._scratch = native.pointer(native.aligned(size), np.uint8, size)
            self._backend = native.handle()

    def weigh(self, rhythm: Rhythm, evidence: Singles) -> tuple[float, Singles]:
        """The log of all sequences' total weight, and the posterior of a beat at each instant.

        `evidence` is how much likelier the signal is with a beat at an instant than without.
        Single precision is enough for evidence from 1e-4 to 1e9, unless a sequence gathers over
        1e40 within the longest interval: the posterior is then inexact.
        """
        count, length = len(rhythm.jump), len(evidence)
        if (
            length % BLOCK
            or length > self._limits[0]
            or not BLOCK <= rhythm.shortest <= self._limits[1] + 1 - count
        ):
            raise ValueError("the rhythm or the evidence does not fit this trellis")
        if self._scratch is None:
            return weigh_in_numpy(rhythm, evidence)
        posterior = np.empty(length, np.float32)
        tables = (
            native.pointer(rhythm.step, np.float32, count * count),
            native.pointer(rhythm.jump, np.float32, count),
            native.pointer(rhythm.start, np.float32, count),
        )
        total = native.lib.pr_rhythm_run(
            self._scratch,
            self._backend,
            native.ffi.new("pr_rhythm *", (rhythm.shortest, count, *tables)),
            native.pointer(evidence, np.float32, length),
            length,
            native.pointer(posterior, np.float32, length),
        )
        return total, posterior
