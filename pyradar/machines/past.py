"""The latest minutes of the even phase, and what is left of them without some steady sources."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pyradar.beats.picking import Train
from pyradar.buffers import Floats, shift_in
from pyradar.conditioning.signals import LATEST_S, EvenPhase
from pyradar.conditioning.steps import STEP_S
from pyradar.machines.source import Source

#: Beats keep step with a source if this share of them lies within this long of one point of its
#: turn. That needs so many beats, and a turn that is much longer than this tolerance.
_IN_STEP, _STEP_S, _FEWEST_BEATS, _SHORTEST_TURN_S = 0.6, 0.03, 6, 0.15


class Past:
    """Holds one unbroken stream."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.capacity = round((LATEST_S - 2 * STEP_S) * rate_hz)
        self._samples = np.zeros((self.capacity, len(EvenPhase._fields)))
        self.count = 0
        #: Whether the stream has ended, so that no more will be known of it.
        self.is_over = False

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
        """Return the latest samples, or all, without these sources. The first keeps its value."""
        count = min(count or self.count, self.count)
        even = EvenPhase(*self._samples[self.capacity - count :].T)
        if not (motions := [source.motion(count) for source in sources]):
            return even
        # Where the phase stands exactly still the echo is clipped, and shows no machine either.
        taken = np.cumsum(np.diff(np.sum(motions, axis=0)) * (np.diff(even.value) != 0))
        return even._replace(value=even.value - np.append(0, taken))

    def times_of(self, source: Source) -> Floats:
        return self.time_s[-len(source.turns) :]

    def train_of(self, source: Source) -> Train:
        """Return the start of each of its turns."""
        whole = np.arange(math.ceil(source.turns[0]), source.turns[-1])
        return Train(np.interp(whole, source.turns, self.times_of(source)), np.ones(len(whole)))

    def keeps_step(self, source: Source, train: Train) -> bool:
        """Return whether the beats keep the source's phase, with up to three of them in a turn."""
        time_s, beats_s = self.times_of(source), train.times_s
        beats_s = beats_s[(beats_s > time_s[0]) & (beats_s < time_s[-1])]
        if len(beats_s) < _FEWEST_BEATS or source.hz * _SHORTEST_TURN_S > 1:
            return False
        turns = np.interp(beats_s, time_s, source.turns)
        lags = turns[:, None] - turns
        apart = (np.abs((times * lags + 0.5) % 1 - 0.5) for times in (1, 2, 3))
        return any((one < _STEP_S * source.hz).mean(axis=1).max() > _IN_STEP for one in apart)


def in_steps(even: EvenPhase, rate_hz: float) -> Iterator[EvenPhase]:
    """Cut the samples as the pipeline would have, with a whole step at the end."""
    size = round(STEP_S * rate_hz)
    for end in range((len(even.value) - 1) % size + 1, len(even.value) + 1, size):
        yield EvenPhase._make(field[max(end - size, 0) : end] for field in even)
