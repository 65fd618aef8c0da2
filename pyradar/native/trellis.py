"""The forward-backward algorithm in the kernel. The reference is pyradar/beats/trellis.py."""

from itertools import pairwise

from pyradar.buffers import Singles
from pyradar.native.binding import fastest_backend, ffi, lib, memory, require, singles, structure
from pyradar.native.constants import MAX_INTERVAL, RHYTHM_BLOCK


class KernelRhythm:
    """A `Rhythm`, converted to the kernel's structure."""

    def __init__(
        self, edges: tuple[int, ...], step: Singles, jump: Singles, start: Singles, unseen: float
    ) -> None:
        require("the shortest interval", edges[0], RHYTHM_BLOCK)
        require("the narrowest bin", min((b - a for a, b in pairwise(edges)), default=0), 1)
        count, self.longest = len(edges) - 1, edges[-1] - 1
        self.pointer = structure(
            "pr_rhythm",
            count=count,
            edges=ffi.new("int[]", edges),
            step=singles(step, count * count),
            jump=singles(jump, count),
            start=singles(start, count),
            unseen=unseen,
        )


class KernelTrellis:
    """Holds the scratch memory for up to `capacity` ticks, and intervals up to `longest`."""

    def __init__(self, capacity: int, longest: int) -> None:
        require("the longest interval", longest, RHYTHM_BLOCK, MAX_INTERVAL)
        self._capacity, self._longest, self._backend = capacity, longest, fastest_backend()
        self._scratch = memory(lib.pr_rhythm_size(capacity, longest, longest))

    def forward_backward(
        self, rhythm: KernelRhythm, score: Singles, posterior: Singles | None
    ) -> float:
        length = len(score)
        if length % RHYTHM_BLOCK or length > self._capacity or rhythm.longest > self._longest:
            raise ValueError("the rhythm or the score does not fit this trellis")
        scores = singles(score, length)
        out = ffi.NULL if posterior is None else singles(posterior, length)
        return float(
            lib.pr_rhythm_run(self._scratch, self._backend, rhythm.pointer, scores, length, out)
        )
