"""From a mean beat to a matched filter (Turin, IRE, 1960)."""

from functools import cache

import numpy as np

from pyradar.buffers import Singles

#: A mean beat holds this many ticks, of which this many come before its middle.
BEAT_TICKS, REACH = 144, 72
#: A filter is cut from the middle of a mean beat, and reaches this many ticks each way.
FILTER_REACH = 30
if not FILTER_REACH < REACH < BEAT_TICKS - FILTER_REACH:
    raise ValueError("a mean beat must hold the filter that is cut from its middle")
_MIDDLE = slice(REACH - FILTER_REACH, REACH + FILTER_REACH + 1)
_LAGS = np.arange(-FILTER_REACH, FILTER_REACH + 1)
#: The filter's taper ends this share of an interval from the middle, and falls over this share of
#: its width. A wider filter gathers more of a beat, and more of its neighbours.
_TAPER_END, _TAPER_FALL = 0.55, 0.4
#: Multiplying by this averages over nine lags, which is where a signal-to-noise ratio is measured.
SMOOTHING = ((np.abs(_LAGS[:, None] - _LAGS) <= 4) / 9).astype(np.float32)


@cache
def taper(period: int) -> Singles:
    """Return the weight of each of a filter's lags, for beats `period` ticks apart."""
    end = min(_TAPER_END * period, FILTER_REACH + 1)
    return np.asarray(((end - np.abs(_LAGS)) / (_TAPER_FALL * end)).clip(0, 1), np.float32)


def centred(rows: Singles, period: int) -> Singles:
    """Return rows of lags less their tapered means. An offset would be evidence at every tick."""
    weights = taper(period)
    return np.asarray(rows - (rows @ (weights / weights.sum()))[..., None])


def matched_filters(means: Singles, noises: Singles, period: int) -> tuple[Singles, Singles]:
    """Return a filter for each mean beat, and the output that a beat is expected to give.

    `means` is [mean beat, channel, tick]. `noises` is [mean beat, channel, 1]: the power at which
    one is halved, since the less it stands above its own noise, the less of it is the beat. The
    filters are [mean beat, channel, lag].
    """
    beats = centred(means[..., _MIDDLE], period)
    # Each mean beat gets a product of its own. One large product would wake BLAS's threads.
    power = (beats * beats) @ SMOOTHING
    power *= power
    beats *= power / (power + (noises * noises + np.float32(1e-20)))
    filters = centred(beats, period) * taper(period)
    return filters, np.einsum("pcl,pcl->p", filters, beats)
