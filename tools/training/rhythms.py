"""Beat times for the clips whose heart is spliced or simulated."""

from collections.abc import Sequence

import numpy as np

from pyradar.buffers import Floats
from pyradar.settings import HEART_RANGE_BPM, WIDEST_HEART_RANGE_BPM
from tools.scenes import between

Generator = np.random.Generator


def draw_bpm(rng: Generator) -> float:
    return between(rng, *(WIDEST_HEART_RANGE_BPM if rng.random() < 0.5 else HEART_RANGE_BPM))


def _sleepers_intervals(nights: Sequence[Floats], count: int, rng: Generator) -> Floats:
    """Return a stretch of a real night's intervals, divided by their median."""
    night = nights[int(rng.integers(len(nights)))]
    while True:
        intervals = night[(first := int(rng.integers(len(night) - count))) : first + count]
        intervals = intervals / np.median(intervals)
        # Where intervals are far off, the ECG's beat finder has mostly erred.
        if np.abs(np.log(intervals)).max() < 0.5 or rng.random() < 0.02:
            return np.asarray(intervals.clip(0.65, 2))


def _with_odd_beats(intervals: Floats, rng: Generator) -> Floats:
    """Return the intervals with some beats dropped, or with some premature beats, which are usually
    followed by a pause."""
    is_odd = rng.random(len(intervals)) < between(rng, 0.02, 0.2)
    if rng.random() < 0.35:
        return np.asarray(intervals * (1 + is_odd))
    early = rng.uniform(0.2, 0.45) * is_odd
    return np.asarray(intervals - early + np.roll(early, 1) * (rng.random() < 0.7))


def draw_beats_s(nights: Sequence[Floats], bpm: float, seconds: float, rng: Generator) -> Floats:
    """Return a sleeper's rhythm at this rate, or a paced one, or one with an arrhythmia."""
    count, kind = round(2 * seconds * bpm / 60) + 5, rng.random()
    if kind < 0.06:
        intervals = np.ones(count)
    elif kind < 0.2 and 45 < bpm < 130:
        # In fibrillation, no interval depends on the one before.
        intervals = np.exp(rng.normal(0, rng.uniform(0.1, 0.27), count))
    else:
        # The nights are of adults at rest. A fast heart varies less.
        intervals = _sleepers_intervals(nights, count, rng) ** min(
            90 / bpm, rng.uniform(0.5, 1.5), 1
        )
        if kind > 0.7 and bpm < 130:
            intervals = _with_odd_beats(intervals, rng)
    beats_s = np.cumsum((intervals * 60 / bpm).clip(0.28, 2.6)) - rng.uniform(1, 2) * 60 / bpm
    return np.asarray(beats_s[beats_s < seconds])
