"""The prior on the intervals: a Markov chain with Student-t steps, drawn to the usual interval."""

from functools import cache, lru_cache

import numpy as np

from pyradar.beats.trellis import Rhythm
from pyradar.buffers import Singles
from pyradar.conditioning.signals import TICK_HZ

#: In ticks: 200 and 36 bpm, so that single intervals can stray beyond 180 and 40.
SHORTEST, LONGEST = 18, 100

#: Successive intervals differ by about this at 60 bpm, and by less with the square of the
#: interval, as they do in ECGs. Tighter carries a weak signal further, and hides variability.
_CHANGE_S = 0.02
#: How far intervals stray from the usual one, as a share of it.
_STRAY = 0.06
#: The weight of any other interval, which lets a strong signal pull the rate away.
_ELSEWHERE = 0.02
#: The log weight that each beat loses at twice or half the usual rate. Higher keeps a strong
#: harmonic from doubling the rate, and needs a clearer signal to follow a sudden change.
_PENALTY = 2.0
#: By looseness: a factor on the change, and the probability of an interval unrelated to the last.
_LOOSENESS = ((0.6, 0.002), (1.2, 0.005), (2.6, 0.03), (3.0, 0.5))
USUAL, LOOSEST = 1, len(_LOOSENESS) - 1
#: A search covers intervals within this factor of the usual one, which makes it quick.
_NARROW = 1.3
_TICKS = np.arange(SHORTEST, LONGEST + 1.0)


@cache
def _changes(widen: float) -> Singles:
    """[next, this] Student-t weights of a change of interval, cut off where they hardly count."""
    # Rounding both intervals to the grid adds to their difference.
    scale = np.sqrt((widen * _CHANGE_S * _TICKS**2 / TICK_HZ) ** 2 + 0.4)
    change = (_TICKS[:, None] - _TICKS) / scale
    return np.where(np.abs(change) < 3.5, (1 + change**2 / 4) ** -2.5, 0).astype(np.float32)


@lru_cache(maxsize=256)
def rhythm_around(period: int, looseness: int = USUAL, *, narrow: bool = False) -> Rhythm:
    """The prior for a heart whose usual interval is `period` ticks."""
    widen, leap = _LOOSENESS[looseness]
    low, high = (round(period / _NARROW), round(period * _NARROW)) if narrow else (0, LONGEST)
    part = slice(max(low - SHORTEST, 0), high + 1 - SHORTEST)
    ticks = _TICKS[part]
    likely = np.exp(-0.5 * (np.log(ticks / period) / (widen * _STRAY)) ** 2) + _ELSEWHERE
    likely /= likely.sum()
    step = _changes(widen)[part, part] * likely.astype(np.float32)[:, None]
    step *= (1 - leap) / step.sum(axis=0)
    penalty = np.exp(-_PENALTY * np.clip(np.abs(np.log2(ticks / period)) * 1.5 - 0.5, 0, 1))
    return Rhythm(
        int(ticks[0]),
        step * penalty.astype(np.float32)[:, None],
        (leap * likely * penalty).astype(np.float32),
        (likely / (likely * ticks).sum()).astype(np.float32),
    )
