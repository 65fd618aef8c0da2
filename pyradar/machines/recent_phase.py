"""Buffers the last two minutes of the evenly sampled phase, and subtracts steady sources."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pyradar.beats.picking import Train
from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.signals import LATEST_S, EvenPhase
from pyradar.conditioning.steps import STEP_S
from pyradar.machines.source import Source

#: Beats are phase-locked to a source if more than this fraction fall at one point of its cycle.
_LOCKED_SHARE = 0.6
#: A beat may miss that point of the cycle by this much.
_LOCK_TOLERANCE_S = 0.03
#: The test for phase lock needs at least this many beats.
_FEWEST_BEATS = 6
#: The test also needs a cycle at least this long, which is much longer than the tolerance.
_SHORTEST_CYCLE_S = 0.15


class RecentPhase:
    """A buffer of the latest samples of one unbroken stream."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.capacity = round((LATEST_S - 2 * STEP_S) * rate_hz)
        self._samples = np.zeros((self.capacity, len(EvenPhase._fields)))
        self.count = 0
        #: Whether the stream has ended, so that no more samples will be added to it.
        self.has_ended = False

    @property
    def time_s(self) -> Floats:
        return self._samples[self.capacity - self.count :, 0]

    @property
    def now_s(self) -> float:
        return float(self._samples[-1, 0])

    def extend(self, even: EvenPhase) -> None:
        shift_in(self._samples, np.array(even).T)
        self.count = min(self.count + len(even.value), self.capacity)

    def without(self, sources: Iterable[Source], count: int | None = None) -> EvenPhase:
        """Return the latest `count` samples, or all of them, minus the motion of these sources.

        The subtracted motion is offset so that the first sample keeps its value.
        """
        count = min(count or self.count, self.count)
        even = EvenPhase(*self._samples[self.capacity - count :].T)
        if not (motions := [source.motion(count) for source in sources]):
            return even
        # Where the phase stands exactly still the echo is clipped, and shows no machine either.
        taken = np.cumsum(np.diff(np.sum(motions, axis=0)) * (np.diff(even.value) != 0))
        return even._replace(value=even.value - np.append(0, taken))

    def times_of(self, source: Source) -> Floats:
        return self.time_s[-len(source.cycles) :]

    def train_of(self, source: Source) -> Train:
        """Return the start times of the source's cycles, as a train of beats."""
        whole = np.arange(math.ceil(source.cycles[0]), source.cycles[-1])
        return Train(np.interp(whole, source.cycles, self.times_of(source)), np.ones(len(whole)))

    def is_phase_locked(self, source: Source, train: Train) -> bool:
        """Return whether the beats are phase-locked to the source, at up to three beats a cycle."""
        time_s, beats_s = self.times_of(source), train.times_s
        beats_s = beats_s[(beats_s > time_s[0]) & (beats_s < time_s[-1])]
        if len(beats_s) < _FEWEST_BEATS or source.hz * _SHORTEST_CYCLE_S > 1:
            return False
        cycles = np.interp(beats_s, time_s, source.cycles)
        lags = cycles[:, None] - cycles
        apart = (np.abs((times * lags + 0.5) % 1 - 0.5) for times in (1, 2, 3))
        return any(
            (one < _LOCK_TOLERANCE_S * source.hz).mean(axis=1).max() > _LOCKED_SHARE
            for one in apart
        )


def in_steps(even: EvenPhase, rate_hz: float) -> Iterator[EvenPhase]:
    """Yield the samples in pieces of one pipeline step. Only the first piece can be shorter."""
    size = round(STEP_S * rate_hz)
    for end in range((len(even.value) - 1) % size + 1, len(even.value) + 1, size):
        yield EvenPhase._make(field[max(end - size, 0) : end] for field in even)
